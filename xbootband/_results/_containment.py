"""Whether a monotone curve lies inside a step band, at every time and not just at the steps."""

from collections.abc import Callable

import numpy as np

from .._support._typing import Array, Floats
from ._band import Band

# A curve that equals a limit, as all do at time zero, must not leave by rounding error.
_SLACK = 1e-13


def stretch_ends(steps: Floats) -> Floats:
    """The first and last instant of each stretch on which a band is constant: (2, n_steps)."""
    return np.array([steps, np.append(np.nextafter(steps[1:], -np.inf), steps[-1])])


def values_at_ends(curve: Callable[[Floats], Floats], steps: Floats) -> Floats:
    return curve(stretch_ends(steps).ravel()).reshape(2, -1)


def exits(values: Floats, band: Band) -> tuple[Array, Array]:
    """Where the values are below and where above the band."""
    return values < band.lower - _SLACK, values > band.upper + _SLACK
