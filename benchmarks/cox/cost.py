"""Processor time and peak memory of Cox analyses at the default settings, on one thread."""

import multiprocessing
import resource
import subprocess
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import xbootband as xb
from tests.cox.reference import FOLDER, rotterdam

from ..harness import machine, run_parts
from .designs import Design, alternating, confounded

TEN_COVARIATES = Design("", 0, alternating(0.2, 10), confounded)
Analysis = Callable[[], object]


def adjusted(X: object, y: object, column: object, **params: object) -> pd.DataFrame:
    """Both arms' bands, and the band and test for their difference, at every event time."""
    result = xb.CoxSurvivalBand(random_state=0, **params).fit(X, y).compare_adjusted(column)
    result.predict_difference()
    return result.summary(5 * 365.25 if column == "hormon" else 1)


def on_rotterdam() -> Analysis:
    X, y = rotterdam()
    return lambda: adjusted(X, y, "hormon", ties="breslow")


def simulated(n: int) -> tuple[np.ndarray, np.ndarray]:
    return replace(TEN_COVARIATES, n=n).sample(np.random.default_rng(0))


def adjusted_on(n: int) -> Analysis:
    X, y = simulated(n)
    return lambda: adjusted(X, y, 0)


def profiles(n: int, n_profiles: int, n_resamples: int) -> Analysis:
    (X, y), (rows, _) = simulated(n), simulated(n_profiles)
    est = xb.CoxSurvivalBand(n_resamples=n_resamples, random_state=0)
    return lambda: est.fit(X, y).predict_band([0.5, 1], X=rows)


TASKS = {
    "rotterdam, adjusted, every event time": (on_rotterdam,),
    "600,000 rows, adjusted, every event time": (adjusted_on, 600_000),
    "10,000 rows, one profile": (profiles, 10_000, 1, 10_000),
    "300 rows, 20,000 profiles, 200 resamples": (profiles, 300, 20_000, 200),
}


def measure(task: str) -> dict[str, object]:
    prepare, *arguments = TASKS[task]
    analysis, start = prepare(*arguments), time.process_time()
    result = analysis()
    row = {"task": task, "seconds": time.process_time() - start}
    row["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if prepare is on_rotterdam:
        row["risk_0"], row["risk_1"] = 1 - result["estimate"]
    return row


def cost(options: Namespace) -> pd.DataFrame:
    script, data = Path(__file__).with_name("ate.R"), FOLDER / "rotterdam.csv.gz"
    printed = subprocess.run(["Rscript", script, data], capture_output=True, check=True).stdout
    peer = dict(zip(["seconds", "risk_0", "risk_1"], map(float, printed.split()), strict=True))
    # A process of its own for each task, so that the peak is that task's.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(measure, TASKS, chunksize=1)
    peer_row = {"task": "rotterdam, riskRegression::ate, ten times"} | peer
    return pd.DataFrame([peer_row, *rows]).assign(machine=machine())


if __name__ == "__main__":
    run_parts(__doc__, [cost])
