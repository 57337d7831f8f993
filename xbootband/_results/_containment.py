"""Whether a curve lies inside a step band, at every time and not just at the steps."""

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
    """The same band, cut so finely that a curve's extremes lie at the ends of its stretches.

    For a quantity that never turns back, they do already.
    """
    if quantity_named(band.quantity).direction:
        return band
    time = np.union1d(band.time, np.linspace(band.time[0], band.time[-1], _N_PROBES))
    return replace(band, time=time, **values_at(band, time))


def stretch_ends(steps: Floats) -> Floats:
    """The first and last instant of each stretch on which a band is constant: (2, n_steps)."""
    return np.array([steps, np.append(np.nextafter(steps[1:], -np.inf), steps[-1])])


def values_at_ends(curve: Callable[[Floats], Floats], steps: Floats) -> Floats:
    return curve(stretch_ends(steps).ravel()).reshape(2, -1)


def exits(values: Floats, band: Band) -> tuple[Array, Array]:
    """Where the values are below and where above the band."""
    return values < band.lower - _SLACK, values > band.upper + _SLACK
