"""Detection of kinks, jumps and poles of a user's function, at values that the data allow.

Draws of a function give valid limits only where it is smooth. The best of several equal arms is
overstated by every draw, and ``abs(difference)`` never reaches zero. So the function is probed
along lines through the curves' confidence ellipsoid. Each probe zooms in on the sharpest bend of
its line. As the spacing ``h`` shrinks, the second difference of a smooth function falls as ``h²``.
It falls as ``h`` at a kink, stays level at a jump, and grows at a pole.
"""

from itertools import combinations

import numpy as np

from .._support._typing import Array, Floats
from ._contrast import Function

SMOOTH, KINK, POLE = range(3)

_POINTS, _ZOOM, _N_ZOOMS = 33, 8, 3
_MARGIN = 0.02  # of a line, at each end: a curve's own bound may be a pole, as for a ratio
_MOST_PAIRS = 15
_ROUNDING = 1e-13


def classify(function: Function, draws: Floats, radius: float) -> Array:
    """Return `SMOOTH`, `KINK` or `POLE` for each row, from draws of shape (curves, rows, draws).

    The ellipsoid reaches `radius` standard deviations from the draws' mean. A jump counts as a
    kink.
    """
    begin, end = _lines(draws, radius)

    def along(places: Floats) -> Floats:
        """Return the function at these fractions of each line, with NaN where it is not finite."""
        values = function(list(begin[..., None] + (end - begin)[..., None] * places))
        return np.where(np.isfinite(values), values, np.nan)

    low, width, bends = np.full(begin.shape[1:], _MARGIN), 1 - 2 * _MARGIN, []
    for zoom in range(_N_ZOOMS + 1):
        places = low[..., None] + np.linspace(0, width, _POINTS)
        values = along(places)
        if not zoom:
            # Where the function is undefined, the envelope opens the limits by itself.
            is_defined = ~np.isnan(values).any(axis=-1)
            noise = _rounding_error(np.nan_to_num(values), begin, end)
        bend = np.nan_to_num(np.abs(np.diff(values, 2)))
        bend[bend <= noise] = 0
        bends.append(bend.max(axis=-1))
        centre = np.take_along_axis(places, _most_isolated(bend, noise) + 1, -1)[..., 0]
        width /= _ZOOM
        low = np.clip(centre - width / 2, _MARGIN, 1 - _MARGIN - width)
    # Over two zooms a kink's bend falls by 64, and a smooth function's by 4,096.
    is_rough = is_defined & (bends[-1] * _ZOOM**3 > bends[-3]) & (bends[-1] > 0)
    is_pole = bends[-1] > 2 * np.minimum(bends[0], bends[1])
    return np.where(is_rough, np.where(is_pole, POLE, KINK), SMOOTH).max(axis=-1)


def _rounding_error(values: Floats, begin: Floats, end: Floats) -> Floats:
    """Bound each row's rounding error, from the function's size and its slope in the curves."""
    lengths = np.abs(end - begin).max(axis=(0, 2))
    slope = np.ptp(values, axis=(1, 2)) / np.maximum(lengths, 1e-300)
    size = np.abs(values).max(axis=(1, 2)) + slope * np.abs(end).max(axis=(0, 2))
    return _ROUNDING * size[:, None, None]


def _most_isolated(bend: Floats, noise: Floats) -> Array:
    """Return the position of the bend that most exceeds those two places to either side."""
    padded = np.pad(bend, [(0, 0), (0, 0), (2, 2)], mode="edge")
    neighbours = padded[..., :-4] + padded[..., 4:]
    return (bend / (neighbours + noise + 1e-300)).argmax(axis=-1, keepdims=True)


def _lines(draws: Floats, radius: float) -> tuple[Floats, Floats]:
    """Return the two ends of each line, with the shape (curves, rows, lines).

    The ends are the points of the ellipsoid at which one curve, or the sum or the difference of
    two, is least and greatest.
    """
    unit = np.eye(len(draws))
    pairs = list(combinations(range(len(draws)), 2))
    signs = (-1, 1) if len(pairs) <= _MOST_PAIRS else (-1,)
    directions = np.array([*unit, *(unit[a] + s * unit[b] for a, b in pairs for s in signs)])
    mean = draws.mean(axis=-1, keepdims=True)
    centred = (draws - mean).transpose(1, 0, 2)
    covariance = centred @ centred.transpose(0, 2, 1) / draws.shape[-1]
    reach = covariance @ directions.T
    spread = np.sqrt(np.maximum((reach * directions.T).sum(axis=1, keepdims=True), 1e-300))
    step = (radius * reach / spread).transpose(1, 0, 2)
    least, most = draws.min(axis=-1, keepdims=True), draws.max(axis=-1, keepdims=True)
    return np.clip(mean - step, least, most), np.clip(mean + step, least, most)
