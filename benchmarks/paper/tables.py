"""The tables that the docs mark as ``paper.<function>``."""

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
