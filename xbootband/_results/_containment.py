"""Tools to check that a curve lies inside a step band at every time, not just at the steps.

The band is constant between steps, so a monotone curve needs checking only at the first and last
instant of each such stretch.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._curves import quantity_named
from .._support._typing import Array, Floats
from ._band import Band, values_at

# A curve that equals a limit, as all do at time zero, must not leave by rounding error.
_SLACK = 1e-13
_N_PROBES = 1000


def in_monotone_stretches(band: Band) -> Band:
    """Return the same band on a grid so fine that a curve is nearly monotone between points.

    The band for a monotone quantity is returned unchanged.
    """
    if quantity_named(band.quantity).direction:
        return band
    time = np.union1d(band.time, np.linspace(band.time[0], band.time[-1], _N_PROBES))
    return replace(band, time=time, **values_at(band, time))


def stretch_ends(steps: Floats) -> Floats:
    """Return the first and last instant of each constant stretch, with shape (2, n_steps)."""
    return np.array([steps, np.append(np.nextafter(steps[1:], -np.inf), steps[-1])])


def values_at_ends(curve: Callable[[Floats], Floats], steps: Floats) -> Floats:
    """Return the curve at both ends of each constant stretch, with shape (2, n_steps)."""
    return curve(stretch_ends(steps).ravel()).reshape(2, -1)


def exits(values: Floats, band: Band) -> tuple[Array, Array]:
    """Return two masks: where `values` lie below the band, and where they lie above it."""
    return values < band.lower - _SLACK, values > band.upper + _SLACK
