"""The bias of the doubly robust difference on whole-number times, with each censoring model.

The treatment has no effect, but the treated are censored far sooner. Events and censorings often
share a tick, so the estimate is biased if censoring at a tick is taken to come before its events.
"""

import warnings
from argparse import Namespace

import lifelines
import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of

CENSORING_MODELS = {
    "the default": None,
    "CoxSurvivalBand": xb.CoxSurvivalBand(),
    "scikit-survival's Cox model": CoxPHSurvivalAnalysis(),
    "lifelines' Weibull model": lifelines.WeibullAFTFitter(),
}
UNADJUSTED = "none: Kaplan-Meier, which is unbiased here"
N_ROWS, TIME = 1000, 2


def difference_at_the_middle(model: str, n: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return the estimated difference, whose true value is 0, and its standard error."""
    X = pd.DataFrame({"arm": rng.integers(2, size=n), "x": rng.normal(size=n)})
    time = np.ceil(rng.exponential(3 * np.exp(-0.5 * X["x"])))
    end = np.minimum(np.ceil(rng.exponential(np.where(X["arm"], 3, 30))), 6)
    y = xb.adapters.from_arrays(np.minimum(time, end), time <= end)
    options = {"cv": 2, "tau": 4, "n_resamples": 199, "random_state": int(rng.integers(2**63))}
    est = xb.DoublyRobustBand("arm", censoring_model=CENSORING_MODELS.get(model), **options)
    est.fit(X[["arm"]] if model == UNADJUSTED else X, y)
    limits = est.compare_adjusted().predict_difference(TIME, pointwise=True)
    return float(limits.estimate), float(limits.upper - limits.lower) / 3.92


def estimating(model: str, datasets: range) -> pd.DataFrame:
    warnings.simplefilter("ignore", xb.BandWarning)
    streams = (np.random.default_rng([seed_of("ticks"), dataset]) for dataset in datasets)
    found = [difference_at_the_middle(model, N_ROWS, rng)[0] for rng in streams]
    return pd.DataFrame({"censoring model": model, "estimate": found})


def ticks(options: Namespace) -> pd.DataFrame:
    found = map_chunks("robust_ticks", estimating, [*CENSORING_MODELS, UNADJUSTED], options, 50)
    groups = found.groupby("censoring model", sort=False)["estimate"]
    return groups.agg(n_datasets="size", bias="mean", error="sem").reset_index()


if __name__ == "__main__":
    run_parts(__doc__, [ticks], n_datasets=200, n_resamples=199)
