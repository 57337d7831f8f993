"""Coverage with ties, late entry, sampling weights, clusters and recurrent events."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from xbootband import BoxCalibrator, CumulativeHazardBand, SurvivalBand
from xbootband.coverage import (
    ClusteredScenario,
    RecurrentScenario,
    Scenario,
    WeightedScenario,
    paper_scenario,
)

from ..harness import run_parts, study

EVENT, CENSORING = stats.expon(), stats.expon(scale=2)


@dataclass
class IgnoringClusters:
    n_resamples: int = 1000

    def set_params(self, n_resamples: int) -> None:
        self.n_resamples = n_resamples

    def __call__(self, X: None, y: np.ndarray, seed: int) -> Any:
        band = CumulativeHazardBand(tau=1, n_resamples=self.n_resamples, random_state=seed)
        return band.fit(y[[name for name in y.dtype.names if name != "cluster"]]).predict_band()


def usual_bands(survival: bool = True, **params: Any) -> dict[str, Any]:
    bands = {
        "default": CumulativeHazardBand(**params),
        "grid": CumulativeHazardBand(calibrator="grid", **params),
        "wild box": CumulativeHazardBand("wild", **params),
        "local-level": CumulativeHazardBand(calibrator="local-level", **params),
    }
    return bands | ({"survival": SurvivalBand(**params)} if survival else {})


def ties(options: Namespace) -> pd.DataFrame:
    scenarios = [
        paper_scenario(
            hazard,
            censoring,
            n,
            tau=tau,
            resolution=1 / n_times,
            name=f"{hazard}, {censoring}, step 1/{n_times}, tau {tau or 'default'}",
        )
        for hazard, censoring, tau, steps in [
            ("exponential", "light", 1.0, (64, 16, 4)),
            ("exponential", "heavy", 1.0, (16, 4)),
            ("decreasing", "heavy", None, (16, 4)),
            ("decreasing", "heavy", 1.0, (4,)),
        ]
        for n_times in steps
        for n in (25, 100, 1000)
    ]
    bands = usual_bands() | {
        "whole jump": CumulativeHazardBand(calibrator=BoxCalibrator(tie_share=1)),
        "weird box": CumulativeHazardBand("weird"),
        "hall-wellner": CumulativeHazardBand(calibrator="hall-wellner"),
    }
    return study("ties", scenarios, bands, options)


def late_entry(options: Namespace) -> pd.DataFrame:
    def run(name: str, entry: Any, **params: Any) -> pd.DataFrame:
        scenarios = [Scenario(EVENT, CENSORING, n, entry=entry, name=name) for n in (50, 100, 300)]
        return study(f"late_entry_{len(params)}", scenarios, usual_bands(**params), options)

    return pd.concat(
        [
            run("two thirds enter late", stats.uniform(-0.5, 1.5)),
            run("all enter late, start_time 0.25", stats.uniform(0, 1), start_time=0.25),
        ]
    )


WEIGHTED = [
    WeightedScenario(
        EVENT,
        CENSORING,
        n,
        1.0,
        weight=weight,
        hazard_ratio=ratio,
        name=f"weight {weight}, hazard ratio {ratio}",
    )
    for weight, ratio, n in [(4, 2, 100), (4, 2, 300), (4, 0.5, 100), (10, 0.5, 100)]
]
CLUSTERED = [
    ClusteredScenario(
        EVENT,
        CENSORING,
        n,
        1.0,
        cluster_size=size,
        frailty_variance=variance,
        name=f"clusters of {size}, frailty variance {variance}",
    )
    for size, variance, counts in [(2, 2, (50,)), (5, 1, (20, 50, 100))]
    for n in counts
]
RECURRENT = [
    RecurrentScenario(
        stats.expon(scale=0.5),
        stats.uniform(0.5, 1),
        n,
        1.0,
        frailty_variance=variance,
        name=f"recurrent, frailty variance {variance}",
    )
    for variance, n in [(0.25, 50), (1, 50), (1, 150)]
]


def sampling_weights(options: Namespace) -> pd.DataFrame:
    return study("sampling_weights", WEIGHTED, usual_bands(weight_type="sampling"), options)


def clusters(options: Namespace) -> pd.DataFrame:
    return study("clusters", CLUSTERED, usual_bands(), options)


def recurrent_events(options: Namespace) -> pd.DataFrame:
    return study("recurrent_events", RECURRENT, usual_bands(survival=False), options)


def mistakes(options: Namespace) -> pd.DataFrame:
    """The same data sets, with weights read as counts, or without their clusters."""
    return pd.concat(
        [
            study("sampling_weights", WEIGHTED, {"as counts": CumulativeHazardBand()}, options),
            study("clusters", CLUSTERED, {"ignored": IgnoringClusters()}, options),
            study("recurrent_events", RECURRENT, {"ignored": IgnoringClusters()}, options),
        ]
    )


if __name__ == "__main__":
    run_parts(__doc__, [ties, late_entry, sampling_weights, clusters, recurrent_events, mistakes])
