"""The built-in calibrators' statistics, expressed as walls for a resampled curve.

For a critical value ``c``, the grid's walls are ``-c`` and ``c``, and the box lowers the upper one
by an unseen event. The local-level walls are the values whose normal quantiles are ``-c`` and
``c``.

A wall is a boundary that the resampled minus the original curve must not cross. An unseen event is
the one pseudo-event by which box calibration allows for movement between events.
"""

import numpy as np

from ..._calibrators import BoxCalibrator, LocalLevelCalibrator
from ..._curves import Curve
from ..._support._typing import Array, Floats
from ._crossing import Walk, Walls

_ROUNDING = 1e-14


class FixedWalls(Walls):
    """The walls of the grid calibrator, or of `box` if that is given.

    The box leaves room for the true curve to rise before each step and before tau.
    """

    n_points = 256

    def __init__(self, curve: Curve, box: BoxCalibrator | None = None) -> None:
        # Either limit of a one-sided box takes the paths' upward tail.
        self.side = "both" if curve.side == "both" else "upper"
        self.reach = np.ones(len(curve.time))
        self._rise: Floats = np.zeros(len(curve.time))
        self._end_share = 0.0
        if box is not None:
            self._rise = curve.unseen * box.n_unseen(curve.n_tied)
            self._end_share = box.end_share(curve)
        self._least_scale = _ROUNDING * curve.estimate[-1]

    def at(self, critical: Floats, steps: Array | slice) -> tuple[Floats, Floats]:
        return -critical, critical - self._rise[steps, None]

    def passes_end(self, walk: Walk, critical: Floats, value: Floats) -> Floats:
        n_steps = len(walk.estimate)
        if not self._end_share or len(walk.jumps.mean) == n_steps:
            return np.ones_like(value)
        largest = (walk.estimate[-1] + critical - value) / self._end_share
        if walk.is_product:
            largest = walk.position(largest / np.maximum(1 - value, _ROUNDING))
        below = walk.jumps.cdf(np.array([n_steps]), largest.reshape(1, -1))
        return below.reshape(largest.shape)

    def usual_range(self, spread: Floats) -> tuple[float, float]:
        spread = np.maximum(spread, self._least_scale)
        low, high = (float((self._rise + z * spread).max()) for z in (1.2, 3.6))
        # A non-random last step can dominate both ends, so keep the range from collapsing.
        return low, max(high, low + spread.max() / 10)


class LocalWalls(Walls):
    """The walls of the local-level calibrator, at the same normal quantile at every step."""

    n_points = 512

    def __init__(self, curve: Curve, calibrator: LocalLevelCalibrator) -> None:
        self._distributions = calibrator.distributions(curve)
        self.side, self.reach = curve.side, self._distributions.reach

    def at(self, critical: Floats, steps: Array | slice) -> tuple[Floats, Floats]:
        below, above = (
            type(distribution)(*(part[steps, None] for part in distribution))
            for distribution in (self._distributions.at_steps, self._distributions.before_steps)
        )
        lowest = below.value_at(-critical)
        lower = np.where(lowest > 0, lowest - below.mean, -np.inf)
        upper = above.value_at(critical) - above.mean
        return lower, upper

    def passes_end(self, walk: Walk, critical: Floats, value: Floats) -> Floats:
        return np.ones_like(value)

    def usual_range(self, spread: Floats) -> tuple[float, float]:
        return (1.8, 4.2) if self.side == "both" else (1.3, 3.9)
