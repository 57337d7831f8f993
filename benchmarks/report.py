"""Rewrite the tables in the docs from the committed results.

A table stands between ``<!-- table: name -->`` and ``<!-- end -->``, and is built by the
function of that name here.
"""

import re
from typing import Any

import pandas as pd

from .harness import HERE, RESULTS

NAMES = {
    "xboot_box": "XBoot-Box",
    "weird_box": "Weird-Box",
    "wild_box": "Wild-Box",
    "xboot_grid": "XBoot-Grid",
    "weird_grid": "Weird-Grid",
    "wild_grid": "Wild-Grid",
    "hall_wellner": "Hall-Wellner",
}


def load(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv")


def percent(share: float) -> str:
    return "" if pd.isna(share) else f"{100 * share:.1f}"


def percent_range(shares: pd.Series) -> str:
    return f"{percent(shares.min())} to {percent(shares.max())}"


def ratio_summary(ratios: pd.Series) -> str:
    return f"{ratios.mean():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def wide(table: pd.DataFrame, values: str = "coverage", **axes: Any) -> pd.DataFrame:
    axes = {"index": ["scenario", "n"], "columns": "estimator"} | axes
    return table.pivot_table(values, aggfunc="first", sort=False, **axes)


def coverage(*names: str) -> pd.DataFrame:
    return wide(pd.concat(map(load, names))).map(percent)


def paper_agreement() -> pd.DataFrame:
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


def paper_xboot_box() -> pd.DataFrame:
    table = _beside_paper().query("estimator == 'xboot_box'")
    return wide(table, "both", index="scenario", columns="n").add_prefix("n = ")


def paper_methods() -> pd.DataFrame:
    table = _beside_paper().query("scenario == 'decreasing, heavy'")
    return wide(table, "both", index="method", columns="n").add_prefix("n = ")


def paper_reversal() -> pd.DataFrame:
    table = _beside_paper()
    distance = (table[["coverage", "paper"]] - 0.95).abs().groupby(table["method"], sort=False)
    return (100 * distance.mean()).map("{:.2f}".format).rename(columns={"coverage": "ours"})


def pointwise() -> pd.DataFrame:
    return wide(load("pointwise"), index="estimator", columns="n").map(percent).add_prefix("n = ")


def bias_split() -> pd.DataFrame:
    return load("bias_split").groupby("resampler")[["D", "G", "b"]].mean().map("{:.2f}".format)


def _local_level(name: str) -> pd.DataFrame:
    table, rows = load(name), []
    for (level, label), cells in table.groupby(["confidence_level", "estimator"]):
        box = table[table["estimator"] == f"box {level}"]
        misses = [
            percent((cells[f"n_miss_{s}"] / cells["n_datasets"]).mean()) for s in ("below", "above")
        ]
        row = {"level": f"{level:.0%}", "band": label.split()[0].replace("box", "XBoot-Box")}
        row |= {
            "coverage": percent_range(cells["coverage"]),
            "truth below / above": " / ".join(misses),
        }
        for scale, column in [("survival", "survival_area"), ("hazard", "area")]:
            ratios = cells[column] / box[column].to_numpy()
            row[f"area, {scale} scale"] = "1" if label.startswith("box") else ratio_summary(ratios)
        rows.append(row)
    return pd.DataFrame(rows).set_index(["level", "band"])


def local_level() -> pd.DataFrame:
    return _local_level("local_level")


def local_level_held_out() -> pd.DataFrame:
    return _local_level("local_level_held_out")


def against_surpyval() -> pd.DataFrame:
    rows = [
        {
            "n": n,
            "band": "SurPyval" if name == "surpyval" else name,
            "coverage where defined": percent_range(cells[f"coverage {name}"]),
            "% of window": percent_range(cells[f"window {name}"]),
            "area where all exist": ratio_summary(cells[f"area {name}"] / cells["area surpyval"]),
            "ms": f"{1000 * cells[f'seconds {name}'].median():.0f}",
        }
        for n, cells in load("against_surpyval").groupby("n")
        for name in ("surpyval", "local-level", "box")
    ]
    return pd.DataFrame(rows).set_index(["n", "band"])


def survival() -> pd.DataFrame:
    table = load("survival").pivot_table("coverage", "estimator", "n", aggfunc=percent_range)
    return table.add_prefix("n = ").rename_axis("calibrator, scale")


def ties() -> pd.DataFrame:
    return coverage("ties")


def late_entry() -> pd.DataFrame:
    return coverage("late_entry")


def sampling_weights() -> pd.DataFrame:
    return coverage("sampling_weights")


def clusters() -> pd.DataFrame:
    return coverage("clusters", "recurrent_events")


def _with_area(name: str) -> pd.DataFrame:
    table = load(name)
    both = table["coverage"].map(percent) + table["survival_area"].map(" ({:.2f})".format)
    return wide(table.assign(both=both), "both")


def cumulative_incidence() -> pd.DataFrame:
    return _with_area("cumulative_incidence")


def cox() -> pd.DataFrame:
    return _with_area("cox")


def cox_agreement() -> pd.DataFrame:
    table = load("cox_agreement").set_index(["data", "n", "profile"]).map("{:.2f}".format)
    return pd.DataFrame(
        {
            "half-width over full refits'": table["width_over_refits"],
            "standard error over R's": table["se_min"] + " to " + table["se_max"],
            "the same, from 20 events on": table["late_se_min"] + " to " + table["late_se_max"],
        }
    )


def groups() -> pd.DataFrame:
    return wide(load("groups"), "rejected", index=["design", "sizes"], columns="test").map(percent)


def catalogue() -> pd.DataFrame:
    table = load("catalogue")
    table[["curve", "strategy"]] = table["estimator"].str.split(": ", expand=True)
    table["column"] = table["curve"] + ", n = " + table["n"].astype(str)
    return wide(table, index="strategy", columns="column").map(percent)


def selection() -> pd.DataFrame:
    table = load("selection_coverage").set_index("band")
    picks = load("selection_picks").set_index("picked")["count"]
    picks["selected"] = ""
    columns = {"times picked": picks.reindex(table.index, fill_value=0)}
    return pd.DataFrame(columns | {"coverage": table["coverage"].map(percent)})


def _speed(*tasks: str) -> pd.DataFrame:
    table = wide(
        load("speed").query("task in @tasks"), "value", index=["task", "n"], columns="measure"
    )
    return table.map(lambda value: "" if pd.isna(value) else f"{float(f'{value:.3g}'):g}")


def speed_hazard() -> pd.DataFrame:
    return _speed("hazard", "hazard, in days", "local-level", "score")


def speed_weighted() -> pd.DataFrame:
    return _speed("sampling weights", "clusters", "late entry", "Efron weights")


def speed_curves() -> pd.DataFrame:
    return _speed("incidence", "Cox")


def markdown(table: pd.DataFrame) -> str:
    table = table.reset_index()
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def fill_tables(text: str) -> str:
    def fill(match: re.Match[str]) -> str:
        return f"<!-- table: {match[1]} -->\n\n{markdown(globals()[match[1]]())}\n<!-- end -->"

    return re.sub(r"<!-- table: (\w+) -->.*?<!-- end -->", fill, text, flags=re.S)


if __name__ == "__main__":
    for page in (HERE.parent / "docs").glob("*.md"):
        page.write_text(fill_tables(page.read_text("utf-8")), "utf-8")
