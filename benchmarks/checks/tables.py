"""The tables that the docs mark as ``checks.<function>``."""

import pandas as pd

from ..formatting import by_design, results_beside

load = results_beside(__file__)


def size() -> pd.DataFrame:
    return by_design(load("size"))


def power() -> pd.DataFrame:
    columns = {"overall": "check rejects", "warning": "band warns", "central": "covers, central"}
    columns |= {"high": "covers, high", "misses unwarned": "misses high, unwarned"}
    return by_design(load("power"), columns)


def families() -> pd.DataFrame:
    return by_design(load("families"))


def calibration() -> pd.DataFrame:
    return by_design(load("calibration"))


def census() -> pd.DataFrame:
    has_warned = load("census").set_index("call")["n_warnings"] > 0
    return has_warned.groupby("call", sort=False).agg(**{"data sets": "size", "warn": "sum"})
