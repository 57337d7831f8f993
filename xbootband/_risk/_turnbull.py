"""The nonparametric maximum likelihood estimate for interval-censored data (Turnbull, 1976).

The likelihood is maximised by alternating steps of self-consistency (EM) with steps of the
iterative convex minorant algorithm.
"""

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._support._errors import warn
from .._support._typing import Array, Floats

_TOLERANCE = 1e-9  # of the log likelihood per subject
_MOST_STEPS = 2000


def turnbull(left: Floats, right: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the left ends, right ends and masses of the intervals that can carry mass.

    Each row stands for `count` subjects whose event is in ``(left, right]``, or exactly at that
    time if the two ends are equal.
    """
    times, places = np.unique(np.append(left, right), return_inverse=True)
    # Each time is a cell, and so is the stretch after it.
    begin, end = 2 * places[: len(left)] + (left < right), 2 * places[len(left) :]
    begins, ends = np.unique(begin), np.unique(end)
    # Mass can lie only between a left end and a right end that have no other end between them.
    lasts = np.unique(ends[ends.searchsorted(begins)])
    firsts = begins[begins.searchsorted(lasts, side="right") - 1]
    # Rows that cover the same run of those intervals are merged.
    keys = lasts.searchsorted(begin) * (len(lasts) + 1) + lasts.searchsorted(end, side="right")
    keys, row = np.unique(keys, return_inverse=True)
    first, stop = np.divmod(keys, len(lasts) + 1)
    mass = _maximise(first, stop, np.bincount(row, count) / count.sum(), len(lasts))
    return times[firsts // 2], times[lasts // 2], mass


def _maximise(first: Array, stop: Array, share: Floats, n_cells: int) -> Floats:
    """Return the `n_cells` masses that maximise ``sum(share * log(F[stop] - F[first]))``.

    F is the cumulative sum of the masses, and rises from 0 to 1.
    """

    def at_ends(values: Floats, sign: int) -> Array:
        """Return the totals of `values` by `stop`, plus `sign` times their totals by `first`."""
        by_stop = np.bincount(stop, values, n_cells + 1)
        by_first = np.bincount(first, values, n_cells + 1)
        return by_stop + sign * by_first

    def likelihood(distribution: Floats) -> float:
        with np.errstate(divide="ignore"):
            return float(share @ np.log(np.maximum(distribution[stop] - distribution[first], 0)))

    distribution, before = np.linspace(0, 1, n_cells + 1), -np.inf
    for _ in range(_MOST_STEPS):
        # The self-consistency step multiplies each mass by the likelihood's derivative in it.
        gain = -np.cumsum(at_ends(share / (distribution[stop] - distribution[first]), -1))[:-1]
        distribution = np.append(0, np.cumsum(np.diff(distribution) * gain))
        distribution /= distribution[-1]
        current = likelihood(distribution)
        # No distribution can raise the log likelihood by more than the largest gain minus 1.
        if gain.max() < 1 + _TOLERANCE or current - before < _TOLERANCE**1.5:
            return np.diff(distribution)
        # The convex minorant step is a diagonal Newton step, made monotone and halved as needed.
        chance, before = distribution[stop] - distribution[first], current
        slope, curvature = at_ends(share / chance, -1)[1:-1], at_ends(share / chance**2, 1)[1:-1]
        newton = isotonic_regression(
            distribution[1:-1] + slope / curvature, sample_weight=curvature, y_min=0, y_max=1
        )
        step = np.pad(newton - distribution[1:-1], 1)
        for size in 0.5 ** np.arange(20):
            if likelihood(distribution + size * step) > current:
                distribution += size * step
                break
    warn("Turnbull's estimate has not converged. The band does not depend on it.")
    return np.diff(distribution)
