"""Profiles that a few rows decide: how often their band holds, and how often it warns."""

import warnings
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from . import designs
from .coverage import judge, survival_of
from .designs import Design

FLAGGED = Design(
    "3% of 200 flagged", 200, (2.0,), lambda rng, n, p: np.eye(n)[:, :6].sum(1)[:, None]
)
MARKER = Design(
    "99th percentile of a lognormal marker, n = 120",
    120,
    (0.5,),
    lambda rng, n, p: rng.lognormal(size=(n, p)),
)
CELLS = {
    FLAGGED.name: (FLAGGED, np.ones((1, 1))),
    MARKER.name: (MARKER, np.exp([[2.326]])),
    "the same, with a weak marker": (replace(MARKER, coef=(0.1,)), np.exp([[2.326]])),
    # Ordinary profiles, which should not warn.
    **{f"{each.name}, high risk": (each, each.profiles[[1]]) for each in designs.DEVELOPMENT[:2]},
}


def covering(name: str, datasets: range) -> pd.DataFrame:
    (design, profile), rows = CELLS[name], []
    for dataset in datasets:
        X, y = design.sample(np.random.default_rng([seed_of(name), dataset]))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                cox = xb.CoxSurvivalBand(n_resamples=199, random_state=dataset).fit(X, y)
            except xb.UnfittableDataError:  # separation
                continue
            band = cox.predict_band(X=profile)
        holds = judge(band, survival_of(design, profile), True)["coverage"]
        warned = any("a few of the rows" in str(each.message) for each in caught)
        rows.append((name, holds, warned, holds or warned))
    return pd.DataFrame(rows, columns=["design", "covered", "warned", "either"])


def few_rows(options: Namespace) -> pd.DataFrame:
    verdicts = map_chunks("cox_few_rows", covering, list(CELLS), options).groupby(
        "design", sort=False
    )
    return verdicts.mean().assign(n_datasets=verdicts.size()).reset_index()


if __name__ == "__main__":
    run_parts(__doc__, [few_rows], n_datasets=2000, n_resamples=199)
