"""Survival bands beside SurPyval's default band(), arcsine Hall-Wellner, on the same data sets.

SurPyval spends nearly all its time on the critical value. So band() runs untouched, and is
timed, on one data set in 200. On the rest it is handed xbootband's value of the same Brownian
bridge quantile; `largest_shift` is how far that moves a limit on the data sets run both ways.
"""

import time
from argparse import Namespace
from contextlib import suppress

import numpy as np
import pandas as pd
import surpyval

import xbootband as xb
from xbootband._calibrators._brownian import BridgeSupremum
from xbootband.coverage import paper_scenario
from xbootband.coverage._panel import Panel

from ..harness import FEW_RESAMPLES, map_chunks, run_parts, seed_of

CALIBRATORS = ("local-level", "box")


def surpyval_limits(y: np.ndarray, knots: np.ndarray, untouched: bool) -> np.ndarray:
    model = surpyval.KaplanMeier.fit(y["time"], c=(~y["event"]).astype(int))
    if not untouched:
        model._band_critical_value = lambda begin, end, alpha, standardized: BridgeSupremum(
            begin, end
        ).quantile(1 - alpha)
    try:
        return model.band(knots, x_range=(knots[0], knots[-1])).T
    except ValueError:  # defined nowhere
        return np.full((2, len(knots)), np.nan)


def one_off_figures(y: np.ndarray, knots: np.ndarray, bands: list) -> dict[str, float]:
    began = time.perf_counter()
    untouched = surpyval_limits(y, knots, untouched=True)
    figures = {"seconds surpyval": time.perf_counter() - began}
    shift = np.abs(untouched - surpyval_limits(y, knots, untouched=False))
    for name, band in zip(CALIBRATORS, bands, strict=True):
        began = time.perf_counter()
        with suppress(xb.UnfittableDataError):
            xb.SurvivalBand(calibrator=band.calibrator).fit(y)
        figures[f"seconds {name}"] = time.perf_counter() - began
    return figures | {"largest_shift": np.nan_to_num(shift).max()}


def simulate(cell: tuple[str, str, int, int], datasets: range) -> pd.DataFrame:
    hazard, censoring, n, n_resamples = cell
    scenario = paper_scenario(hazard, censoring, n)
    ours = [xb.SurvivalBand(calibrator=c, tau=1, n_resamples=n_resamples) for c in CALIBRATORS]
    panel = Panel(ours)
    rows = []
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(scenario.name), n, dataset])
        _, y = scenario.sample(rng)
        knots = np.unique(np.append(y["time"][y["time"] < 1], [0, 1]))
        truth = scenario.truth(knots, "survival")
        limits = {"surpyval": surpyval_limits(y, knots, untouched=False)}
        # SurPyval's band ends at the last observation.
        limits["surpyval"][:, knots >= y["time"].max()] = np.nan
        bands = [band for band, _ in panel.trials(None, y, None, int(rng.integers(2**63)))]
        for name, band in zip(CALIBRATORS, bands, strict=True):
            limits[name] = np.full((2, len(knots)), np.nan)
            if band is not None:
                steps = band.time.searchsorted(knots, side="right") - 1
                limits[name] = np.array([band.lower[steps], band.upper[steps]])

        row = {"scenario": scenario.name, "n": n}
        shared = np.isfinite(sum(limits.values())).all(axis=0)[:-1]
        for name, (lower, upper) in ((name, each[:, :-1]) for name, each in limits.items()):
            defined = np.isfinite(lower)
            inside = (lower <= truth[1:]) & (truth[:-1] <= upper)
            row[f"coverage {name}"] = defined.any() and inside[defined].all()
            row[f"window {name}"] = np.diff(knots)[defined].sum()
            row[f"area {name}"] = (np.diff(knots) * (upper - lower))[shared].sum()
        rows.append(row | (one_off_figures(y, knots, ours) if dataset % 200 == 0 else {}))
    return pd.DataFrame(rows)


def against_surpyval(options: Namespace) -> pd.DataFrame:
    cells = [
        (hazard, censoring, n, options.resamples)
        for hazard in ("exponential", "decreasing", "increasing", "piecewise")
        for censoring in ("light", "heavy")
        for n in (15, 100)
    ]
    draws = map_chunks("against_surpyval", simulate, cells, options)
    groups = draws.groupby(["scenario", "n"], sort=False)
    table = groups.mean().assign(largest_shift=groups["largest_shift"].max())
    return table.assign(n_datasets=groups.size()).reset_index()


if __name__ == "__main__":
    run_parts(__doc__, [against_surpyval], n_resamples=FEW_RESAMPLES)
