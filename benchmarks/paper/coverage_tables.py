"""Reproduce the 1,008 cells of the paper's three coverage tables."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xbootband import CumulativeHazardBand, UnfittableDataError
from xbootband.coverage import Scenario, paper_scenarios

from ..harness import HERE, checkpoint, machine, parse_options, save, study

PAPER_DATASETS = 100_000
LEVELS = (0.9, 0.95, 0.99)
METHODS = {
    f"{short}_{calibrator}": (resampler, calibrator)
    for short, resampler in [("xboot", "exchangeable"), ("weird", "weird"), ("wild", "wild")]
    for calibrator in ("grid", "box")
} | {"hall_wellner": ("auto", "hall-wellner")}


@dataclass(frozen=True)
class NeedsAnEvent(Scenario):
    """The paper's methods have no band for a data set with no event by tau: it is a miss."""

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray | None, np.ndarray]:
        X, y = super().sample(rng)
        if not (y["event"] & (y["time"] <= self.tau)).any():
            raise UnfittableDataError("There is no event in the window.")
        return X, y


def scenarios() -> list[Scenario]:
    return [NeedsAnEvent(**vars(scenario)) for scenario in paper_scenarios()]


def estimators(n_resamples: int) -> dict[str, CumulativeHazardBand]:
    return {
        f"{name} {level}": CumulativeHazardBand(
            *strategies, confidence_level=level, n_resamples=n_resamples
        )
        for name, strategies in METHODS.items()
        for level in LEVELS
    }


def beside_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    """Add the paper's coverage, and a z-score that counts both Monte Carlo errors."""
    paper = pd.read_csv(HERE / "paper" / "data" / "paper_coverage.csv")
    paper = pd.DataFrame(
        {
            "scenario": paper["model"].str.removeprefix("weibull_") + ", " + paper["censoring"],
            "n": paper["n"],
            "estimator": paper["method"],
            "confidence_level": (1 - paper["alpha"]).round(2),
            "paper": paper["coverage"] / 100,
        }
    )
    table = table.assign(estimator=table["estimator"].str.split().str[0])
    table = table.merge(paper, validate="one_to_one")
    ours = table["n_datasets"]
    pooled = (table["coverage"] * ours + table["paper"] * PAPER_DATASETS) / (ours + PAPER_DATASETS)
    error = np.sqrt(pooled * (1 - pooled) * (1 / ours + 1 / PAPER_DATASETS))
    return table.assign(z=(table["coverage"] - table["paper"]) / error)


def main() -> None:
    options = parse_options(__doc__, 10_000, n_resamples=2000)
    is_fresh = not checkpoint("paper_tables", options).with_suffix(".jsonl").exists()
    began = time.perf_counter()
    table = study("paper_tables", scenarios(), estimators(options.resamples), options)
    minutes = (time.perf_counter() - began) / 60
    table = beside_the_paper(table)
    save("paper_tables", table, options)
    if is_fresh:
        timing = pd.DataFrame([{"minutes": minutes, "machine": machine()}])
        save("paper_tables_time", timing, options)
    print(f"{len(table)} cells, {(table['z'].abs() <= 3).mean():.1%} within 3 standard errors")
    print(table.groupby("estimator")["z"].agg(["mean", "std", "min", "max"]).round(2))


if __name__ == "__main__":
    main()
