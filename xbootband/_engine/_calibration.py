"""From a process and calibrators to the law of each one's discrepancy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._calibrators import AnalyticCalibrator, Calibrator, CheckedCalibrator, NoEventBound, NullLaw
from .._curves import Estimate, Process
from .._support._typing import Floats
from ._law import BootstrapLaw
from ._run import Run
from ._statistics import resample_laws, resampled_variances


@dataclass(frozen=True, eq=False)
class Calibration:
    """A curve with the law of its discrepancy: a band at any level."""

    curve: Estimate
    calibrator: Calibrator
    law: NullLaw

    @property
    def statistics(self) -> Floats | None:
        return self.law.statistics if isinstance(self.law, BootstrapLaw) else None


def calibrate(
    process: Process, calibrators: Sequence[Calibrator], run: Run, side: str = "both"
) -> list[list[Calibration]]:
    """A calibration for each curve and calibrator. Those that resample share their draws."""
    curves = list(process.curves)
    if side != "both":
        curves = [replace(curve, side=curve.quantity.calibrated_side(side)) for curve in curves]
    if not any(curve.has_events for curve in curves):
        calibrators = [NoEventBound()] * len(calibrators)
    laws: dict[tuple[int, int], NullLaw] = {}
    for row, curve in enumerate(curves):
        for column, calibrator in enumerate(calibrators):
            if isinstance(calibrator, CheckedCalibrator):
                calibrator.check_fits(curve)
            if isinstance(calibrator, AnalyticCalibrator):
                laws[row, column] = calibrator.known_law(curve)

    columns = [column for column in range(len(calibrators)) if (0, column) not in laws]
    if drawing := [calibrators[column] for column in columns]:
        if curves[0].variance is None and any(each.needs_variance for each in drawing):
            variances = resampled_variances(process, run)
            curves = [replace(c, variance=v) for c, v in zip(curves, variances, strict=True)]
        for row, drawn in enumerate(resample_laws(process, curves, drawing, run)):
            laws.update({(row, column): law for column, law in zip(columns, drawn, strict=True)})
    return [
        [Calibration(curve, each, laws[row, column]) for column, each in enumerate(calibrators)]
        for row, curve in enumerate(curves)
    ]
