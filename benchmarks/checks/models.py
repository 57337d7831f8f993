"""How often `check_model` and `check_calibration` reject right and wrong models.

The designs were written down before any was run.
"""

from argparse import Namespace
from types import SimpleNamespace
from typing import NamedTuple

import lifelines
import numpy as np
import pandas as pd
from scipy import stats

import xbootband as xb
from xbootband.adapters import from_arrays

from ..harness import map_chunks, run_parts
from ..judging import share_table
from .assumptions import judged


class Sample(NamedTuple):
    n: int
    law: object
    family: str
    censoring: tuple[float, float] = (0, 4)
    kind: str = "plain"


WEIBULL = stats.weibull_min(1.5)
FAMILIES = {
    "Weibull, 50 events": Sample(65, WEIBULL, "Weibull"),
    "lognormal, 50 events among 500": Sample(500, stats.lognorm(1), "LogNormal", (0.27, 0.28)),
    "exponential, 1,000, no censoring": Sample(1000, stats.expon(), "Exponential", (99, 100)),
    "log-logistic, late entry": Sample(150, stats.fisk(2), "LogLogistic", kind="entry"),
    "Weibull, pairs": Sample(120, WEIBULL, "Weibull", kind="cluster"),
    "exponential, sampling weights": Sample(150, stats.expon(), "Exponential", kind="weight"),
    "wrong: lognormal as Weibull, 200": Sample(200, stats.lognorm(1), "Weibull"),
}


def outcome(
    law: object, n: int, censoring: tuple, kind: str, rng: np.random.Generator
) -> np.ndarray:
    """`law` turns a chance of surviving into a time."""
    luck, end, extra = rng.random(n), rng.uniform(*censoring, n), {}
    if kind == "cluster":  # by a normal copula, with a correlation of a half
        extra["cluster"] = pair = np.arange(n) // 2
        luck = stats.norm.cdf((rng.standard_normal(n)[pair] + rng.standard_normal(n)) / 2**0.5)
    elif kind == "weight":  # the earliest third are sampled at twice the rate
        is_early = rng.random(n) < 0.5
        luck = np.where(is_early, rng.uniform(2 / 3, 1, n), rng.uniform(0, 2 / 3, n))
        extra["weight"] = np.where(is_early, 1.0, 2.0)
    elif kind == "entry":
        extra["entry"] = entry = rng.random(n) * (rng.random(n) < 0.6)
        luck, end = luck * law.sf(entry), end + entry
    time = law.isf(luck)
    return from_arrays(np.minimum(time, end), time <= end, **extra)


def check_family(name: str, rng: np.random.Generator, n_resamples: int) -> dict[str, bool]:
    design = FAMILIES[name]
    y = outcome(design.law, design.n, design.censoring, design.kind, rng)
    seed, fitter = int(rng.integers(2**63)), getattr(lifelines, f"{design.family}Fitter")()
    band = xb.SurvivalBand(n_resamples=n_resamples, weight_type="sampling", random_state=seed)
    return {"rejects": band.fit(y).check_model(fitter).p_value < 0.05}


class Validation(NamedTuple):
    """The true hazard is ``rate * exp(x)``, and the model's ``factor * rate * exp(slope * x)``."""

    n: int
    rate: float = 1.0
    groups: int = 4
    kind: str = "plain"
    factor: float = 1.0
    slope: float = 1.0

    def predict_survival_function(self, X: np.ndarray) -> list:
        rates = self.factor * self.rate * np.exp(self.slope * X[:, 0])
        return [lambda t, rate=rate: np.exp(-rate * t) for rate in rates]


VALIDATIONS = {
    "50 events": Validation(70),
    "50 events among 500": Validation(500, 0.035),
    "400 rows": Validation(400),
    "one group of 100": Validation(100, groups=1),
    "pairs": Validation(300, kind="cluster"),
    "sampling weights": Validation(300, groups=2, kind="weight"),
    "wrong: hazards 1.3 times too high, 400": Validation(400, factor=1.3),
    "wrong: slope 1.5 times too steep, 400": Validation(400, slope=1.5),
}


def check_predictions(name: str, rng: np.random.Generator, n_resamples: int) -> dict[str, bool]:
    design = VALIDATIONS[name]
    X = 0.7 * rng.standard_normal((design.n, 1))
    law = SimpleNamespace(isf=lambda luck: -np.log(luck) / design.rate / np.exp(X[:, 0]))
    y = outcome(law, design.n, (0, 4), design.kind, rng)
    params = {"n_resamples": n_resamples, "random_state": int(rng.integers(2**63))}
    check = xb.check_calibration(design, X, y, design.groups, weight_type="sampling", **params)
    return {"rejects": check.p_value < 0.05}


def families(options: Namespace) -> pd.DataFrame:
    cells = [(check_family, name, options.resamples) for name in FAMILIES]
    return share_table(map_chunks("families", judged, cells, options))


def calibration(options: Namespace) -> pd.DataFrame:
    cells = [(check_predictions, name, options.resamples) for name in VALIDATIONS]
    return share_table(map_chunks("calibration", judged, cells, options))


if __name__ == "__main__":
    run_parts(__doc__, [families, calibration], n_datasets=1000, n_resamples=999)
