"""The local-level band beside XBoot-Box: on the paper's scenarios, and on laws not tuned on."""

from argparse import Namespace

import pandas as pd
from scipy import stats

from xbootband import CumulativeHazardBand
from xbootband.coverage import Scenario, paper_scenarios

from ..harness import run_parts, study

HELD_OUT_LAWS = {
    "lognormal, uniform censoring": (stats.lognorm(1.0), stats.uniform(0, 3), 2.0),
    "log-logistic, early censoring": (stats.fisk(3.0), stats.weibull_min(0.6, scale=1.5), 1.5),
    "Gompertz, late censoring": (stats.gompertz(0.3), stats.uniform(1, 1.2), 1.9),
    "gamma, no censoring": (stats.gamma(3.0), None, 4.5),
    "bathtub, exponential censoring": (stats.beta(0.5, 0.7), stats.expon(scale=1.0), 0.8),
    "rare events": (stats.lomax(0.6), stats.uniform(0, 5), 1.2),
}


def bands(levels: tuple[float, ...]) -> dict[str, CumulativeHazardBand]:
    return {
        f"{name} {level}": CumulativeHazardBand(calibrator=name, confidence_level=level)
        for name in ("box", "local-level")
        for level in levels
    }


def local_level(options: Namespace) -> pd.DataFrame:
    return study("local_level", paper_scenarios(), bands((0.9, 0.95, 0.99)), options)


def local_level_held_out(options: Namespace) -> pd.DataFrame:
    scenarios = [
        Scenario(event, censoring, n, tau, name=name)
        for name, (event, censoring, tau) in HELD_OUT_LAWS.items()
        for n in (15, 30, 100)
    ]
    return study("local_level_held_out", scenarios, bands((0.95,)), options)


if __name__ == "__main__":
    run_parts(__doc__, [local_level, local_level_held_out], n_datasets=10_000)
