"""Coverage of `predict_contrast`, for six functions on plain, weighted and clustered data.

The functions and the designs were written down before any was run. The simulator shares no code
with the package.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of

FINE = np.linspace(0, 3, 3001)
FRAILTY_VARIANCE, CLUSTER_SIZE = 0.5, 2


class Design(NamedTuple):
    function: Callable
    groups: dict[str, tuple[int, float, float]]  # the size, and the hazard (rate * t) ** shape
    restricted_mean: bool = False


DESIGNS = {
    "vaccine efficacy": Design(
        lambda s: 1 - (1 - s["vaccine"]) / (1 - s["placebo"]),
        {"vaccine": (120, 0.12, 1), "placebo": (120, 0.35, 1)},
    ),
    "interaction": Design(
        lambda s: (s["ab"] - s["a"]) - (s["b"] - s["neither"]),
        {"neither": (40, 1, 1), "a": (40, 0.7, 1), "b": (40, 0.8, 1.5), "ab": (40, 0.4, 1)},
    ),
    "ratio of restricted means": Design(
        lambda s: s["new"] / s["old"], {"new": (40, 0.6, 1.4), "old": (60, 1, 0.8)}, True
    ),
    "a pump in series with two valves in parallel": Design(
        lambda s: s["pump"] * (1 - (1 - s["first"]) * (1 - s["second"])),
        {"pump": (40, 0.4, 2), "first": (40, 0.9, 1), "second": (80, 0.7, 0.7)},
    ),
    "log ratio of cumulative hazards": Design(
        lambda s: np.log(np.log(s["exposed"]) / np.log(s["unexposed"])),
        {"exposed": (40, 1.2, 1), "unexposed": (160, 0.6, 1)},
    ),
    "one arm against a weighted mean of two": Design(
        lambda s: s["new"] - (0.7 * s["usual"] + 0.3 * s["other"]),
        {"new": (60, 0.6, 1), "usual": (60, 1, 1.3), "other": (40, 0.8, 0.8)},
    ),
}
KINDS = ("plain", "weighted", "clustered")


def sample(kind: str, n: int, rate: float, shape: float, rng: np.random.Generator) -> dict:
    """Survival is exp(-(rate t) ** shape) in the population."""
    hazard, columns = rng.standard_exponential(n), {}
    if kind == "weighted":
        # Those who fail in the earliest third are sampled at twice the rate of the others.
        is_early = rng.random(n) < 0.5
        hazard = -np.log1p(-np.where(is_early, rng.uniform(0, 1 / 3, n), rng.uniform(1 / 3, 1, n)))
        columns["weight"] = np.where(is_early, 1.0, 2.0)
    elif kind == "clustered":
        columns["cluster"] = cluster = np.arange(n) // CLUSTER_SIZE
        frailty = rng.standard_gamma(1 / FRAILTY_VARIANCE, n)[cluster]
        hazard = np.log1p(hazard / frailty) / FRAILTY_VARIANCE
    time, end = hazard ** (1 / shape) / rate, rng.uniform(0.5, 3, n)
    return {"time": np.minimum(time, end), "event": time <= end, **columns}


def holds(band: xb.Band, design: Design) -> bool:
    """At every step, just before it, and at 200 times between."""
    t = np.concatenate([band.time, band.time * (1 - 1e-6), np.linspace(0, band.time[-1], 200)])
    t, true = t[t > 0], {}
    for label, (_, rate, shape) in design.groups.items():
        true[label] = np.exp(-((rate * t) ** shape))
        if design.restricted_mean:
            grid = np.union1d(FINE, t)
            middles = np.exp(-((rate * (grid[1:] + grid[:-1]) / 2) ** shape))
            true[label] = np.interp(t, grid, np.append(0, np.cumsum(middles * np.diff(grid))))
    rows = band.time.searchsorted(t, side="right") - 1
    lower, upper = band.lower[rows], band.upper[rows]
    if design.restricted_mean:  # its band runs straight between its times
        lower, upper = (np.interp(t, band.time, limit) for limit in (band.lower, band.upper))
    truth = design.function(true)
    return not ((truth < lower - 1e-9) | (truth > upper + 1e-9)).any()


def covering(cell: tuple[str, str, int], datasets: range) -> pd.DataFrame:
    name, kind, n_resamples = cell
    design, covered = DESIGNS[name], []
    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(name + kind), dataset])
        parts = [sample(kind, *law, rng) for law in design.groups.values()]
        table = {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
        sizes = [len(part["time"]) for part in parts]
        table["group"] = np.repeat(list(design.groups), sizes)
        if kind == "clustered":
            table["cluster"] = table["cluster"] + 1000 * np.repeat(range(len(sizes)), sizes)
        seed = int(rng.integers(2**63))
        estimator = xb.SurvivalBand(
            weight_type="sampling", n_resamples=n_resamples, random_state=seed
        )
        options = {f"{role}_col": role for role in table.keys() & {"weight", "cluster"}}
        result = xb.compare_groups(table, "time", "event", "group", estimator=estimator, **options)
        band = result.predict_contrast(design.function, restricted_mean=design.restricted_mean)
        covered.append(holds(band, design))
    return pd.DataFrame({"function": name, "data": kind, "covered": covered})


def functions(options: Namespace) -> pd.DataFrame:
    cells = [(name, kind, options.resamples) for name in DESIGNS for kind in KINDS]
    verdicts = map_chunks("functions", covering, cells, options).groupby(
        ["function", "data"], sort=False
    )
    return verdicts["covered"].agg(n_datasets="size", coverage="mean").reset_index()


if __name__ == "__main__":
    run_parts(__doc__, [functions], n_datasets=2000, n_resamples=199)
