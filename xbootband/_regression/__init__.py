"""The shared base of all models with covariates. It knows no particular model.

A model family supplies its fit, as a `RegressionModel`, and its `Processes`: one for given profiles
and one for adjusted curves. `RegressionBand` then provides formulas, strata, profiles, summaries,
plots, comparisons and storage.
"""
