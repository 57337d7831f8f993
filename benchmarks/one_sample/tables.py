"""The tables that the docs mark as ``one_sample.<function>``."""

import pandas as pd

from ..formatting import percent, percent_range, ratio_summary, results_beside, wide, with_area

load = results_beside(__file__)


def coverage(*names: str) -> pd.DataFrame:
    table = pd.concat(map(load, names))
    mistakes = load("mistakes")
    mistakes = mistakes[mistakes["scenario"].isin(table["scenario"])]
    return wide(pd.concat([table, mistakes])).map(percent)


def with_warnings(name: str) -> pd.DataFrame:
    """Coverage, and the percentage of data sets with a warning where that rounds to 1 or more."""
    table = load(name)
    warned = (100 * table["warned"]).round().map(lambda share: f" ({share:.0f})" if share else "")
    return wide(table.assign(both=table["coverage"].map(percent) + warned), "both").fillna("")


def development() -> pd.DataFrame:
    return with_warnings("development")


def held_out() -> pd.DataFrame:
    return with_warnings("held_out")


def held_out_again() -> pd.DataFrame:
    return with_warnings("held_out_again")


def one_sided() -> pd.DataFrame:
    return with_warnings("one_sided")


def whole_follow_up() -> pd.DataFrame:
    return with_warnings("whole_follow_up")


def few_events() -> pd.DataFrame:
    return with_warnings("few_events")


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


def cumulative_incidence() -> pd.DataFrame:
    return with_area(load("cumulative_incidence"))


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
