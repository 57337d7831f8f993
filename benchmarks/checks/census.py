"""How many bare calls on clean public data give a warning.

Each data set is a well-known one, with nothing wrong in how it is coded. A warning may still be
right, as when the data contradict proportional hazards. The count is kept so that a new warning
which fires on ordinary data shows up.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator

import pandas as pd
from lifelines import datasets as lifelines_data
from sksurv import datasets as sksurv_data

import xbootband as xb
from xbootband.adapters import from_frame

from ..harness import run_parts
from ..public_data import load_public


def _of_sksurv(load: Callable[[], tuple]) -> pd.DataFrame:
    X, y = load()
    event, time = y.dtype.names
    return X.assign(time=y[time], event=y[event])


def _with_flag(name: str, flag: str, code: int) -> pd.DataFrame:
    return load_public(name).assign(event=lambda table: table[flag] == code)


# The table, its time, its event, a column of two groups, and other covariates.
DATA = {
    "lung": (lifelines_data.load_lung, "time", "status", "sex", ["age"]),
    "rossi": (lifelines_data.load_rossi, "week", "arrest", "fin", ["age", "prio", "race"]),
    "waltons": (lifelines_data.load_waltons, "T", "E", "group", []),
    "gbsg2": (lifelines_data.load_gbsg2, "time", "cens", "horTh", ["age", "tgrade", "pnodes"]),
    "leukemia": (lifelines_data.load_leukemia, "t", "status", "Rx", ["logWBC"]),
    "larynx": (lifelines_data.load_larynx, "time", "death", "Stage_III", ["age"]),
    "kidney transplant": (
        lifelines_data.load_kidney_transplant,
        *("time", "death", "white_male", ["age"]),
    ),
    "lymphoma": (lifelines_data.load_lymphoma, "Time", "Censor", "Stage_group", []),
    "whas500": (
        lambda: _of_sksurv(sksurv_data.load_whas500),
        *("time", "event", "gender", ["age", "bmi", "chf"]),
    ),
    "aids": (lambda: _of_sksurv(sksurv_data.load_aids), "time", "event", "tx", ["age", "cd4"]),
    "flchain": (lambda: _of_sksurv(sksurv_data.load_flchain), "time", "event", "sex", ["age"]),
    "veteran": (lambda: load_public("veteran"), "time", "status", "trt", ["karno", "celltype"]),
    "melanoma": (
        lambda: _with_flag("melanoma", "status", 1),
        *("time", "event", "ulcer", ["age", "thickness"]),
    ),
    "rotterdam": (lambda: load_public("rotterdam"), "days", "event", "hormon", ["age", "nodes"]),
    "mgus2": (lambda: _with_flag("mgus2", "status", 2), "time", "event", "sex", ["age"]),
}


def calls(name: str) -> Iterator[tuple[str, Callable[[], object]]]:
    load, time, event, group, others = DATA[name]
    table = load()
    X, y = table[[group, *others]], from_frame(table, time, event)
    few = {"n_resamples": 1000, "random_state": 0}
    yield "one curve", lambda: str(xb.fit_curves(table, time, event, **few))
    yield "two groups", lambda: str(xb.fit_curves(table, time, event, group, **few))
    yield "Cox model", lambda: str(xb.CoxSurvivalBand(**few).fit(X, y).compare_adjusted(group))
    cox = xb.CoxSurvivalBand(formula=" * ".join([group, *others[:1]]), accept_model=True, **few)
    yield "Cox model with a formula", lambda: cox.fit(table, y).predict_band(X=table[:1])
    yield "calibration", lambda: xb.check_calibration(cox, table, y, groups=2, **few)
    if others:
        yield "doubly robust", lambda: xb.DoublyRobustBand(group, **few).fit(X, y)


def census(options: Namespace) -> pd.DataFrame:
    rows = []
    for name in DATA:
        for kind, call in calls(name):
            with warnings.catch_warnings(record=True, action="always") as caught:
                call()
            said = [str(each.message) for each in caught if each.category is xb.BandWarning]
            rows.append((name, kind, len(said), " / ".join(text[:60] for text in said)))
    return pd.DataFrame(rows, columns=["data", "call", "n_warnings", "beginnings"])


if __name__ == "__main__":
    run_parts(__doc__, [census])
