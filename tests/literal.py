"""The paper's Algorithm 1 and its extensions, one subject and one resample at a time."""

import numpy as np


def jumps(y, weight, times, cause=1):
    """Resampled jumps, with the documented widening for clusters and sampling weights."""
    base = y["weight"] if "weight" in y.dtype.names else np.ones(len(y))
    size = np.bincount(y["cluster"], base) if "cluster" in y.dtype.names else base
    factor = 1 + 2.2 * (np.sum(size**2) / size.sum() ** 2 - 1 / len(y))
    resampled = ratios(y, weight, times, cause)
    if factor == 1:
        return resampled
    original = ratios(y, base, times, cause)
    return original + factor * (resampled - original)


def is_at_risk(y, time):
    entry = y["entry"] if "entry" in y.dtype.names else -1
    return (entry < time) & (y["time"] >= time)


def ratios(y, weight, times, cause):
    result = []
    for time in times:
        at_risk = weight[is_at_risk(y, time)].sum()
        events = weight[(y["time"] == time) & (y["event"] == cause)].sum()
        result.append(events / at_risk if at_risk else 0.0)
    return np.array(result)


def hazard(y, weight, times):
    return np.cumsum(jumps(y, weight, times))


def incidence(y, weight, times):
    every = np.unique(y["time"])
    first = np.minimum(jumps(y, weight, every), 1)
    # Cause 2 strikes among those whom cause 1 left: end the others' time at risk a little early.
    rest = y.copy()
    rest["time"][y["event"] == 1] -= 1e-9
    second = np.minimum(jumps(rest, weight, every, cause=2), 1)
    before = np.append(1, np.cumprod((1 - first) * (1 - second))[:-1])
    return np.cumsum(before * first)[every.searchsorted(times)]


def box_statistics(y, tau, draw_weights, n_resamples, curve=hazard):
    times, n_tied = np.unique(y["time"][y["event"] == 1], return_counts=True)
    m = np.count_nonzero(times <= tau)
    times = times[: m + 1]
    base = y["weight"] if "weight" in y.dtype.names else np.ones(len(y))
    unit = y["cluster"] if "cluster" in y.dtype.names else np.arange(len(y))
    estimate = curve(y, base, times)
    share = np.diff(estimate, prepend=0) / n_tied[: m + 1]
    if "weight" in y.dtype.names:  # an event counts with at least the typical weight at risk
        for step, time in enumerate(times):
            weights = base[is_at_risk(y, time)]
            own = base[(y["time"] == time) & (y["event"] == 1)].mean()
            share[step] *= max(np.average(weights, weights=weights) / own, 1)
    statistics = []
    for _ in range(n_resamples):
        path = curve(y, base * draw_weights(unit.max() + 1)[unit], times)
        deviation = (path - estimate)[:m]
        at_tau = deviation[-1]
        if len(times) > m:
            fraction = (tau - times[m - 1]) / (times[m] - times[m - 1])
            at_tau += fraction * (path[m] - path[m - 1]) / n_tied[m]
        statistics.append(max(*-deviation, *(deviation + share[:m]), at_tau))
    return np.array(statistics)


def cox_refit(X, y, weight, times, profiles):
    """Each profile's Breslow estimate at `times`, after a full weighted fit."""
    event = y["event"]
    at_risk = y["time"] >= y["time"][event, None]
    coef = np.zeros(X.shape[1])
    for _ in range(7):
        risk = at_risk * (weight * np.exp(X @ coef))
        share = risk / risk.sum(axis=1, keepdims=True)
        means = share @ X
        information = (X.T * (weight[event] @ share)) @ X - (means.T * weight[event]) @ means
        coef += np.linalg.solve(information, weight[event] @ (X[event] - means))
    baseline = (times[:, None] >= y["time"][event]) @ (weight[event] / risk.sum(axis=1))
    return np.exp(profiles @ coef)[:, None] * baseline
