"""Comparisons of two equal groups, and bands for the area, with event histories."""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from sklearn.base import clone

from xbootband import BandWarning, MeanCountBand, StateProbabilityBand, compare_groups
from xbootband.coverage import Scenario

from ..harness import map_chunks, run_parts, seed_of
from .designs import COUNTS, STATES

CASES = {
    "mean count": (COUNTS["development"][1], MeanCountBand()),
    "mean count, held out": (COUNTS["held out"][0], MeanCountBand()),
    "state probability": (STATES["development"][0][0], StateProbabilityBand(state="ill")),
}


def two_groups(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    first, second = scenario.sample(rng)[1], scenario.sample(rng)[1]
    y = np.concatenate([first, second], dtype=first.dtype)
    arm = np.arange(len(y)) >= len(first)
    y["subject"] += scenario.n * arm
    return y, arm.astype(int)


def judge(case: str, datasets: range, n_resamples: int) -> pd.DataFrame:
    scenario, template = CASES[case]
    rows = []
    for dataset in datasets:
        y, arm = two_groups(scenario, np.random.default_rng([seed_of(case), dataset]))
        estimator = clone(template).set_params(n_resamples=n_resamples, random_state=dataset)
        with warnings.catch_warnings(action="ignore", category=BandWarning):
            result = compare_groups({"arm": arm}, y, group_col="arm", estimator=estimator)
            first = result.estimators[0]
            time = np.linspace(0, first.tau_, 401)
            area = first.predict_restricted_mean(time)
            is_equal = result.p_value > 0.05
        truth = scenario.truth(time, first.predict_band().quantity, getattr(first, "state", 1))
        truth = cumulative_trapezoid(truth, time, initial=0)
        holds = np.all((area.lower <= truth) & (truth <= area.upper))
        rows.append(
            {"curve": case, "scenario": scenario.name, "difference": is_equal, "area": holds}
        )
    return pd.DataFrame(rows)


def derived(options: argparse.Namespace) -> pd.DataFrame:
    work = partial(judge, n_resamples=options.resamples)
    verdicts = map_chunks("derived histories", work, list(CASES), options)
    table = verdicts.groupby(["curve", "scenario"], as_index=False).mean()
    return table.assign(n_datasets=options.datasets)


if __name__ == "__main__":
    run_parts(__doc__, [derived], n_datasets=1000, n_resamples=199)
