"""Time and peak memory for large histories. Each size runs in a process of its own."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd

from xbootband import MeanCountBand, StateProbabilityBand

from ..harness import machine, run_parts
from .designs import COUNTS, STATES

CASES = {
    "five states": (STATES["held out"][2][0], StateProbabilityBand(state="recovered")),
    "mean count": (COUNTS["held out"][-1], MeanCountBand()),
}


def measure(case: str, n: int, n_resamples: int) -> dict[str, object]:
    scenario, estimator = CASES[case]
    y = replace(scenario, n=n).sample(np.random.default_rng(0))[1]
    began = time.process_time()
    estimator.set_params(n_resamples=n_resamples, random_state=0).fit(y)
    return {
        "case": case,
        "n": n,
        "rows": len(y),
        "resamples": n_resamples,
        "seconds": time.process_time() - began,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "machine": machine(),
    }


def scale(options: argparse.Namespace) -> pd.DataFrame:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return pd.DataFrame(
            pool.submit(measure, case, n, options.resamples).result()
            for case in CASES
            for n in (1000, 10_000, 100_000)
        )


if __name__ == "__main__":
    run_parts(__doc__, [scale])
