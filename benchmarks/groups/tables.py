"""The tables that the docs mark as ``groups.<function>``."""

import pandas as pd

from ..formatting import by_design, percent, results_beside, wide
from .power import EFFECTS

load = results_beside(__file__)

BANDS = {width: f"difference, {width}" for width in ("fixed", "local", "balanced")}
BANDS |= {"ratio": "ratio", "area": "restricted mean difference", "one area": "one restricted mean"}


def _values(name: str, columns: dict[str, str]) -> pd.DataFrame:
    results = load(name)
    results, index = results[results["measure"].isin(columns)], ["design", "curve"]
    table = wide(results, "value", index=index, columns="measure")
    order = pd.MultiIndex.from_frame(results[index].drop_duplicates())
    return table.loc[order, [each for each in columns if each in table]].rename(columns=columns)


def size() -> pd.DataFrame:
    return _values(
        "size", {width: f"{width} width" for width in ("fixed", "local", "balanced")}
    ).map(percent)


def bands() -> pd.DataFrame:
    return _values("coverage", BANDS).map(percent)


def thin() -> pd.DataFrame:
    return _values("thin", BANDS | {"one area warned": "which warns"}).map(percent)


def pointwise() -> pd.DataFrame:
    columns = {"local": "difference", "ratio": "ratio", "area": "restricted mean difference"}
    columns |= {"one": "one curve", "one area": "one restricted mean"}
    return _values("coverage", {f"pointwise {k}": v for k, v in columns.items()}).map(percent)


def one_sided() -> pd.DataFrame:
    return _values("one_sided", {"lower": "lower limit", "upper": "upper limit"}).map(percent)


def widths() -> pd.DataFrame:
    powers = {
        name: name for name in ("power fixed", "power local", "power balanced", "power log-rank")
    }
    ratios = {"area over fixed": "balanced area", "start over fixed": "balanced width at 0"}
    ratios["paired over unpaired"] = "paired area"
    sizes = _values("coverage", ratios).map(lambda x: "" if pd.isna(x) else f"{x:.2f}")
    return _values("coverage", powers).map(percent).join(sizes)


def functions() -> pd.DataFrame:
    return wide(load("functions"), index="function", columns="data").map(percent)


def trials() -> pd.DataFrame:
    return by_design(load("trials"))


def plateaus() -> pd.DataFrame:
    table = by_design(load("plateaus"))
    widths = [name for name in table if name.startswith("width")]
    return table.rename(columns={name: f"mean {name}, in points" for name in widths})


def power() -> pd.DataFrame:
    results = load("power")
    of_effects = results[results["design"].isin(EFFECTS)].groupby("measure", sort=False)["value"]
    mean = of_effects.mean().reset_index().assign(design="mean of the four shapes")
    last = results.index[results["design"].isin(EFFECTS)][-1] + 1
    return by_design(pd.concat([results[:last], mean, results[last:]]))


def public() -> pd.DataFrame:
    table = load("public").set_index("data")
    formats = {name: "{:.2f}" if name.startswith("width") else "{:.4f}" for name in table}
    return table.apply(lambda column: column.map(formats[column.name].format))


def small_group() -> pd.DataFrame:
    return by_design(load("small_group"))


def adjusted_trials() -> pd.DataFrame:
    return by_design(load("adjusted_trials"))


def report_tests() -> pd.DataFrame:
    return by_design(load("report_tests"))
