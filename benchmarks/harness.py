"""Options, paths and resumable runs that the benchmarks share."""

import argparse
import os
import platform
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from tqdm.auto import tqdm

from xbootband.coverage import Scenario, run_study

HERE = Path(__file__).parent
CHECKPOINTS = HERE / "checkpoints"
FIGURES = HERE.parent / "docs" / "figures"

# The 475th of 499 draws is exceeded by a 500th exactly 5% of the time, so this few cost no bias.
FEW_RESAMPLES = 499


def parse_options(
    description: str | None, n_datasets: int, parts: Sequence[str] = (), n_resamples: int = 1000
) -> argparse.Namespace:
    results = Path(sys.argv[0]).parent / "results"
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--datasets", type=int, default=n_datasets, help="data sets per cell")
    parser.add_argument("--resamples", type=int, default=n_resamples, help="resamples per band")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    parser.add_argument("--output", type=Path, default=results, help="folder for the results")
    parser.add_argument(
        "--only", default="", help="rerun the estimators whose labels hold this, and keep the rest"
    )
    if parts:
        parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    return parser.parse_args()


def run_parts(
    description: str | None,
    parts: Sequence[Callable[[argparse.Namespace], pd.DataFrame]],
    n_datasets: int = 4000,
    n_resamples: int = 1000,
) -> None:
    """Run the chosen parts, and save each table under its function's name."""
    # Imported under its own name, since workers cannot find a cached function in __main__.
    script = import_module(sys.modules["__main__"].__spec__.name)
    by_name = {part.__name__: getattr(script, part.__name__) for part in parts}
    options = parse_options(description, n_datasets, list(by_name), n_resamples)
    for name in options.parts:
        save(name, by_name[name](options), options)


def checkpoint(name: str, options: argparse.Namespace) -> Path:
    return CHECKPOINTS / f"{name}-{options.datasets}-{options.resamples}{options.only}"


def study(
    name: str,
    scenarios: Sequence[Scenario],
    estimators: dict[str, Any],
    options: argparse.Namespace,
) -> pd.DataFrame:
    """A resumable study. Its seed is its name, so that no seed is ever chosen."""
    estimators = {label: each for label, each in estimators.items() if options.only in label}
    if not estimators:
        return pd.DataFrame()
    for estimator in estimators.values():
        if hasattr(estimator, "n_resamples"):
            estimator.set_params(n_resamples=options.resamples)
    return run_study(
        scenarios,
        estimators,
        n_datasets=options.datasets,
        random_state=seed_of(name),
        path=checkpoint(name, options).with_suffix(".jsonl"),
        n_jobs=options.jobs,
    )


def variants(estimator: type) -> dict[str, Any]:
    return {
        f"{calibrator}, {scale}": estimator(calibrator=calibrator, scale=scale)
        for calibrator, scale in [
            ("grid", "probability"),
            ("box", "probability"),
            ("grid", "hazard"),
            ("box", "hazard"),
            ("local-level", "hazard"),
        ]
    }


def seed_of(name: str) -> int:
    return int.from_bytes(name.encode())


def map_chunks(
    name: str,
    work: Callable[[Any, range], pd.DataFrame],
    cells: Sequence[Any],
    options: argparse.Namespace,
    chunk_size: int = 200,
) -> pd.DataFrame:
    """``work(cell, data set numbers)`` for every cell and chunk, cached on disk to resume."""
    folder = checkpoint(name, options)
    folder.mkdir(parents=True, exist_ok=True)

    def run_chunk(cell: Any, datasets: range) -> pd.DataFrame:
        path = folder / f"{joblib.hash(cell)}-{datasets.start}.pkl"
        if not path.exists():
            work(cell, datasets).to_pickle(path.with_suffix(".tmp"))
            path.with_suffix(".tmp").replace(path)
        return pd.read_pickle(path)

    tasks = [
        joblib.delayed(run_chunk)(cell, range(first, min(first + chunk_size, options.datasets)))
        for cell in cells
        for first in range(0, options.datasets, chunk_size)
    ]
    results = joblib.Parallel(options.jobs, return_as="generator")(tasks)
    return pd.concat(tqdm(results, total=len(tasks)), ignore_index=True)


def save(name: str, table: pd.DataFrame, options: argparse.Namespace) -> None:
    options.output.mkdir(parents=True, exist_ok=True)
    path = options.output / f"{name}.csv"
    if options.only:
        stored = pd.read_csv(path)
        rerun = stored.index[stored["estimator"].str.contains(options.only, regex=False)]
        table = pd.concat([stored.drop(rerun), table.set_axis(rerun)]).sort_index()
    table.to_csv(path, index=False, float_format="%.6g")


def machine() -> str:
    model = platform.processor() or platform.machine()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        names = [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")]
        model = names[0].partition(": ")[2] if names else model
    return f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}"
