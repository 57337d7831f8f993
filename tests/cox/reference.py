"""R's results for tests/cox/fixtures, with the data that they came from."""

import json
from pathlib import Path

import pandas as pd

import xbootband as xb
from xbootband.adapters import from_frame

FOLDER = Path(__file__).parent / "fixtures"
R = json.loads((FOLDER / "reference.json").read_text())
DATA, SPLIT, PROFILES = (pd.DataFrame(R[name]) for name in ("data", "split", "profiles"))
COLUMNS = ["age", "dose", "stage", "site"]


def case_id(case):
    return "-".join([case["ties"], *case["features"]])


def inputs(features):
    """X, y and the estimator's parameters for a list of features."""
    data = SPLIT if "split" in features else DATA
    weight = "weight" if "weights" in features else "count" if "counts" in features else None
    y = from_frame(
        data,
        "time",
        "event",
        "entry" if {"entry", "split"} & set(features) else None,
        cluster_col="family" if "clusters" in features else None,
        weight_col=weight,
    )
    params = {
        "strata": ["site"] if "strata" in features else None,
        "weight_type": "sampling" if "weights" in features else "counts",
    }
    return data[COLUMNS], y, params


def rotterdam():
    data = pd.read_csv(FOLDER / "rotterdam.csv.gz")
    return data.drop(columns=["dtime", "death"]), from_frame(data, "dtime", "death")


def cox(kind=xb.CoxSurvivalBand, **params):
    return kind(**{"n_resamples": 200, "random_state": 0} | params)


def fitted(*features, kind=xb.CoxSurvivalBand, **params):
    X, y, needed = inputs(features)
    return cox(kind, **needed | params).fit(X, y)
