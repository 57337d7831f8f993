"""The size and power of the band test, beside the log-rank and max-combo tests.

The designs were written down before any was run. The max-combo test takes the largest of four
standardised Fleming-Harrington statistics, and is computed here, apart from the package.
"""

import warnings
from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from ..judging import share_table

FLEMING_HARRINGTON = (0, 0), (1, 0), (0, 1), (1, 1)


class Design(NamedTuple):
    """The control arm's hazard is `rate`. The hazard ratio is `early`, and from `change` `late`."""

    early: float
    late: float
    change: float = 1.0
    sizes: tuple[int, int] = (150, 150)
    rate: float = 1.0
    censoring: tuple[float, float] = (0.5, 3)  # uniform


EFFECTS = {
    "proportional": Design(0.7, 0.7),
    "delayed": Design(1, 0.5, 0.4),
    "early": Design(0.4, 1, 0.4),
    "crossing": Design(1.7, 0.55, 0.4),
}
NO_EFFECT = {
    "no effect": Design(1, 1),
    "no effect, 25 per arm": Design(1, 1, sizes=(25, 25)),
    "no effect, 15 against 150": Design(1, 1, sizes=(15, 150)),
    "no effect, rare events": Design(1, 1, sizes=(500, 500), rate=0.02),
}
OTHERS = {"proportional, rare events": Design(0.4, 0.4, sizes=(1000, 1000), rate=0.02)}
DESIGNS = NO_EFFECT | EFFECTS | OTHERS


def sample(design: Design, rng: np.random.Generator) -> dict[str, np.ndarray]:
    arm = np.repeat([0, 1], design.sizes)
    early, late = (design.rate * np.where(arm, each, 1) for each in (design.early, design.late))
    hazard, at_change = rng.standard_exponential(len(arm)), early * design.change
    time = np.where(hazard < at_change, hazard / early, design.change + (hazard - at_change) / late)
    end = rng.uniform(*design.censoring, len(arm))
    return {"time": np.minimum(time, end), "event": time <= end, "arm": arm}


def max_combo(table: dict[str, np.ndarray], rng: np.random.Generator) -> float:
    """Return the two-sided p-value for untied times, from 4,000 draws of the normal limit."""
    order = np.argsort(table["time"])
    event, arm = table["event"][order], table["arm"][order]
    at_risk = np.arange(len(arm), 0, -1)
    share = (np.cumsum(arm[::-1])[::-1] / at_risk)[event]
    survival = np.append(1, np.cumprod(1 - 1 / at_risk[event]))[:-1]
    weights = np.array([survival**p * (1 - survival) ** q for p, q in FLEMING_HARRINGTON])
    covariance = (weights * share * (1 - share)) @ weights.T
    spread = np.sqrt(covariance.diagonal())
    observed = np.abs(weights @ (arm[event] - share) / spread).max()
    draws = rng.multivariate_normal(np.zeros(4), covariance / np.outer(spread, spread), 4000)
    return float(np.mean(np.abs(draws).max(axis=1) >= observed))


def rejecting(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    (name, n_resamples), rows = cell, []
    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(name), dataset])
        table = sample(DESIGNS[name], rng)
        options = {"n_resamples": n_resamples, "random_state": int(rng.integers(2**63))}
        balanced = xb.fit_curves(table, "time", "event", "arm", **options)
        local = xb.fit_curves(table, "time", "event", "arm", width="local", **options)
        p_values = {
            "band, balanced": balanced.p_value,
            "band, local": local.p_value,
            "log-rank": balanced.tests()["p_value"]["log-rank"],
            "max-combo": max_combo(table, rng),
        }
        rows += [(name, test, float(p < 0.05)) for test, p in p_values.items()]
    return pd.DataFrame(rows, columns=["design", "measure", "value"])


def power(options: Namespace) -> pd.DataFrame:
    cells = [(name, options.resamples) for name in DESIGNS]
    return share_table(map_chunks("power", rejecting, cells, options))


if __name__ == "__main__":
    run_parts(__doc__, [power], n_datasets=2000, n_resamples=199)
