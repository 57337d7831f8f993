"""The time and memory of `check_calibration` for a Cox model of each library, as rows grow."""

from argparse import Namespace
from functools import partial

import lifelines
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv
from threadpoolctl import threadpool_limits

import xbootband as xb

from ..harness import run_parts
from .tasks import Task, sample, seconds
from .timings import peak_megabytes

COLUMNS, SIZES = ["a", "b", "c"], (20_000, 200_000)


def checks(n: int) -> dict[str, Task]:
    """Fit each model to `n` rows, and return its check on as many others."""
    train, test = sample(2 * n)[:n], sample(2 * n)[n:]
    y, test_y = (Surv.from_dataframe("event", "time", table) for table in (train, test))
    models = {
        "xbootband": xb.CoxSurvivalBand(accept_model=True).fit(train[COLUMNS], y),
        "scikit-survival": CoxPHSurvivalAnalysis().fit(train[COLUMNS], y),
        "lifelines": lifelines.CoxPHFitter().fit(
            train[[*COLUMNS, "time", "event"]], "time", "event"
        ),
    }
    return {
        name: partial(xb.check_calibration, model, test[COLUMNS], test_y)
        for name, model in models.items()
    }


def calibration(options: Namespace) -> pd.DataFrame:
    with threadpool_limits(1):
        rows = [
            (name, n, seconds(task, 1), peak_megabytes(task))
            for n in SIZES
            for name, task in checks(n).items()
        ]
    return pd.DataFrame(rows, columns=["model", "n", "seconds", "peak_mb"])


if __name__ == "__main__":
    run_parts(__doc__, [calibration])
