"""Coverage of every other built-in option."""

from argparse import Namespace

import pandas as pd

import xbootband as xb
from xbootband.coverage import paper_scenario

from ..harness import FEW_RESAMPLES, run_parts, study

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


if __name__ == "__main__":
    run_parts(__doc__, [catalogue], n_resamples=FEW_RESAMPLES)
