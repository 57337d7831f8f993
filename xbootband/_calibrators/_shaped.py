"""One multiplier for limits of a given shape: the calibrator of contrasts and areas."""

import numpy as np

from .._curves import Curve, PathBlock
from .._curves._contrast import Shaped
from .._support._typing import Floats
from ._base import Calibrator, on_side


class ShapedCalibrator(Calibrator):
    supports_one_side = True

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        assert isinstance(curve, Shaped) and curve.unseen_fall is not None
        steps, deviation = block.steps, block.deviation

        def in_units(allowance: Floats, reach: Floats) -> Floats:
            # A limit has no reach only where the paths cannot pass it.
            scale = np.divide(1, reach[steps], out=np.zeros(len(deviation)), where=reach[steps] > 0)
            scores = deviation + allowance[steps, None].astype(deviation.dtype)
            scores *= scale[:, None].astype(deviation.dtype)
            return scores

        upward = in_units(curve.unseen, curve.above).max(axis=0)
        return on_side(curve, upward, -in_units(-curve.unseen_fall, curve.below).min(axis=0))

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        assert isinstance(curve, Shaped)
        lower = curve.estimate - critical_value * curve.below
        return np.append(0, lower), np.append(0, curve.estimate + critical_value * curve.above)
