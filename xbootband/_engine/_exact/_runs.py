"""Merging the small steps of a random walk into runs, and correcting its maximum for that.

A walk that is observed only at discrete times misses the peaks between them. The expected shortfall
of its maximum, the overshoot, is about 0.58 standard deviations of a normal step (Siegmund, 1985).
A run is a set of consecutive steps that is treated as one step, to save time. Throughout, `third`
is a third cumulant.
"""

from collections.abc import Callable

import numpy as np

from ..._support._typing import Array, Floats

# Watched only after each step, a normal walk's maximum falls short of Brownian motion's by this
# many standard deviations of a step: -zeta(1/2) / sqrt(2 pi) (Siegmund).
NORMAL_OVERSHOOT = 0.5826
# With centred exponential steps, the overshoot is 1 standard deviation upwards and 1/3 downwards.
# This is their mean.
_EXPONENTIAL_OVERSHOOT = 2 / 3
# Watching the walk halfway through each step loses this much more (by simulation).
_HALFWAY_OVERSHOOT = 0.30
_TINY = np.finfo(np.float64).tiny


def run_ends(share: Floats) -> Array:
    """Return the last step of each run.

    `share` is each step's variance as a fraction of the variance that one run may hold, so a run's
    shares sum to about 1. A step whose share is above a half is a run by itself.
    """
    is_end = np.diff(np.floor(np.cumsum(np.minimum(share, 1))), prepend=0) > 0
    is_large = share > 0.5
    is_end |= is_large
    is_end[:-1] |= is_large[1:]
    is_end[-1] = True
    return np.flatnonzero(is_end)


def sum_runs(values: Floats, ends: Array) -> Floats:
    """Return the sum of `values` over each run, given the runs' last steps."""
    return np.add.reduceat(values[: ends[-1] + 1], np.append(0, ends[:-1] + 1))


def overshoot(variance: Floats, third: Floats, reach: Floats | float = 1.0) -> Floats:
    """Return how far the maximum of a walk with such steps falls short of a continuous path's.

    The result is the mean of the upward and downward overshoots. The mean is enough, because
    callers subtract the steps' overshoot from the run's. The gap between the two directions depends
    on ``third / variance``, which summing similar steps does not change, so it cancels.

    `reach` is the fraction of each step at which the walk is observed. It is below 1 at tied
    events, where the local-level calibrator checks its upper boundary partway through the step.
    """
    spread = np.sqrt(variance)
    skew = np.minimum(np.abs(skewness(variance, third)), 2)
    factor = NORMAL_OVERSHOOT + (_EXPONENTIAL_OVERSHOOT - NORMAL_OVERSHOOT) * skew**2 / 4
    return spread * (factor + 4 * reach * (1 - reach) * _HALFWAY_OVERSHOOT)


def overshoot_of_steps(
    variance: Floats, third: Floats, reach: Floats | float, total: Callable[[Floats], Floats]
) -> Floats:
    """Return the overshoot that each run would have if its steps were not merged.

    Unequal steps are represented by one step, whose standard deviation is the variance-weighted
    mean of theirs. `total` sums an array over the steps of each run.
    """
    cubes = variance * np.sqrt(variance)
    of_variance, of_cubes = (np.maximum(total(each), _TINY) for each in (variance, cubes))
    spread = of_cubes / of_variance
    unmerged = overshoot(spread**2, total(third) / of_cubes * spread**3)
    if np.min(reach) < 1:
        unmerged += _HALFWAY_OVERSHOOT * total(cubes * 4 * reach * (1 - reach)) / of_variance
    return unmerged * (of_variance > _TINY)


def skewness(variance: Floats, third: Floats) -> Floats:
    """Return the skewness for these cumulants, or 0 where the variance is 0."""
    cube = variance * np.sqrt(variance)
    return third / np.where(cube > 0, cube, np.inf)
