"""The bare call on public data: how much its window widens it, and how much its seed moves it."""

import warnings
from argparse import Namespace
from functools import partial

import numpy as np
import pandas as pd

import xbootband as xb

from ..harness import run_parts, seed_of
from ..public_data import load_public

N_TIMES, N_SEEDS = 8, 40
COLUMNS = {
    "melanoma, by ulceration": ("time", "status", "ulcer"),
    "melanoma, by sex": ("time", "status", "sex"),
    "nwtco": ("edrel", "rel", "histol"),
    "colon": ("time", "status", "rx"),
    "flchain": ("futime", "death", "sex"),
    "myeloid": ("futime", "death", "trt"),
    "gbsg": ("rfstime", "status", "hormon"),
    "a simulated cohort with a risk of 2%": ("time", "status", "arm"),
}


def table_of(name: str) -> pd.DataFrame:
    if name.startswith("a simulated"):
        rng, arm = np.random.default_rng(seed_of(name)), np.arange(2000) % 2
        failure, end = rng.exponential(110 * (1 + arm)), rng.uniform(1, 5, len(arm))
        return pd.DataFrame({"time": np.minimum(failure, end), "status": failure < end, "arm": arm})
    table = load_public(name.partition(",")[0])
    return table.query("etype == 2") if name == "colon" else table


def widths(result: xb.GroupComparison, t: float) -> np.ndarray:
    pair = tuple(result.estimators)[:2]
    bands = [result.predict_band(t, group) for group in pair]
    bands += [result.predict_difference(t, pair), result.predict_ratio(t, pair)]
    return np.array([band.upper - band.lower for band in bands])


def public(options: Namespace) -> pd.DataFrame:
    rows = []
    warnings.simplefilter("ignore", xb.BandWarning)
    for name, (time, status, by) in COLUMNS.items():
        table = table_of(name)
        fit = partial(xb.fit_curves, table, time, status, by, event_code=1)
        whole = fit()
        end = min(each.tau_ for each in whole.estimators.values())
        times = np.linspace(table[time][table[status] == 1].median(), end, N_TIMES)
        first, second, *contrasts = np.max(
            [widths(whole, t) / widths(fit(tau=t), t) for t in times], 0
        )
        p_values = [fit(random_state=seed).p_value for seed in range(N_SEEDS)]
        rows.append(
            (name, max(first, second), *contrasts, np.mean(p_values), np.std(p_values, ddof=1))
        )
    names = (
        "width, curves",
        "width, difference",
        "width, ratio",
        "p-value",
        "its standard deviation",
    )
    return pd.DataFrame(rows, columns=["data", *names])


if __name__ == "__main__":
    run_parts(__doc__, [public])
