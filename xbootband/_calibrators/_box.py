"""Box calibration."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._parameters import check_choice, is_number
from .._support._typing import Floats
from ._base import CheckedCalibrator, limits_around_estimate


class BoxCalibrator(CheckedCalibrator):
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

    supports_one_side = True

    def __init__(
        self,
        boundary: Literal["linear", "lower", "upper"] = "linear",
        tie_share: str | float = "one-event",
    ) -> None:
        self.boundary = boundary
        self.tie_share = tie_share

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        deviation, steps = block.deviation, block.steps
        n_events = self.n_unseen(curve.n_tied[steps])

        def allowance(unseen: Floats) -> Floats:
            return (unseen[steps] * n_events).astype(deviation.dtype)[:, None]

        upward = (deviation + allowance(curve.unseen)).max(axis=0)
        if curve.unseen_fall is not None:
            deviation = deviation - allowance(curve.unseen_fall)
        elif curve.side != "both":
            # The estimate's errors have their long tail upwards, so the paths' short tail would
            # put the lower limit too high. Either limit alone takes the long one.
            return upward
        return np.maximum(upward, -deviation.min(axis=0))

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        at_tau = end.deviation + self.end_share(curve) * end.next_jump
        return at_tau if curve.unseen_fall is None else np.abs(at_tau)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        return limits_around_estimate(curve, critical_value)

    def n_unseen(self, n_tied: Floats | float) -> Floats | float:
        """How many of a step's events may have come before it."""
        return 1.0 if isinstance(self.tie_share, str) else np.maximum(self.tie_share * n_tied, 1)

    def end_share(self, curve: Curve) -> float:
        """How much of the first jump after tau counts at tau."""
        last = curve.time[-1]
        linear = (curve.tau - last) / (curve.next_time - last)
        fraction = {"linear": linear, "lower": 0.0, "upper": 1.0}[self.boundary]
        return fraction * (self.n_unseen(curve.next_tied) / curve.next_tied)

    def check_fits(self, curve: Estimate) -> None:
        check_choice("boundary", self.boundary, ("linear", "lower", "upper"))
        share = self.tie_share
        if share != "one-event" and not (is_number(share) and 0 <= share <= 1):
            raise ValueError(f'tie_share must be "one-event" or from 0 to 1; got {share!r}.')
