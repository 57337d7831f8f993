"""Grid calibration."""

from __future__ import annotations

import numpy as np

from .._curves import Curve, PathBlock
from .._support._typing import Floats
from ._base import Calibrator, limits_around_estimate


class GridCalibrator(Calibrator):
    """A fixed-width band from the largest deviation at the event times.

    This is the paper's benchmark. It ignores the truth's rise between events, so it covers too
    rarely in small samples.
    """

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        return np.maximum(block.deviation.max(axis=0), -block.deviation.min(axis=0))

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        return limits_around_estimate(curve, critical_value)
