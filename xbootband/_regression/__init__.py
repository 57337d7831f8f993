"""The base of every model with covariates. It knows no particular model.

A family supplies its fit, as a `RegressionModel`, and its `Processes`: one for given profiles and
one for adjusted curves. A `RegressionBand` then has formulas, strata, profiles, summaries, plots,
comparisons and storage.
"""
