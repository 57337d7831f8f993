"""Turnbull's estimate, by alternating steps of self-consistency and of the convex minorant."""

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._support._errors import warn
from .._support._typing import Array, Floats

_TOLERANCE, _MOST_STEPS = 1e-9, 2000  # of the log likelihood, for each subject


def turnbull(left: Floats, right: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """The intervals that can carry mass, by their two ends, and the masses of most likelihood.

    An event is in ``(left, right]``, or at both if they are equal.
    """
    times, places = np.unique(np.append(left, right), return_inverse=True)
    # Each time is a cell, and so is the stretch after it.
    begin, end = 2 * places[: len(left)] + (left < right), 2 * places[len(left) :]
    begins, ends = np.unique(begin), np.unique(end)
    lasts = np.unique(ends[ends.searchsorted(begins)])
    firsts = begins[begins.searchsorted(lasts, side="right") - 1]
    keys = lasts.searchsorted(begin) * (len(lasts) + 1) + lasts.searchsorted(end, side="right")
    keys, row = np.unique(keys, return_inverse=True)
    first, stop = np.divmod(keys, len(lasts) + 1)
    mass = _maximise(first, stop, np.bincount(row, count) / count.sum(), len(lasts))
    return times[firsts // 2], times[lasts // 2], mass


def _maximise(first: Array, stop: Array, share: Floats, n_cells: int) -> Floats:
    """Of ``sum(share * log(F[stop] - F[first]))``, over rising F from 0 to 1."""

    def at_ends(values: Floats, sign: int) -> Array:
        return np.bincount(stop, values, n_cells + 1) + sign * np.bincount(
            first, values, n_cells + 1
        )

    def likelihood(distribution: Floats) -> float:
        with np.errstate(divide="ignore"):
            return float(share @ np.log(np.maximum(distribution[stop] - distribution[first], 0)))

    distribution, before = np.linspace(0, 1, n_cells + 1), -np.inf
    for _ in range(_MOST_STEPS):
        gain = -np.cumsum(at_ends(share / (distribution[stop] - distribution[first]), -1))[:-1]
        distribution = np.append(0, np.cumsum(np.diff(distribution) * gain))
        distribution /= distribution[-1]
        now = likelihood(distribution)
        # No law is more likely than by the largest gain, less 1.
        if gain.max() < 1 + _TOLERANCE or now - before < _TOLERANCE**1.5:
            return np.diff(distribution)
        chance, before = distribution[stop] - distribution[first], now
        slope, bend = at_ends(share / chance, -1)[1:-1], at_ends(share / chance**2, 1)[1:-1]
        newton = isotonic_regression(
            distribution[1:-1] + slope / bend, sample_weight=bend, y_min=0, y_max=1
        )
        step = np.pad(newton - distribution[1:-1], 1)
        for size in 0.5 ** np.arange(20):
            if likelihood(distribution + size * step) > now:
                distribution += size * step
                break
    warn("Turnbull's estimate has not converged. The band does not depend on it.")
    return np.diff(distribution)
