"""A small confounded sample, and a fit to it."""

import numpy as np
import pandas as pd

import xbootband as xb
from xbootband.adapters import from_arrays


def sample(n=150, seed=0, n_arms=2, n_causes=1, tick=0.0, slope=0.5, **fields):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    arm = (np.outer(slope * x, np.arange(n_arms)) + rng.gumbel(size=(n, n_arms))).argmax(axis=1)
    time, end = rng.exponential(np.exp(0.3 * arm - 0.5 * x)), rng.exponential(3 * np.exp(-0.3 * x))
    if tick:
        time, end = np.floor(time / tick) * tick, np.floor(end / tick) * tick
    status = (time <= end) * rng.integers(1, n_causes + 1, size=n)
    X = pd.DataFrame({"arm": arm, "x": x, "z": rng.random(n)})
    if n_causes == 1:
        return X, from_arrays(np.minimum(time, end), status == 1, **fields)
    return X, from_arrays(np.minimum(time, end), status, censored_code=0, **fields)


def robust(treatment="arm", **params):
    return xb.DoublyRobustBand(treatment, **{"n_resamples": 200, "random_state": 0} | params)


def first_band(est):
    return est.compare_adjusted().predict_band(group=est.groups_[0])
