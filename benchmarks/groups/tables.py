"""The tables that the docs mark as ``groups.<function>``."""

import pandas as pd

from ..formatting import percent, results_beside, wide

load = results_beside(__file__)


def two_groups() -> pd.DataFrame:
    return wide(load("size"), "value", index="design", columns=["curve", "measure"]).map(percent)
