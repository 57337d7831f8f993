"""From a process and calibrators to the law of each one's discrepancy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._calibrators import (
    AnalyticCalibrator,
    Calibrator,
    CheckedCalibrator,
    NoEventBound,
    NullDistribution,
)
from .._calibrators._local_level import follows_risk_set
from .._curves import Estimate, Process
from .._risk._one_event import EventSizes
from .._support._typing import Floats
from ._exact import exact_distribution
from ._null_distribution import BootstrapDistribution
from ._run import Run
from ._shortcut import allows_shortcut, find_shortcut
from ._statistics import resample_distributions, resampled_variances


@dataclass(frozen=True, eq=False)
class Calibration:
    """A curve with the law of its discrepancy: a band at any level."""

    curve: Estimate
    calibrator: Calibrator
    distribution: NullDistribution
    one_event: EventSizes | None = None  # only for limits that follow the risk set

    @property
    def statistics(self) -> Floats | None:
        return (
            self.distribution.statistics
            if isinstance(self.distribution, BootstrapDistribution)
            else None
        )


def calibrate(
    process: Process, calibrators: Sequence[Calibrator], run: Run, side: str = "both"
) -> list[list[Calibration]]:
    """A calibration for each curve and calibrator. Those that resample share their draws."""
    curves = list(process.curves)
    if side != "both":
        curves = [replace(curve, side=curve.quantity.calibrated_side(side)) for curve in curves]
    if not any(curve.has_events for curve in curves):
        calibrators = [NoEventBound()] * len(calibrators)
    found: dict[tuple[int, int], Calibration] = {}
    for row, curve in enumerate(curves):
        for column, calibrator in enumerate(calibrators):
            if isinstance(calibrator, CheckedCalibrator):
                calibrator.check_fits(curve)
            if isinstance(calibrator, AnalyticCalibrator):
                found[row, column] = Calibration(
                    curve, calibrator, calibrator.known_distribution(curve)
                )
            elif run.is_exact:
                filled, distribution = exact_distribution(
                    process, curve, calibrator, run.resampler, run.verbose
                )
                found[row, column] = Calibration(filled, calibrator, distribution)

    # Those that may take the shortcut draw apart, so that no band depends on its company.
    waiting = {
        column: allows_shortcut(process, run.resampler, calibrator)
        for column, calibrator in enumerate(calibrators)
        if (0, column) not in found
    }
    shortcut = any(waiting.values()) and find_shortcut(process, run.resampler, run.verbose)
    drawing: dict[Process, list[int]] = {}
    for column, may_take in waiting.items():
        drawing.setdefault((may_take and shortcut) or process, []).append(column)
    for source, columns in drawing.items():
        chosen, filled_in = [calibrators[column] for column in columns], curves
        if curves[0].variance is None and any(each.needs_variance for each in chosen):
            variances = resampled_variances(source, run)
            filled_in = [replace(c, variance=v) for c, v in zip(curves, variances, strict=True)]
        for row, drawn in enumerate(resample_distributions(source, filled_in, chosen, run)):
            for column, each in zip(columns, drawn, strict=True):
                found[row, column] = Calibration(filled_in[row], calibrators[column], each)
    for (row, column), calibration in found.items():
        if follows_risk_set(calibration.calibrator):
            found[row, column] = replace(calibration, one_event=process.one_event(row))
    return [
        [found[row, column] for column in range(len(calibrators))] for row in range(len(curves))
    ]
