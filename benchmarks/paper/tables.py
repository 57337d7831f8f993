"""The tables that the docs mark as ``paper.<function>``."""

import numpy as np
import pandas as pd

from ..formatting import percent, results_beside, wide

load = results_beside(__file__)

NAMES = {
    "xboot_box": "XBoot-Box",
    "weird_box": "Weird-Box",
    "wild_box": "Wild-Box",
    "xboot_grid": "XBoot-Grid",
    "weird_grid": "Weird-Grid",
    "wild_grid": "Wild-Grid",
    "hall_wellner": "Hall-Wellner",
}


def agreement() -> pd.DataFrame:
    z = load("paper_tables").groupby("estimator")["z"]
    columns = {
        "cells": z.size(),
        "within 3": z.agg(lambda values: (values.abs() <= 3).sum()),
        "mean z": z.mean().map("{:.2f}".format),
        "sd of z": z.std().map("{:.2f}".format),
        "largest abs z": z.agg(lambda values: f"{values.abs().max():.1f}"),
    }
    return pd.DataFrame(columns).loc[list(NAMES)].rename(NAMES).rename_axis("method")


def _beside_paper() -> pd.DataFrame:
    table = load("paper_tables").query("confidence_level == 0.95")
    both = table["coverage"].map(percent) + " (" + table["paper"].map(percent) + ")"
    return table.assign(both=both, method=table["estimator"].map(NAMES))


def xboot_box() -> pd.DataFrame:
    table = _beside_paper().query("estimator == 'xboot_box'")
    return wide(table, "both", index="scenario", columns="n").add_prefix("n = ")


def methods() -> pd.DataFrame:
    table = _beside_paper().query("scenario == 'decreasing, heavy'")
    return wide(table, "both", index="method", columns="n").add_prefix("n = ")


def reversal() -> pd.DataFrame:
    table = _beside_paper()
    distance = (table[["coverage", "paper"]] - 0.95).abs().groupby(table["method"], sort=False)
    return (100 * distance.mean()).map("{:.2f}".format).rename(columns={"coverage": "ours"})


def pointwise() -> pd.DataFrame:
    return wide(load("pointwise"), index="estimator", columns="n").map(percent).add_prefix("n = ")


def bias_split() -> pd.DataFrame:
    return load("bias_split").groupby("resampler")[["D", "G", "b"]].mean().map("{:.2f}".format)


def thinning_slopes() -> pd.DataFrame:
    """The slope of D against the logarithm of the mean number of points, with both ends kept."""
    readings = {
        "Thin the event times up to tau": load("thinning").query("keep_ends"),
        "Thin all the event times, and then cut at tau": load("thinning_all_times"),
    }
    rows = {
        reading: {
            resampler: np.polyfit(np.log(line["n_points"]), line["D"], 1)[0]
            for resampler, line in table.query("hazard == 'exponential' and n == 100").groupby(
                "resampler"
            )
        }
        for reading, table in readings.items()
    }
    rows["The supplement"] = {"exchangeable": -0.109, "weird": -0.120, "wild": -0.104}
    return pd.DataFrame(rows).T.map("{:.3f}".format).rename_axis("reading")


def other_diagnostics() -> pd.DataFrame:
    table = load("bias_split")
    kappa = (table["G"] / -table["D"]).groupby(table["resampler"]).mean()
    ours = [*map("{:.2f}".format, kappa), f"{table['oracle_gap'].median():.3f}"]
    index = [*(f"kappa, {name}" for name in kappa.index), "median gap between the two oracles"]
    columns = {"ours": ours, "the supplement": ["1.07", "1.19", "2.14", "0.029"]}
    return pd.DataFrame(columns, pd.Index(index, name="diagnostic"))
