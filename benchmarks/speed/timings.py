"""Time and memory, beside NumPy's beta sampler and R's timereg, all in one run.

Each figure is the best of several repeats, with 2,000 resamples, on an otherwise idle machine.
"""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis
from threadpoolctl import threadpool_limits

import xbootband as xb
from xbootband.adapters import from_arrays

from ..harness import HERE, machine, parse_options, save

N_RESAMPLES = 2000
Row = tuple[str, int, str, float]


def best_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The peak of all that NumPy and Python allocate during the call."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sample(n: int, risk: Any = 1.0) -> np.ndarray:
    """Exponential times, about 20% censored."""
    rng = np.random.default_rng(n)
    failure, censoring = rng.exponential(size=n) / risk, rng.exponential(4, n)
    return from_arrays(np.minimum(failure, censoring), failure <= censoring)


def band(estimator: type = xb.CumulativeHazardBand, **params: Any) -> Any:
    return estimator(**{"n_resamples": N_RESAMPLES, "random_state": 0} | params)


def plain_beta(y: np.ndarray, tau: float) -> None:
    """The same band from Generator.beta on the whole matrix."""
    y = y[np.argsort(y["time"])]
    at_risk = np.arange(len(y), 0, -1)[y["event"] & (y["time"] <= tau)]
    jumps = np.random.default_rng(0).beta(1, at_risk - 1, (N_RESAMPLES, len(at_risk)))
    deviation = np.cumsum(jumps - 1 / at_risk, axis=1)
    np.quantile(np.maximum(-deviation, deviation + 1 / at_risk).max(axis=1), 0.95)


def r_seconds(task: str, y: np.ndarray, tau: float, X: np.ndarray | None = None) -> float:
    if shutil.which("Rscript") is None:
        print("Rscript is not installed: skipping timereg.")
        return np.nan
    table = pd.DataFrame(X).add_prefix("x").assign(time=y["time"], status=y["event"].astype(int))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        table.to_csv(path, index=False)
        script = HERE / "speed" / "timereg.R"
        command = ["Rscript", script, task, path, str(tau), str(N_RESAMPLES)]
        result = subprocess.run(command, capture_output=True, text=True, check=True)
    return float(result.stdout.split()[-1])


def hazard() -> Iterator[Row]:
    for n, repeats in [(100, 500), (1000, 50), (10_000, 10), (1_000_000, 3)]:
        y = sample(n)
        tau = band().fit(y).tau_
        yield "hazard", n, "one thread", best_seconds(partial(band().fit, y), repeats)
        yield "hazard", n, "two threads", best_seconds(partial(band(n_jobs=2).fit, y), repeats)
        if n <= 10_000:
            yield "hazard", n, "Generator.beta", best_seconds(partial(plain_beta, y, tau))
            yield "hazard", n, "timereg", r_seconds("aalen", y, tau)
    yield "hazard", n, "peak MB", peak_megabytes(partial(band().fit, y))
    local_level = band(calibrator="local-level")
    yield "local-level", n, "peak MB", peak_megabytes(partial(local_level.fit, y))

    y = sample(10_000_000)
    y["time"] = np.ceil(1000 * y["time"])
    yield "hazard, in days", len(y), "one thread", best_seconds(partial(band().fit, y))
    y = sample(100)
    yield (
        "score",
        100,
        "one thread",
        best_seconds(partial(xb.CumulativeHazardBand().fit(y).score, y)),
    )


def weighted_paths() -> Iterator[Row]:
    """With 104 resamples: the cost is proportional to their number."""
    for n in (100_000, 1_000_000):
        y, rng = sample(n), np.random.default_rng(0)
        columns = {
            "sampling weights": {"weight": rng.uniform(0.5, 2, n)},
            "clusters": {"cluster": rng.integers(n // 5, size=n)},
            "late entry": {"entry": y["time"] * rng.uniform(-1, 1, n).clip(0)},
            "Efron weights": {},
        }
        for name, extra in columns.items():
            resampler = xb.ExchangeableBootstrap("exponential" if extra else "multinomial")
            estimator = band(resampler=resampler, weight_type="sampling", n_resamples=104)
            fit = partial(estimator.fit, from_arrays(y["time"], y["event"], **extra))
            yield name, n, "one thread", best_seconds(fit, repeats=1 if n > 100_000 else 3)
            yield name, n, "peak MB", peak_megabytes(fit)


def incidence_and_cox() -> Iterator[Row]:
    for n in (1000, 10_000):
        y, rng = sample(n), np.random.default_rng(0)
        y = from_arrays(y["time"], y["event"] * rng.integers(1, 3, n), censored_code=0)
        estimator = band(xb.CumulativeIncidenceBand)
        yield "incidence", n, "one thread", best_seconds(partial(estimator.fit, y))
        if n <= 1000:
            yield "incidence", n, "timereg", r_seconds("incidence", y, estimator.tau_)

        X = rng.standard_normal((n, 10))
        y = sample(n, risk=np.exp(0.2 * X.sum(axis=1)))
        estimator = band(xb.CoxHazardBand)

        def cox_band(X: Any = X, y: Any = y, estimator: Any = estimator) -> None:
            estimator.fit(X, y).predict_band(X=X[:1])

        yield "Cox", n, "one thread", best_seconds(cox_band, 2)
        yield "Cox", n, "Cox fit alone", best_seconds(partial(CoxPHSurvivalAnalysis().fit, X, y), 2)
        yield "Cox", n, "peak MB", peak_megabytes(cox_band)
        if n <= 1000:
            yield "Cox", n, "timereg", r_seconds("cox", y, estimator.tau_, X)


def main() -> None:
    options = parse_options(__doc__, 0)
    rows = []
    with threadpool_limits(1):
        for part in (hazard, weighted_paths, incidence_and_cox):
            for row in part():
                print(*row, flush=True)
                rows.append(row)
    table = pd.DataFrame(rows, columns=["task", "n", "measure", "value"])
    save("speed", table.assign(machine=machine()), options)


if __name__ == "__main__":
    main()
