"""The tables that the docs mark as ``speed.<function>``."""

import pandas as pd

from ..formatting import results_beside, wide

load = results_beside(__file__)


def _speed(*tasks: str) -> pd.DataFrame:
    table = wide(
        load("speed").query("task in @tasks"), "value", index=["task", "n"], columns="measure"
    )
    return table.map(lambda value: "" if pd.isna(value) else f"{float(f'{value:.3g}'):g}")


def hazard() -> pd.DataFrame:
    return _speed("hazard", "hazard, in days", "local-level", "score")


def weighted() -> pd.DataFrame:
    return _speed("sampling weights", "clusters", "late entry", "Efron weights")


def curves() -> pd.DataFrame:
    return _speed("incidence", "Cox")
