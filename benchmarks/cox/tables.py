"""The tables that the docs mark as ``cox.<function>``."""

import pandas as pd

from ..formatting import results_beside, with_area

load = results_beside(__file__)


def profiles() -> pd.DataFrame:
    return with_area(load("cox"))


def agreement() -> pd.DataFrame:
    table = load("cox_agreement").set_index(["data", "n", "profile"]).map("{:.2f}".format)
    return pd.DataFrame(
        {
            "half-width over full refits'": table["width_over_refits"],
            "standard error over R's": table["se_min"] + " to " + table["se_max"],
            "the same, from 20 events on": table["late_se_min"] + " to " + table["late_se_max"],
        }
    )
