"""Coverage of lifelines' pointwise interval, read as a band."""

from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd
from lifelines import NelsonAalenFitter

import xbootband as xb
from xbootband.coverage import paper_scenario

from ..harness import FEW_RESAMPLES, run_parts, study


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
    run_parts(__doc__, [pointwise], n_resamples=FEW_RESAMPLES)
