"""The tables that the docs mark as ``speed.<function>``."""

import pandas as pd

from ..formatting import percent, results_beside, wide

load = results_beside(__file__)


def _digits(value: float) -> str:
    return "" if pd.isna(value) else f"{float(f'{value:.2g}'):g}"


def _seconds() -> pd.DataFrame:
    return wide(load("timings").query("measure == 'xbootband'"), "value", index="task", columns="n")


def seconds() -> pd.DataFrame:
    times = _seconds()
    table = times.map(_digits).rename(columns="{:,}".format)
    table["over hazard, at 10,000"] = (times[10_000] / times.loc["hazard", 10_000]).map(_digits)
    peak = load("timings").query("measure == 'peak MB'").set_index("task")["value"]
    table["peak MB, at 1,000,000"] = peak.reindex(table.index).map(_digits)
    return table


def peers() -> pd.DataFrame:
    table = load("timings").query("measure != 'peak MB'")
    others = table.query("measure != 'xbootband'")
    table = table[table["n"].isin(others["n"]) & table["task"].isin(others["task"])]
    return wide(table, "value", index="task", columns="measure").map(_digits)


def _agreement(table: pd.DataFrame, found: str, reference: str, by: str) -> pd.DataFrame:
    gap, error = (
        100 * (table[found] / table[reference] - 1),
        100 * table["error"] / table[reference],
    )
    excess = (gap.abs() - 2 * error).clip(lower=0)
    groups = table.assign(gap=gap, error=error, excess=excess).groupby(by, sort=False)
    columns = {
        "values": groups.size(),
        "standard error, %": groups["error"].median(),
        "mean gap, %": groups["gap"].mean(),
        "largest gap, %": groups["gap"].agg(lambda values: max(values, key=abs)),
        "beyond 2 errors, %": groups["excess"].max(),
    }
    return pd.DataFrame(columns).apply(
        lambda column: (
            column if column.name == "values" else (column.round(2) + 0).map("{:.2f}".format)
        )
    )


def exact() -> pd.DataFrame:
    return _agreement(load("exact"), "exact", "sampled", "data")


def shortcut() -> pd.DataFrame:
    table = load("shortcut").query("level <= 0.95")
    found = _agreement(table, "shortcut", "full", "data")
    last = _agreement(load("shortcut").query("level > 0.95"), "shortcut", "full", "data")
    return found.assign(**{"largest at 99%": last["largest gap, %"]}).fillna("")


def paper_cells() -> pd.DataFrame:
    groups = load("paper_cells").groupby("confidence_level")
    columns = {
        "cells": groups.size(),
        "mean coverage": groups["coverage"].mean().map(percent),
        "paper": groups["paper"].mean().map(percent),
        "within 3 standard errors": groups["z"].agg(lambda z: (z.abs() <= 3).sum()),
        "sd of z": groups["z"].std().map("{:.2f}".format),
    }
    return pd.DataFrame(columns).rename_axis("level")


def tasks() -> pd.DataFrame:
    table = load("tasks").set_index("task")
    columns = {"relative": "in Kaplan-Meier fits", "tenfold": "ten times the rows take"}
    figures = table.drop(columns="n").map(_digits).rename(columns=columns)
    return table[["n"]].map("{:,}".format).join(figures)


def regression() -> pd.DataFrame:
    table = load("regression")
    columns = {
        "rows": table["rows"].map("{:,}".format),
        "seconds": table["seconds"].map(_digits),
        "R's seconds": table["r_seconds"].map(_digits).where(table["r_seconds"].notna(), ""),
        "peak MB": table["peak_mb"].map("{:.0f}".format),
    }
    return pd.DataFrame(columns).set_index(table["task"])


def calibration() -> pd.DataFrame:
    table = load("calibration")
    small, large = (rows.set_index("model") for _, rows in table.groupby("n"))
    columns = {
        "seconds, 20,000 rows": small["seconds"],
        "seconds, 200,000 rows": large["seconds"],
        "ratio": large["seconds"] / small["seconds"],
        "peak MB, 200,000 rows": large["peak_mb"],
    }
    return pd.DataFrame(columns).map(_digits)
