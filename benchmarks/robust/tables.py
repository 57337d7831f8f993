"""The tables that the docs mark as ``robust.<function>``."""

import pandas as pd

from ..formatting import by_design, results_beside

load = results_beside(__file__)


def curves() -> pd.DataFrame:
    columns = "first arm", "last arm", "difference", "warned", "difference or warned"
    return by_design(pd.concat(map(load, ["curves", "forests"])), {name: name for name in columns})


def contrasts() -> pd.DataFrame:
    columns = "fixed width", "ratio", "area", "pointwise", "one side"
    return by_design(load("curves"), {name: name for name in columns})


def ticks() -> pd.DataFrame:
    table = load("ticks").set_index("censoring model")[["bias", "error"]]
    return table.map("{:.4f}".format).rename(columns={"error": "its standard error"})
