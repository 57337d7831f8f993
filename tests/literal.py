"""The paper's Algorithm 1 and its extensions, one subject and one resample at a time."""

import numpy as np
from scipy.optimize import minimize_scalar


def base_weights(y):
    return y["weight"] if "weight" in y.dtype.names else np.ones(len(y))


def few_units(y, tau):
    """The documented widening and degrees of freedom, for clusters and sampling weights."""
    if not {"weight", "cluster"} & set(y.dtype.names):
        return 0.0, np.inf
    base = base_weights(y)
    unit = y["cluster"] if "cluster" in y.dtype.names else np.arange(len(y))
    events = np.flatnonzero((y["event"] == 1) & (y["time"] <= tau))
    exposure = np.zeros(len(y))
    for row in events:
        at_risk = base * is_at_risk(y, y["time"][row])
        exposure += base[row] * at_risk / at_risk.sum()
    kish = exposure.sum() ** 2 / np.sum(np.bincount(unit, exposure) ** 2)
    widening = max(1 / (kish - 1) - 1 / (len(y) - 1), 0)
    pairs = sum(base[a] * base[b] for a in events for b in events if a != b and unit[a] == unit[b])
    together = pairs / base[events].sum() ** 2
    if "cluster" not in y.dtype.names:
        return widening, np.inf
    return widening, 1 / max(widening, min(together / (1 - together), 1 / 3))


def unseen_hazard(y, tau, time):
    """The root mean square of weight / number at risk, if no row outweighs every event."""
    base = base_weights(y)
    weights = base[(y["event"] == 1) & (y["time"] <= tau)]
    weight = np.sqrt(np.average(weights**2, weights=weights))
    moments = time * np.linspace(0, 1, 400)[1:] ** (1 / falling_shape(y, tau))
    sizes = np.array([base[is_at_risk(y, t)].sum() for t in moments])
    hazards = np.minimum(weight / sizes[sizes > 0], 1)
    return max(hazards[-1], np.sqrt(np.mean(hazards**2)) if "entry" in y.dtype.names else 0)


def falling_shape(y, tau):
    if "entry" not in y.dtype.names:
        return 1.0
    base, events = base_weights(y), (y["event"] == 1) & (y["time"] <= tau)

    def loss(shape):
        exposure = np.minimum(y["time"], tau) ** shape - np.minimum(y["entry"], tau) ** shape
        hazard = shape * y["time"][events] ** (shape - 1) / (base @ exposure)
        return -base[events] @ np.log(hazard)

    return minimize_scalar(loss, bounds=(0.1, 1)).x


def jumps(y, weight, times, widening, cause=1):
    resampled = ratios(y, weight, times, cause)
    if not widening:
        return resampled
    return resampled + widening * (resampled - ratios(y, base_weights(y), times, cause))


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


def hazard(y, weight, times, widening=0.0):
    return np.cumsum(jumps(y, weight, times, widening))


def incidence(y, weight, times, widening=0.0):
    every = np.unique(y["time"])
    first = np.minimum(jumps(y, weight, every, widening), 1)
    # Cause 2 strikes among those whom cause 1 left: end the others' time at risk a little early.
    rest = y.copy()
    rest["time"][y["event"] == 1] -= 1e-9
    second = np.minimum(jumps(rest, weight, every, widening, cause=2), 1)
    before = np.append(1, np.cumprod((1 - first) * (1 - second))[:-1])
    return np.cumsum(before * first)[every.searchsorted(times)]


def box_statistics(y, tau, draw_weights, n_resamples, curve=hazard):
    times, n_tied = np.unique(y["time"][y["event"] == 1], return_counts=True)
    m = np.count_nonzero(times <= tau)
    times = times[: m + 1]
    base = base_weights(y)
    unit = y["cluster"] if "cluster" in y.dtype.names else np.arange(len(y))
    estimate = curve(y, base, times)
    share = np.diff(estimate, prepend=0) / n_tied[: m + 1]
    own = ratios(y, base, times, 1) / n_tied[: m + 1]
    share *= np.maximum([unseen_hazard(y, tau, time) for time in times] / own, 1)
    widening, degrees = few_units(y, tau)
    statistics = []
    for _ in range(n_resamples):
        path = curve(y, base * draw_weights(unit.max() + 1)[unit], times, widening)
        deviation = (path - estimate)[:m]
        at_tau = deviation[-1]
        if len(times) > m:
            fraction = (tau - times[m - 1]) / (times[m] - times[m - 1])
            at_tau += fraction * (path[m] - path[m - 1]) / n_tied[m]
        statistics.append(max(*-deviation, *(deviation + share[:m]), at_tau))
    if np.isfinite(degrees):
        statistics /= np.sqrt(np.random.default_rng(0).chisquare(degrees, n_resamples) / degrees)
    return np.array(statistics)
