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
    cells = wide(table.assign(both=table["coverage"].map(percent) + warned), "both")
    return cells.fillna("")


def overview() -> pd.DataFrame:
    """The range of each band's coverage, by kind of data."""
    thin = pd.concat(map(load, ["development", "held_out", "thin_incidence"]))
    plain = pd.concat(map(load, ["local_level", "local_level_held_out"]))
    study_data = ["ties", "late_entry", "sampling_weights", "clusters", "recurrent_events"]
    ends, thin_ends = load("held_out_ends"), load("thin_ends")
    to_last = ends["estimator"].str.startswith("last")
    kinds = {
        "[Right censoring](#the-local-level-band), n from 15": plain[
            plain["confidence_level"] == 0.95
        ],
        "[Ties, late entry, weights, clusters](#study-data)": pd.concat(map(load, study_data)),
        "[The same, where data are thin](#thin-data)": thin,
        "[2 to 15 expected events](#few-events)": load("few_events").query(
            "estimator.str.startswith('both')"
        ),
        "[One side](#one-side)": pd.concat([load("one_sided"), ends[~to_last]]),
        "[One side, where data are thin](#one-side-and-the-whole-follow-up-on-other-designs)": (
            thin_ends.query("~estimator.str.startswith('last')")
        ),
        "[The whole follow-up](#the-whole-follow-up)": pd.concat(
            [load("whole_follow_up"), ends[to_last]]
        ),
        "[Competing risks](#cumulative-incidence)": load("cumulative_incidence"),
    }
    bands = {"local-level": "local-level", "box": "default|^survival$|(?<!wild )(?<!weird )box"}
    rows = {
        kind: {
            band: percent_range(table["coverage"][table["estimator"].str.contains(pattern)])
            for band, pattern in bands.items()
        }
        for kind, table in kinds.items()
    }
    linked = pd.DataFrame(rows).T.rename(index=lambda kind: kind.replace("(#", "(one_sample.md#"))
    return linked.rename_axis("data")


def development() -> pd.DataFrame:
    return with_warnings("development")


def held_out() -> pd.DataFrame:
    return with_warnings("held_out")


def held_out_ends() -> pd.DataFrame:
    return with_warnings("held_out_ends")


def thin_ends() -> pd.DataFrame:
    return with_warnings("thin_ends")


def thin_incidence() -> pd.DataFrame:
    return with_warnings("thin_incidence")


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
    results = load("survival")
    table = results.pivot_table("coverage", "estimator", "n", aggfunc=percent_range)
    areas = results.pivot_table("area", ["scenario", "n"], "estimator")
    relative = areas.div(areas["box, probability"], axis=0).apply(ratio_summary)
    return table.add_prefix("n = ").assign(area=relative).rename_axis("calibrator, scale")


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
