"""Size and power of compare_groups, beside the log-rank test on the same data sets."""

import warnings
from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import xbootband as xb
from xbootband.coverage import CompetingRisksScenario, Scenario

from ..harness import FEW_RESAMPLES, map_chunks, run_parts, seed_of

EXPONENTIAL, CENSORING = stats.expon(), stats.uniform(0, 3)
CURVES = {
    "hazard": xb.CumulativeHazardBand,
    "survival": xb.SurvivalBand,
    "incidence": xb.CumulativeIncidenceBand,
}
plain = partial(Scenario, EXPONENTIAL, CENSORING)
rounded = partial(plain, resolution=0.125)
competing = partial(CompetingRisksScenario, EXPONENTIAL, CENSORING, competing=EXPONENTIAL)
# Each design has the two groups' laws, and the sizes at which it is run.
DESIGNS = {
    "equal": (plain, plain, [(25, 25), (25, 100), (100, 100)]),
    "equal, unequal censoring": (
        plain,
        partial(Scenario, EXPONENTIAL, EXPONENTIAL),
        [(25, 25), (100, 25)],
    ),
    "equal, ties": (rounded, rounded, [(25, 25), (25, 100)]),
    "equal, competing risks": (competing, competing, [(25, 25), (50, 100)]),
    "proportional, hazard ratio 2": (
        plain,
        partial(Scenario, stats.expon(scale=0.5), CENSORING),
        [(50, 50)],
    ),
    "crossing, Weibull shapes 0.6 and 1.8": (
        partial(Scenario, stats.weibull_min(0.6, scale=1.3), CENSORING),
        partial(Scenario, stats.weibull_min(1.8), CENSORING),
        [(50, 50)],
    ),
}


def log_rank(samples: list[np.ndarray]) -> float:
    censored = [stats.CensoredData.right_censored(y["time"], y["event"] != 1) for y in samples]
    return stats.logrank(*censored).pvalue


def compare(cell: tuple[str, tuple[int, int], int], datasets: range) -> pd.DataFrame:
    warnings.simplefilter("ignore", xb.BandWarning)
    design, sizes, n_resamples = cell
    scenarios = [law(n) for law, n in zip(DESIGNS[design][:2], sizes, strict=True)]
    rows = []
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(design), *sizes, dataset])
        samples = [scenario.sample(rng)[1] for scenario in scenarios]
        y = np.concatenate(samples)
        table = {"time": y["time"], "event": y["event"], "group": np.repeat([0, 1], sizes)}
        p_values = {"log-rank": log_rank(samples)}
        for curve in ["incidence"] if "competing" in design else ["hazard", "survival"]:
            estimator = CURVES[curve](calibrator="box", n_resamples=n_resamples, random_state=rng)
            try:
                result = xb.compare_groups(table, *table, estimator=estimator, censored_code=0)
                p_values[curve] = result.p_value
            except xb.UnfittableDataError:
                p_values[curve] = np.nan
        rows += [(design, "{} and {}".format(*sizes), *item) for item in p_values.items()]
    return pd.DataFrame(rows, columns=["design", "sizes", "test", "p_value"])


def groups(options: Namespace) -> pd.DataFrame:
    cells = [(name, sizes, options.resamples) for name in DESIGNS for sizes in DESIGNS[name][2]]
    p_values = map_chunks("groups", compare, cells, options)
    return (
        p_values.groupby(["design", "sizes", "test"], sort=False)["p_value"]
        .agg(
            n_datasets="size",
            n_unfitted=lambda p: p.isna().sum(),
            rejected=lambda p: (p < 0.05).mean(),
        )
        .reset_index()
    )


if __name__ == "__main__":
    run_parts(__doc__, [groups], n_resamples=FEW_RESAMPLES)
