"""The tables that the docs mark as ``histories.<function>``."""

import pandas as pd

from ..formatting import percent, results_beside

load = results_beside(__file__)


def _coverage(name: str, *index: str) -> pd.DataFrame:
    table = load(name).set_index(list(index))
    shares = {
        "coverage": table["coverage"],
        "truth below": table["n_miss_below"] / table["n_datasets"],
        "truth above": table["n_miss_above"] / table["n_datasets"],
    }
    return pd.DataFrame(shares).map(percent)


def states() -> pd.DataFrame:
    table = _coverage("states", "role", "scenario", "n", "estimator")
    return table.rename_axis(index={"estimator": "state"})


def counts() -> pd.DataFrame:
    return _coverage("counts", "role", "scenario", "n")


def options() -> pd.DataFrame:
    return _coverage("options", "scenario", "estimator").rename_axis(index={"estimator": "band"})


def derived() -> pd.DataFrame:
    return load("derived").set_index(["curve", "scenario"])[["difference", "area"]].map(percent)


def scale() -> pd.DataFrame:
    table = load("scale").set_index(["case", "n"])
    columns = {"rows": "{:,}", "seconds": "{:.2f}", "megabytes": "{:.0f}"}
    return pd.DataFrame({name: table[name].map(form.format) for name, form in columns.items()})


def pointwise() -> pd.DataFrame:
    return load("pointwise").set_index("design").drop(columns="n_datasets").map(percent)


def clusters() -> pd.DataFrame:
    return load("clusters").set_index("design").drop(columns="n_datasets").map(percent)
