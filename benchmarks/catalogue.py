"""Coverage of every other built-in option, and of lifelines' pointwise interval as a band."""

from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd
from lifelines import NelsonAalenFitter

import xbootband as xb
from xbootband.coverage import paper_scenario

from .harness import FEW_RESAMPLES, run_parts, study

STRATEGIES = {
    "box": {},
    "box, boundary lower": {"calibrator": xb.BoxCalibrator(boundary="lower")},
    "box, boundary upper": {"calibrator": xb.BoxCalibrator(boundary="upper")},
    "box, multinomial weights": {"resampler": xb.ExchangeableBootstrap("multinomial")},
    "box, Poisson weights": {"resampler": xb.ExchangeableBootstrap("poisson")},
    "box, wild": {"resampler": "wild"},
    "box, wild normal": {"resampler": xb.WildBootstrap("normal")},
    "box, wild Poisson": {"resampler": xb.WildBootstrap("poisson")},
    "box, weird": {"resampler": "weird"},
    "local-level": {"calibrator": "local-level"},
    "local-level, exchangeable": {"calibrator": "local-level", "resampler": "exchangeable"},
    "local-level, weird": {"calibrator": "local-level", "resampler": "weird"},
} | {
    f"{name}, {transform}": {"calibrator": calibrator(transform)}
    for name, calibrator in [
        ("Hall-Wellner", xb.HallWellnerCalibrator),
        ("equal-precision", xb.EqualPrecisionCalibrator),
    ]
    for transform in ("linear", "log", "arcsine")
}


def catalogue(options: Namespace) -> pd.DataFrame:
    scenarios = [paper_scenario("exponential", "heavy", n, tau=None) for n in (25, 100)]
    bands = {
        f"{curve}: {name}": estimator(**params)
        for curve, estimator in [("hazard", xb.CumulativeHazardBand), ("survival", xb.SurvivalBand)]
        for name, params in STRATEGIES.items()
    }
    bands["survival: local-level, probability scale"] = xb.SurvivalBand(
        calibrator="local-level", scale="probability"
    )
    return study("catalogue", scenarios, bands, options)


def lifelines_interval(X: None, y: np.ndarray, seed: int, tau: float) -> xb.Band:
    """From the first event only: before it the interval is [0, 0], which always misses."""
    time = np.sort(y["time"][y["event"] & (y["time"] < tau)])
    if not len(time):
        raise xb.UnfittableDataError
    time = np.append(time, tau)
    fitter = NelsonAalenFitter().fit(y["time"], y["event"], timeline=time)
    lower, upper = fitter.confidence_interval_.to_numpy().T
    estimate = fitter.cumulative_hazard_.to_numpy()[:, 0]
    return xb.Band(time, estimate, lower, upper, 0.95, np.nan, "cumulative_hazard")


def pointwise(options: Namespace) -> pd.DataFrame:
    scenarios = [paper_scenario("exponential", "heavy", n) for n in (25, 100, 500)]
    bands = {"lifelines": partial(lifelines_interval, tau=1.0)}
    return study("pointwise", scenarios, bands, options)


if __name__ == "__main__":
    run_parts(__doc__, [catalogue, pointwise], n_resamples=FEW_RESAMPLES)
