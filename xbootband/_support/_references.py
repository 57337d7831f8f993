"""The publications that an account may cite. docs/methods/references.md has them too."""

AALEN = (
    "Aalen (1978). Nonparametric inference for a family of counting processes. Annals of "
    "Statistics 6, 701-726."
)
ANDERSEN = (
    "Andersen, Borgan, Gill and Keiding (1993). Statistical models based on counting processes. "
    "Springer."
)
BENICHOU = (
    "Benichou and Gail (1990). Estimates of absolute cause-specific risk in cohort studies. "
    "Biometrics 46, 813-826."
)
BETA_PRODUCT = (
    "Fay, Brittain and Proschan (2013). Pointwise confidence intervals for a survival "
    "distribution with small samples or heavy censoring. Biostatistics 14, 723-736."
)
CLOPPER = (
    "Clopper and Pearson (1934). The use of confidence or fiducial limits illustrated in the case "
    "of the binomial. Biometrika 26, 404-413."
)
COX = (
    "Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society, "
    "Series B 34, 187-220."
)
ENVELOPE = (
    "Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017). Global envelope tests for spatial "
    "processes. Journal of the Royal Statistical Society, Series B 79, 381-404."
)
FINE = (
    "Fine and Gray (1999). A proportional hazards model for the subdistribution of a competing "
    "risk. Journal of the American Statistical Association 94, 496-509."
)
GAMMA = (
    "Fay and Feuer (1997). Confidence intervals for directly standardized rates: a method based "
    "on the gamma distribution. Statistics in Medicine 16, 791-801."
)
GHOSH = (
    "Ghosh and Lin (2000). Nonparametric analysis of recurrent events and death. Biometrics 56, "
    "554-562."
)
GRAY = (
    "Gray (1988). A class of K-sample tests for comparing the cumulative incidence of a competing "
    "risk. Annals of Statistics 16, 1141-1154."
)
HALL = (
    "Hall and Wellner (1980). Confidence bands for a survival curve from censored data. "
    "Biometrika 67, 133-143."
)
JOHANSEN = (
    "Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains "
    "based on censored observations. Scandinavian Journal of Statistics 5, 141-150."
)
KAPLAN = (
    "Kaplan and Meier (1958). Nonparametric estimation from incomplete observations. Journal of "
    "the American Statistical Association 53, 457-481."
)
LEVERAGE = (
    "Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology 28, 169-181."
)
MANTEL = (
    "Mantel (1966). Evaluation of survival data and two new rank order statistics arising in its "
    "consideration. Cancer Chemotherapy Reports 50, 163-170."
)
MULTIPLIERS = (
    "Lin, Fleming and Wei (1994). Confidence bands for survival curves under the proportional "
    "hazards model. Biometrika 81, 73-81."
)
NAIR = (
    "Nair (1984). Confidence bands for survival functions with censored data: a comparative "
    "study. Technometrics 26, 265-275."
)
NELSON = (
    "Nelson (1972). Theory and applications of hazard plotting for censored failure data. "
    "Technometrics 14, 945-966."
)
NEWCOMBE = (
    "Newcombe (1998). Interval estimation for the difference between independent proportions: "
    "comparison of eleven methods. Statistics in Medicine 17, 873-890."
)
OZENNE = (
    "Ozenne, Scheike, Staerk and Gerds (2020). On the estimation of average treatment effects "
    "with right-censored time to event outcome and competing risks. Biometrical Journal 62, "
    "751-763."
)
PAPER = (
    "Lin, Rempala, Kenah and Lin. Simultaneous confidence bands for cumulative hazard via "
    "exchangeable bootstrap and box calibration. arXiv:2606.30982."
)
ROBINS = (
    "Robins (1986). A new approach to causal inference in mortality studies with a sustained "
    "exposure period: application to control of the healthy worker survivor effect. Mathematical "
    "Modelling 7, 1393-1512."
)
TURNBULL = (
    "Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and "
    "truncated data. Journal of the Royal Statistical Society, Series B 38, 290-295."
)
WESTLING = (
    "Westling, Luedtke, Gilbert and Carone (2024). Inference for treatment-specific survival "
    "curves using machine learning. Journal of the American Statistical Association 119, "
    "1541-1553."
)
ZOU = (
    "Zou and Donner (2008). Construction of confidence limits about effect measures: a general "
    "approach. Statistics in Medicine 27, 1693-1702."
)
