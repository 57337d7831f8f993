"""The direction in which a function of several curves moves with each of them."""

from collections.abc import Sequence

import numpy as np

from .._curves import Estimate
from .._inference import Contrast
from .._inference._contrast import estimates_at, steps_of
from .._support._typing import Array


def rises_with(contrast: Contrast, curves: Sequence[Estimate], of_areas: bool) -> Array:
    """Return, for each curve, whether the contrast increases with it.

    The slopes are finite differences near the estimates, which are first moved away from 0 and 1.
    Raise an error if the contrast both rises and falls with one curve.
    """
    times = steps_of(curves, contrast.end)
    values = np.array(estimates_at(curves, times, of_areas)) * 0.999 + 0.0005
    with np.errstate(all="ignore"):
        moved = [
            contrast.function(list(values * (1 + 1e-4 * one[:, None])))
            for one in np.eye(len(curves))
        ]
        slopes = np.array(moved) - contrast.function(list(values))
    rises, falls = (slopes > 0).any(axis=1), (slopes < 0).any(axis=1)
    if (rises & falls).any():
        raise ValueError(
            "With rounded times or intervals, the function must only rise or only fall with each "
            "curve, but this one does both. Take a band for a part of it, such as a difference."
        )
    return np.asarray(rises)
