"""Merging the small steps of a random walk into runs, and correcting its maximum for that.

A walk that is observed only at discrete times misses the peaks between them. The expected shortfall
of its maximum, the overshoot, is about 0.58 standard deviations of a normal step (Siegmund, 1985).
Throughout, `third` is a third cumulant.
"""

from collections.abc import Callable

import numpy as np

from ..._support._typing import Array, Floats

# Watched only after each step, a normal walk's maximum falls short of Brownian motion's by this
# many standard deviations of a step: -zeta(1/2) / sqrt(2 pi) (Siegmund).
NORMAL_OVERSHOOT = 0.5826
# With exponential steps, the overshoots upwards and downwards are 1 and 1/3.
_EXPONENTIAL_OVERSHOOT = 2 / 3
# Watching the walk halfway through each step loses this much more (by simulation).
_HALFWAY_OVERSHOOT = 0.30
_TINY = np.finfo(np.float64).tiny


def run_ends(share: Floats) -> Array:
    """Return the last step of each run, where the steps' shares in a run sum to about 1.

    A step whose share is above a half is a run by itself.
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

    The result is the mean of the upward and downward overshoots, whose difference is the same for a
    run as for its steps. `reach` is the fraction of each step at which the walk is observed.
    """
    spread = np.sqrt(variance)
    skew = np.minimum(np.abs(skewness(variance, third)), 2)
    factor = NORMAL_OVERSHOOT + (_EXPONENTIAL_OVERSHOOT - NORMAL_OVERSHOOT) * skew**2 / 4
    return spread * (factor + 4 * reach * (1 - reach) * _HALFWAY_OVERSHOOT)


def overshoot_of_steps(
    variance: Floats, third: Floats, reach: Floats | float, total: Callable[[Floats], Floats]
) -> Floats:
    """Return the overshoot of a typical step of each run; `total` sums values over the runs."""
    cubes = variance * np.sqrt(variance)
    of_variance, of_cubes = (np.maximum(total(each), _TINY) for each in (variance, cubes))
    spread = of_cubes / of_variance
    typical = overshoot(spread**2, total(third) / of_cubes * spread**3)
    if np.min(reach) < 1:
        typical += _HALFWAY_OVERSHOOT * total(cubes * 4 * reach * (1 - reach)) / of_variance
    return typical * (of_variance > _TINY)


def skewness(variance: Floats, third: Floats) -> Floats:
    """Return the skewness for these cumulants, or 0 where the variance is 0."""
    cube = variance * np.sqrt(variance)
    return third / np.where(cube > 0, cube, np.inf)
