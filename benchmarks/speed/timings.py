"""CPU time and memory at the default settings, beside timereg and riskRegression, in one run.

It takes about three minutes, on one thread.
"""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import xbootband as xb
from xbootband.adapters import from_arrays

from ..harness import machine, parse_options, save
from . import samples

H, S = xb.CumulativeHazardBand, xb.SurvivalBand
SIZES = (100, 1000, 10_000, 100_000, 1_000_000)
PEER_SIZE = 1000
PEERS = {"timereg": ("hazard", "incidence", "Cox"), "riskRegression": ("hazard", "Cox")}
Work = Callable[[], Any]
Row = tuple[str, int, str, float]


def fitting(sample: Callable[[int], samples.Sample], estimator: Any) -> Callable[[int], Work]:
    return lambda n: partial(estimator.set_params(random_state=0).fit, sample(n).y)


def two_groups(n: int) -> Work:
    time, event = samples.lifetimes(n)
    frame = pd.DataFrame({"time": time, "event": event, "arm": np.arange(n) % 2})

    def work() -> None:
        result = xb.compare_groups(frame, "time", "event", "arm", estimator=H(random_state=0))
        result.predict_difference()

    return work


def cox_data(n: int) -> tuple[np.ndarray, np.ndarray]:
    X = np.random.default_rng(0).standard_normal((n, 10))
    return X, from_arrays(*samples.lifetimes(n, np.exp(0.2 * X.sum(axis=1))))


def cox(n: int) -> Work:
    X, y = cox_data(n)
    return lambda: xb.CoxHazardBand(random_state=0).fit(X, y).predict_band(X=X[:1])


# Each task, with the largest size at which it is timed.
TASKS: dict[str, tuple[Callable[[int], Work], int]] = {
    "hazard": (fitting(samples.plain, H()), 10**6),
    "hazard, exact": (fitting(samples.plain, H(n_resamples=np.inf)), 10**6),
    "survival": (fitting(samples.plain, S()), 10**6),
    "survival, exact": (fitting(samples.plain, S(n_resamples=np.inf)), 10**6),
    "local-level": (fitting(samples.plain, S(calibrator="local-level")), 10**6),
    "local-level, exact": (
        fitting(samples.plain, S(calibrator="local-level", n_resamples=np.inf)),
        10**6,
    ),
    "late entry": (fitting(samples.late_entry, H()), 10**6),
    "sampling weights": (fitting(samples.weighted, H(weight_type="sampling")), 10**6),
    "clusters of 5": (fitting(lambda n: samples.clustered(n, n // 5), H()), 10**6),
    "50 clusters": (fitting(lambda n: samples.clustered(n, 50), H()), 10**6),
    "incidence": (fitting(samples.competing, xb.CumulativeIncidenceBand()), 10**6),
    "two groups": (two_groups, 10**5),
    "Cox": (cox, 10**5),
}
WEIGHED = ("hazard, exact", "survival", "sampling weights", "clusters of 5")


def cpu_seconds(work: Work) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def peak_megabytes(work: Work) -> float:
    """The peak of all that NumPy and Python allocate during the call."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def ours() -> Iterator[Row]:
    """The tasks take turns, so that a change in the machine's load meets them all."""
    for n, repeats in zip(SIZES, (20, 3, 3, 1, 1), strict=True):
        works = {name: make(n) for name, (make, largest) in TASKS.items() if n <= largest}
        seconds = [[cpu_seconds(work) for work in works.values()] for _ in range(repeats)]
        for name, best in zip(works, np.min(seconds, axis=0), strict=True):
            yield name, n, "xbootband", best
    for name in WEIGHED:
        yield name, n, "peak MB", peak_megabytes(works[name])


def peers() -> Iterator[Row]:
    if shutil.which("Rscript") is None:
        print("Rscript is not installed: skipping timereg and riskRegression.")
        return
    n = PEER_SIZE
    data = {"hazard": (None, samples.plain(n).y), "incidence": (None, samples.competing(n).y)}
    with tempfile.TemporaryDirectory() as folder:
        for task, (X, y) in (data | {"Cox": cox_data(n)}).items():
            path, status = Path(folder) / "data.csv", y[y.dtype.names[0]].astype(int)
            frame = pd.DataFrame(X).add_prefix("x").assign(time=y["time"], status=status)
            frame.to_csv(path, index=False)
            tau = np.sort(y["time"])[-(n // 10)]  # as ours by default
            for package in (package for package, tasks in PEERS.items() if task in tasks):
                script = Path(__file__).with_name("peers.R")
                command = ["Rscript", script, package, task, path, str(tau), str(H().n_resamples)]
                result = subprocess.run(command, capture_output=True, text=True, check=True)
                version, seconds = result.stdout.split()[-2:]
                yield task, n, f"{package} {version}", float(seconds)


def main() -> None:
    options = parse_options(__doc__, 0)
    warnings.simplefilter("ignore", xb.BandWarning)
    rows = []
    with threadpool_limits(1):
        for part in (ours, peers):
            for row in part():
                print(*row, flush=True)
                rows.append(row)
    table = pd.DataFrame(rows, columns=["task", "n", "measure", "value"])
    save("timings", table.assign(machine=machine()), options)


if __name__ == "__main__":
    main()
