"""Coverage and width of the bare `fit_curves` call where events stop long before follow-up does.

The designs were written down before any was run. The simulator shares no code with the package.
"""

import warnings
from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from ..judging import holds, share_table

GRID = np.linspace(0, 6, 6001)
HORIZON = 3.0  # of the restricted means


class Shape(NamedTuple):
    """A cumulative hazard that runs straight between these points, with uniform censoring."""

    time: tuple[float, ...]
    hazard: tuple[float, ...]
    censoring: tuple[float, float]


SHAPES = {
    "cured": Shape((0, 0.3, 1, 6), (0, 0.35, 0.56, 0.56), (0.5, 6)),
    "rare": Shape((0, 6), (0, 0.12), (1, 5)),
    "second wave": Shape((0, 0.7, 4.2, 6), (0, 0.35, 0.35, 4), (0.5, 5)),
    "steady": Shape((0, 6), (0, 2.4), (0, 6)),
}


class Design(NamedTuple):
    shape: str
    sizes: tuple[int, int]
    kind: str = "plain"  # or "weights", "strata", "causes"
    hazard_ratio: float = 0.6


DESIGNS = {
    "steady hazard, 25 per arm": Design("steady", (25, 25)),
    "steady hazard, 15 against 150": Design("steady", (15, 150)),
    "cured fraction, 25 per arm": Design("cured", (25, 25)),
    "cured fraction, 100 per arm": Design("cured", (100, 100)),
    "rare events, 300 per arm": Design("rare", (300, 300)),
    "second wave, 25 per arm": Design("second wave", (25, 25)),
    "second wave, 100 per arm": Design("second wave", (100, 100)),
    "cured fraction, sampling weights": Design("cured", (60, 60), "weights"),
    "cured fraction, strata": Design("cured", (60, 60), "strata"),
    "cured fraction, competing causes": Design("cured", (60, 60), "causes"),
    "rare events, sampling weights": Design("rare", (300, 300), "weights"),
    "rare events, strata": Design("rare", (300, 300), "strata"),
    "rare events, competing causes": Design("rare", (300, 300), "causes"),
    "second wave, sampling weights": Design("second wave", (60, 60), "weights"),
    "second wave, strata": Design("second wave", (60, 60), "strata"),
    "second wave, competing causes": Design("second wave", (60, 60), "causes"),
}
# With weights or strata, half of the sample has each risk. With weights, the first stands for 3.
RISKS, WEIGHTS, COMPETING_HAZARD = np.array([0.7, 1.4]), np.array([3.0, 1.0]), 0.15


def sample(design: Design, rng: np.random.Generator) -> dict[str, np.ndarray]:
    shape, arm = SHAPES[design.shape], np.repeat([0, 1], design.sizes)
    kind = rng.integers(2, size=len(arm))
    risk = design.hazard_ratio**arm * (RISKS[kind] if design.kind in ("weights", "strata") else 1)
    hazard = rng.standard_exponential(len(arm)) / risk
    time = np.interp(hazard, shape.hazard, shape.time, right=np.inf)
    other = rng.exponential(1 / COMPETING_HAZARD, len(arm)) if design.kind == "causes" else np.inf
    end = rng.uniform(*shape.censoring, len(arm))
    first = np.minimum(np.minimum(time, other), end)
    event = np.select([first == time, first == other], [1, 2], 0)
    return {"time": first, "event": event, "arm": arm, "stratum": kind, "weight": WEIGHTS[kind]}


def true_curve(design: Design, arm: int) -> np.ndarray:
    """Return survival on the grid, or with competing causes the cumulative incidence."""
    shape = SHAPES[design.shape]
    survival = np.exp(-np.interp(GRID, shape.time, shape.hazard) * design.hazard_ratio**arm)
    if design.kind == "causes":
        spared = np.exp(-COMPETING_HAZARD * (GRID[1:] + GRID[:-1]) / 2)
        return np.append(0, np.cumsum(-np.diff(survival) * spared))
    if design.kind == "plain":
        return survival
    weights = WEIGHTS if design.kind == "weights" else None
    return np.average(survival ** RISKS[:, None], axis=0, weights=weights)


def mean_width(band: xb.Band) -> float:
    return float((band.upper - band.lower)[:-1] @ np.diff(band.time) / np.ptp(band.time))


def judge(design: Design, result: xb.GroupComparison, curves: np.ndarray) -> dict[str, float]:
    def true(values: np.ndarray) -> object:
        return lambda t: np.interp(t, GRID, values)

    own, difference = result.predict_band(group=0), result.predict_difference()
    with np.errstate(invalid="ignore"):
        ratio = curves[1] / curves[0]
    ratio[0] = ratio[1] if design.kind == "causes" else 1
    horizon = min(HORIZON, difference.time[-1])
    areas = np.cumsum(curves[:, 1:] + curves[:, :-1], axis=1) * GRID[1] / 2
    first, second = (np.interp(horizon, GRID[1:], each) for each in areas)
    one = result.predict_restricted_mean(horizon, 0, pointwise=True)
    both = result.predict_restricted_mean_difference(horizon, pointwise=True)
    return {
        "one arm": holds(own, true(curves[0])),
        "difference": holds(difference, true(curves[1] - curves[0])),
        "ratio": holds(result.predict_ratio(), true(ratio)),
        "restricted mean": one.lower <= first <= one.upper,
        "difference of those": both.lower <= second - first <= both.upper,
        "width of one arm": mean_width(own),
        "width of the difference": mean_width(difference),
    }


def fit(name: str, dataset: int, n_resamples: int) -> xb.GroupComparison:
    design, rng = DESIGNS[name], np.random.default_rng([seed_of(name), dataset])
    options = {
        "weights": {"weight_col": "weight", "weight_type": "sampling"},
        "strata": {"strata": "stratum"},
        "causes": {"cause": 1},
    }.get(design.kind, {}) | {"n_resamples": n_resamples}
    table, seed = sample(design, rng), int(rng.integers(2**63))
    return xb.fit_curves(table, "time", "event", "arm", random_state=seed, **options)


def covering(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    (name, n_resamples), rows = cell, []
    design = DESIGNS[name]
    curves = np.array([true_curve(design, arm) for arm in (0, 1)])
    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        values = judge(design, fit(name, dataset, n_resamples), curves)
        rows += [(name, measure, float(value)) for measure, value in values.items()]
    return pd.DataFrame(rows, columns=["design", "measure", "value"])


def plateaus(options: Namespace) -> pd.DataFrame:
    cells = [(name, options.resamples) for name in DESIGNS]
    return share_table(map_chunks("plateaus", covering, cells, options))


if __name__ == "__main__":
    run_parts(__doc__, [plateaus], n_datasets=2000, n_resamples=199)
