"""Box calibration."""

from typing import Any

import numpy as np

from .._curves import Curve, PathBlock, PathEnd
from .._support._parameters import check_choice, is_number
from .._support._typing import Floats
from ._base import Calibrator, fixed_width_limits


class BoxCalibrator(Calibrator):
    """A fixed-width band from the largest deviation on both sides of every step.

    Parameters
    ----------
    boundary : {"linear", "lower", "upper"}, default="linear"
        How much of the first resampled jump after tau counts at tau: tau's fraction of the way
        to that event, none of it, or all of it.
    tie_share : "one-event" or float in [0, 1], default="one-event"
        How much of a tied jump the truth may have risen just before it: one event's share, or
        this fraction if that is more. 1 takes the whole jump, which is conservative. Without
        ties it has no effect.
    """

    def __init__(self, boundary: str = "linear", tie_share: str | float = "one-event") -> None:
        self.boundary = boundary
        self.tie_share = tie_share

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        deviation = block.deviation
        rise = curve.jump[block.steps] * self._share(curve.n_tied[block.steps])
        if curve._lightness is not None:
            # The event that nearly came first need not have been as light as the one that did.
            rise = rise * curve._lightness[block.steps]
        before_step = deviation + rise.astype(deviation.dtype)[:, None]
        return np.maximum(before_step.max(axis=0), -deviation.min(axis=0))

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        last = curve.time[-1]
        linear = (curve.tau - last) / (curve.next_time - last)
        fraction = {"linear": linear, "lower": 0.0, "upper": 1.0}[self.boundary]
        return end.deviation + fraction * self._share(curve.next_tied) * end.next_jump

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        return fixed_width_limits(curve, critical_value)

    def _share(self, n_tied: Any) -> Any:
        if isinstance(self.tie_share, str):
            return 1 / n_tied
        return np.maximum(1 / n_tied, self.tie_share)

    def _check(self, curve: Curve) -> None:
        check_choice("boundary", self.boundary, ("linear", "lower", "upper"))
        share = self.tie_share
        if share != "one-event" and not (is_number(share) and 0 <= share <= 1):
            raise ValueError(f'tie_share must be "one-event" or from 0 to 1; got {share!r}.')
