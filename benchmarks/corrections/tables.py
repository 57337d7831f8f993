"""The tables that the docs mark as ``corrections.<function>``."""

import pandas as pd

from ..formatting import percent, results_beside

load = results_beside(__file__)


def ablation() -> pd.DataFrame:
    results = load("ablation").set_index("correction").rename(index="`{}`".format)
    table = results[["design"]].join(results[["on", "off"]].map(percent))
    return table.assign(area=(results["area_on"] / results["area_off"]).map("{:.2f}".format))
