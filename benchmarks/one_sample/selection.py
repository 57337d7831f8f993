"""What GridSearchCV picks with the default score, and what the picked band covers."""

import warnings
from argparse import Namespace
from copy import copy

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV, KFold, ParameterGrid

import xbootband as xb
from xbootband.coverage import paper_scenario

from ..harness import map_chunks, run_parts, seed_of

GRID = {"resampler": ["exchangeable", "wild"], "calibrator": ["grid", "box"]}
SCENARIO = paper_scenario("exponential", "heavy", 30)


def label(params: dict[str, str]) -> str:
    return f"{params['resampler']} {params['calibrator']}"


def draw(dataset: int, n_resamples: int) -> tuple[np.ndarray, xb.CumulativeHazardBand]:
    warnings.simplefilter("ignore", xb.BandWarning)
    _, y = SCENARIO.sample(np.random.default_rng([seed_of("selection"), dataset]))
    return y, xb.CumulativeHazardBand(tau=1, n_resamples=n_resamples, random_state=dataset)


def search(n_resamples: int, datasets: range) -> pd.DataFrame:
    data = [draw(dataset, n_resamples) for dataset in datasets]
    return pd.DataFrame(
        {"picked": [label(GridSearchCV(band, GRID).fit(y).best_params_) for y, band in data]}
    )


def selection_picks(options: Namespace) -> pd.DataFrame:
    """The search as a user runs it, with five folds, on one data set in thirty."""
    few = copy(options)
    few.datasets = max(options.datasets // 30, 1)
    picks = map_chunks("selection_picks", search, [options.resamples], few, chunk_size=2)
    return picks.value_counts().reset_index()


def judge(n_resamples: int, datasets: range) -> pd.DataFrame:
    rows = []
    for dataset in datasets:
        y, band = draw(dataset, n_resamples)
        row = {}
        for params in ParameterGrid(GRID):
            try:
                row[label(params)] = (
                    band.set_params(**params).fit(y).check_curve(lambda t: t).inside
                )
            except xb.UnfittableDataError:
                row[label(params)] = False
        # Where all candidates agree, the pick cannot matter. One fold stands for the five,
        # which share their pilot truth, training size and random numbers.
        picked = next(iter(row))
        if len(set(row.values())) > 1:
            fold = [next(KFold(5).split(y))]
            picked = label(GridSearchCV(band, GRID, cv=fold, refit=False).fit(y).best_params_)
        rows.append(row | {"selected": row[picked]})
    return pd.DataFrame(rows)


def selection_coverage(options: Namespace) -> pd.DataFrame:
    covered = map_chunks("selection_coverage", judge, [options.resamples], options, chunk_size=50)
    table = covered.mean().rename_axis("band").reset_index(name="coverage")
    return table.assign(n_datasets=len(covered))


if __name__ == "__main__":
    run_parts(__doc__, [selection_picks, selection_coverage], n_datasets=1200)
