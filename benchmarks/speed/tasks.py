"""Five common tasks at default settings on one thread, beside lifelines' Kaplan-Meier fit."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter
from threadpoolctl import threadpool_limits

import xbootband as xb
from xbootband.adapters import from_frame, from_transitions

from ..harness import run_parts

Task = Callable[[], object]


def sample(n: int, n_groups: int = 2) -> pd.DataFrame:
    rng = np.random.default_rng(n)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    data["group"], data["cluster"] = rng.integers(n_groups, size=n), np.arange(n) // 5
    event = rng.exponential(size=n) * np.exp(0.3 * data["a"] + 0.1 * data["group"])
    end = rng.uniform(0, 4, n)
    return data.assign(time=np.minimum(event, end), event=event <= end)


def kaplan_meier(n: int) -> Task:
    data = sample(n)
    return lambda: KaplanMeierFitter().fit(data["time"], data["event"])


def local_level(n: int) -> Task:
    data, estimator = sample(n), xb.SurvivalBand(calibrator="local-level")
    return lambda: estimator.fit(from_frame(data, "time", "event")).predict_band()


def two_groups(n: int) -> Task:
    data = sample(n)

    def task() -> object:
        result = xb.compare_groups(data, "time", "event", "group", estimator=xb.SurvivalBand())
        return result.p_value, result.predict_ratio(), result.predict_restricted_mean_difference()

    return task


def report(n: int) -> Task:
    data = sample(n)
    return lambda: str(xb.fit_curves(data, "time", "event", "group").report([1, 2]))


def five_groups(n: int) -> Task:
    data, estimator = sample(n, 5), xb.SurvivalBand()
    return lambda: xb.compare_groups(data, "time", "event", "group", estimator=estimator).pairwise()


def adjusted(n: int) -> Task:
    data = sample(n)

    def task() -> object:
        y = from_frame(data, "time", "event", cluster_col="cluster")
        cox = xb.CoxSurvivalBand().fit(data[["group", "a", "b", "c"]], y)
        return cox.compare_adjusted("group").predict_difference()

    return task


def state(n: int) -> Task:
    rng = np.random.default_rng(n)
    onset, early, late = rng.exponential([[2], [6], [1.5]], (3, n))
    end, subject = rng.uniform(1, 4, n), np.arange(n)
    stop = np.min([onset, early, end], axis=0)
    to = np.select([stop == onset, stop == early], ["ill", "dead"], "censor")
    first = pd.DataFrame({"id": subject, "start": 0.0, "stop": stop, "from": "well", "to": to})
    to = np.where(stop + late < end, "dead", "censor")
    second = first.assign(start=stop, stop=np.minimum(stop + late, end), to=to, **{"from": "ill"})
    stays = pd.concat([first, second[first["to"] == "ill"]], ignore_index=True)
    estimator = xb.StateProbabilityBand(state="ill")
    return lambda: estimator.fit(from_transitions(stays, *stays.columns)).predict_band()


TASKS = {
    "Local-level survival": (local_level, 100_000),
    "Two groups, with a ratio and a restricted mean": (two_groups, 100_000),
    "Two groups, with their report": (report, 100_000),
    "Five groups": (five_groups, 5000),
    "Adjusted Cox curves, in clusters of 5": (adjusted, 20_000),
    "A state probability": (state, 20_000),
}


def seconds(task: Task, n_runs: int) -> float:
    """Processor time: the least of some runs."""
    times = []
    for _ in range(n_runs):
        begin = time.process_time()
        task()
        times.append(time.process_time() - begin)
    return min(times)


def tasks(options: Namespace) -> pd.DataFrame:
    rows = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=xb.BandWarning):
        unit = seconds(kaplan_meier(100_000), 7)
        for name, (make, n) in TASKS.items():
            own, larger = seconds(make(n), 3), seconds(make(10 * n), 1)
            rows.append((name, n, own, own / unit, larger / own))
    return pd.DataFrame(rows, columns=["task", "n", "seconds", "relative", "tenfold"])


if __name__ == "__main__":
    run_parts(__doc__, [tasks])
