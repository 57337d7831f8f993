"""The coverage and the width of the bands that compare two profiles of a Cox model."""

import warnings
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from ..judging import holds, share_table
from .designs import THREE, Design, clinical

_BASE = Design("", 150, THREE, clinical)
# Each design has the two profiles to compare, among its central, high-risk and low-risk ones.
CELLS = {
    "high against low risk": (_BASE, [2, 1]),
    "high against central risk, rare events": (replace(_BASE, n=400, rate=0.03), [0, 1]),
    "no effect of the covariates": (replace(_BASE, coef=(0.0, 0.0, 0.0)), [2, 1]),
    "in different strata": (replace(_BASE, n_strata=2), [0, 1]),
    "survey weights": (replace(_BASE, n=300, sampling="survey"), [0, 1]),
}


def covering(name: str, datasets: range) -> pd.DataFrame:
    (design, chosen), rows = CELLS[name], []
    profiles = design.profiles[chosen]
    if design.n_strata > 1:
        profiles[:, -1] = 0, 1

    def truth(t: np.ndarray) -> np.ndarray:
        return np.diff(np.exp(-design.hazard(profiles, t)), axis=0)[0]

    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        X, y = design.sample(np.random.default_rng([seed_of(name), dataset]))
        options = {"n_resamples": 199, "random_state": dataset, "accept_model": True}
        result = (
            xb.CoxSurvivalBand(**options, **design.settings).fit(X, y).compare_profiles(profiles)
        )
        band = result.predict_difference()
        own_widths = [result.predict_band(band.time, group) for group in (0, 1)]
        naive = sum(each.upper - each.lower for each in own_widths)
        rows.append((name, "difference", holds(band, truth)))
        rows.append((name, "width", (band.upper - band.lower).mean() / naive.mean()))
    return pd.DataFrame(rows, columns=["design", "measure", "value"]).astype({"value": float})


def profiles(options: Namespace) -> pd.DataFrame:
    return share_table(map_chunks("cox_profiles", covering, list(CELLS), options))


if __name__ == "__main__":
    run_parts(__doc__, [profiles], n_datasets=2000, n_resamples=199)
