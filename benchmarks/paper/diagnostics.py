"""The supplement's diagnostics: the critical value's bias as D + G, and grid thinning.

Oracle quantiles need no resampling, so they get ten times as many data sets.
"""

from argparse import Namespace
from collections.abc import Sequence

import numpy as np
import pandas as pd

import xbootband as xb
from xbootband._risk._table import build_risk_table
from xbootband.adapters._outcome import Outcome
from xbootband.coverage import paper_scenario
from xbootband.coverage._panel import Panel

from ..harness import map_chunks, run_parts, seed_of

RESAMPLERS = ("exchangeable", "weird", "wild")
HAZARDS = ("exponential", "decreasing", "increasing", "piecewise")
ORACLE_FACTOR = 10


class ThinnedGrid(xb.GridCalibrator):
    """The grid statistic on about one event time in `every`.

    `n_later` event times after tau are thinned together with the others, and are then cut off.
    """

    def __init__(self, every: int = 1, keep_ends: bool = True, n_later: int = 0) -> None:
        self.every = every
        self.keep_ends = keep_ends
        self.n_later = n_later

    def kept(self, n_steps: int) -> np.ndarray:
        if not self.keep_ends:
            return np.arange(n_steps) % self.every == 0
        kept = np.zeros(n_steps + self.n_later, dtype=bool)
        n_kept = max(-(-len(kept) // self.every), 2)
        kept[np.linspace(0, len(kept) - 1, n_kept).round().astype(int)] = True
        return kept[:n_steps]

    def discrepancy(self, curve: xb.Curve, block: xb.PathBlock) -> np.ndarray:
        kept = self.kept(len(curve.time))[block.steps]
        return np.abs(block.deviation[kept]).max(axis=0, initial=0)


CALIBRATORS = {
    "bias_split": [ThinnedGrid(), xb.BoxCalibrator()],
    "thinning": [ThinnedGrid(every, ends) for ends in (True, False) for every in (1, 2, 4, 8, 16)],
    "thinning_all_times": [ThinnedGrid(every) for every in (1, 2, 4, 8, 16)],
}


def panel_of(calibrators: Sequence, n_resamples: int) -> Panel:
    return Panel(
        [
            xb.CumulativeHazardBand(resampler, calibrator, tau=1, n_resamples=n_resamples)
            for calibrator in calibrators
            for resampler in RESAMPLERS
        ]
    )


def true_errors(y: np.ndarray, scenario: xb.coverage.Scenario, calibrators: Sequence) -> list:
    """The error that each calibrator stands for, and its number of points."""
    table = build_risk_table(Outcome(y["time"], y["event"]), end=1)
    inside = table.time <= 1
    estimate = np.cumsum(table.jump[inside])
    truth = scenario.truth(np.append(table.time[inside], 1))
    at_steps = estimate - truth[:-1]
    whole = max(at_steps.max(), (truth - np.append(0, estimate)).max())
    errors = []
    for calibrator in calibrators:
        if isinstance(calibrator, ThinnedGrid):
            kept = calibrator.kept(len(estimate))
            errors.append((np.abs(at_steps[kept]).max(), kept.sum()))
        else:
            errors.append((whole, len(estimate)))
    return errors


def simulate(cell: tuple[str, str, int, int], datasets: range) -> pd.DataFrame:
    name, hazard, n, n_resamples = cell
    scenario, calibrators = paper_scenario(hazard, "heavy", n), CALIBRATORS[name]
    panel = panel_of(calibrators, n_resamples)
    rng = np.random.default_rng([seed_of(name + hazard), n, datasets.start])
    rows = []
    for draw in range(ORACLE_FACTOR * len(datasets)):
        _, y = scenario.sample(rng)
        if not (y["event"] & (y["time"] <= 1)).any():
            continue
        if name == "thinning_all_times":
            n_later = int((y["event"] & (y["time"] > 1)).sum())
            calibrators = [ThinnedGrid(each.every, True, n_later) for each in calibrators]
            panel = panel_of(calibrators, n_resamples) if draw < len(datasets) else panel
        widths = np.full((len(calibrators), len(RESAMPLERS)), np.nan)
        if draw < len(datasets):
            bands = [band for band, _ in panel.trials(None, y, None, int(rng.integers(2**63)))]
            widths.flat = [band.critical_value if band else 0 for band in bands]
        for index, errors in enumerate(true_errors(y, scenario, calibrators)):
            rows.append((hazard, n, index, *errors, *widths[index]))
    return pd.DataFrame(rows, columns=["hazard", "n", "index", "error", "n_points", *RESAMPLERS])


def biases(name: str, cells: list[tuple[str, int]], options: Namespace) -> pd.DataFrame:
    """Mean critical value minus the oracle's, times sqrt(n), per calibrator and resampler."""
    draws = map_chunks(name, simulate, [(name, *c, options.resamples) for c in cells], options)
    groups = draws.groupby(["hazard", "n", "index"], sort=False)
    table = groups[["n_points", *RESAMPLERS]].mean().assign(oracle=groups["error"].quantile(0.95))
    table = table.reset_index().melt(
        ["hazard", "n", "index", "n_points", "oracle"], var_name="resampler", value_name="mean"
    )
    root = np.sqrt(table["n"])
    return table.assign(
        bias=root * (table.pop("mean") - table["oracle"]), oracle=root * table["oracle"]
    )


def bias_split(options: Namespace) -> pd.DataFrame:
    cells = [(hazard, n) for hazard in HAZARDS for n in (15, 25, 50, 100, 200, 500)]
    table = biases("bias_split", cells, options).set_index(["hazard", "n", "resampler"])
    grid, box = (table[table["index"] == index] for index in (0, 1))
    columns = {"D": grid["bias"], "G": box["bias"] - grid["bias"], "b": box["bias"]}
    return pd.DataFrame(columns | {"oracle_gap": box["oracle"] - grid["oracle"]}).reset_index()


def thinning(options: Namespace) -> pd.DataFrame:
    cells = [("exponential", 100), ("exponential", 50), ("decreasing", 100)]
    return _thinned("thinning", cells, options)


def thinning_all_times(options: Namespace) -> pd.DataFrame:
    """The other reading of the supplement: thin all the event times, and only then cut at tau."""
    return _thinned("thinning_all_times", [("exponential", 100)], options)


def _thinned(name: str, cells: list[tuple[str, int]], options: Namespace) -> pd.DataFrame:
    table = biases(name, cells, options).rename(columns={"bias": "D"})
    rules = pd.DataFrame([calibrator.get_params() for calibrator in CALIBRATORS[name]])
    return table.join(rules.drop(columns="n_later"), on="index").drop(columns="index")


if __name__ == "__main__":
    run_parts(__doc__, [bias_split, thinning, thinning_all_times], n_datasets=1000)
