"""Calibrators on coarse paths."""

from collections.abc import Sequence

import numpy as np

from ..._calibrators import BoxCalibrator, Calibrator, GridCalibrator, LocalLevelCalibrator
from ..._calibrators._shaped import ShapedCalibrator
from ..._curves import Curve, PathBlock, PathEnd, Process
from ..._curves._nelson_aalen import NelsonAalen
from ..._resamplers import ExchangeableBootstrap, Resampler
from ..._support._typing import Floats
from ._process import Shortcut


def allows_shortcut(process: Process, resampler: Resampler, calibrator: Calibrator) -> bool:
    """Only the built-in calibrators themselves do: a subclass may look at any step."""
    kind = type(calibrator)
    if kind is BoxCalibrator and calibrator.get_params()["tie_share"] != "one-event":
        return False  # it would take the events of a run for ties
    if kind in (BoxCalibrator, GridCalibrator):
        # The paper's bands are resampled as the paper has it, at any size.
        return not (
            isinstance(process, NelsonAalen)
            and isinstance(resampler, ExchangeableBootstrap)
            and resampler.has_independent_jumps(process.table)
        )
    return kind in (LocalLevelCalibrator, ShapedCalibrator)


class WithOvershoot(Calibrator):
    """A calibrator that also sees the peaks and troughs which the runs hide."""

    def __init__(self, inner: Calibrator, shortcut: Shortcut, curves: Sequence[Curve]) -> None:
        self.inner = inner
        below = above = shortcut.overshoots()
        if isinstance(inner, LocalLevelCalibrator) and not curves[0].has_normal_paths:
            above = shortcut.overshoots(looks_partway=True)
        self._shifts = {
            curve: (up, -down) for curve, up, down in zip(curves, above, below, strict=True)
        }

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        up, down = (
            self.inner.discrepancy(curve, _shifted(block, shift)) for shift in self._shifts[curve]
        )
        return np.maximum(up, down)

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        return self.inner.end_discrepancy(curve, end)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        return self.inner.limits(curve, critical_value)


def _shifted(block: PathBlock, shift: Floats) -> PathBlock:
    steps = block.steps
    before = block.before + shift[steps.start - 1] if steps.start else block.before
    deviation = np.add(block.deviation, shift[steps, None], dtype=block.deviation.dtype)
    return PathBlock(steps, deviation, before)
