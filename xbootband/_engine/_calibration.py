"""Calibration: finding the null distribution of each calibrator's discrepancy for each curve.

The distribution is known in closed form for an analytic calibrator, computed numerically if
``n_resamples`` is infinite, and otherwise resampled, in full or through the large-sample shortcut.
"""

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
    """A curve with the distribution of its discrepancy, which gives a band at any level."""

    curve: Estimate
    calibrator: Calibrator
    distribution: NullDistribution
    one_event: EventSizes | None = None  # only for limits that follow the risk set

    @property
    def statistics(self) -> Floats | None:
        """The sorted resampled statistics, or None if the distribution was not resampled."""
        return (
            self.distribution.statistics
            if isinstance(self.distribution, BootstrapDistribution)
            else None
        )


def calibrate(
    process: Process, calibrators: Sequence[Calibrator], run: Run, side: str = "both"
) -> list[list[Calibration]]:
    """Return the calibrations, indexed by curve and then by calibrator.

    Calibrators that resample by the same route share their draws. `side` says which limits of the
    reported curve are wanted.
    """
    curves = list(process.curves)
    if side != "both":
        curves = [replace(curve, side=curve.quantity.calibrated_side(side)) for curve in curves]
    if not any(curve.has_events for curve in curves):
        calibrators = [NoEventBound()] * len(calibrators)
    calibrations: dict[tuple[int, int], Calibration] = {}
    for row, curve in enumerate(curves):
        for column, calibrator in enumerate(calibrators):
            if isinstance(calibrator, CheckedCalibrator):
                calibrator.check_fits(curve)
            if isinstance(calibrator, AnalyticCalibrator):
                calibrations[row, column] = Calibration(
                    curve, calibrator, calibrator.known_distribution(curve)
                )
            elif run.is_exact:
                filled, distribution = exact_distribution(
                    process, curve, calibrator, run.resampler, run.verbose
                )
                calibrations[row, column] = Calibration(filled, calibrator, distribution)

    # Calibrators that may take the shortcut are resampled separately from those that may not, so
    # that no band depends on which other calibrators were requested.
    shortcut_allowed = {
        column: allows_shortcut(process, run.resampler, calibrator)
        for column, calibrator in enumerate(calibrators)
        if (0, column) not in calibrations
    }
    shortcut = any(shortcut_allowed.values()) and find_shortcut(process, run.resampler, run.verbose)
    columns_by_source: dict[Process, list[int]] = {}
    for column, may_take in shortcut_allowed.items():
        source = shortcut if may_take and shortcut else process
        columns_by_source.setdefault(source, []).append(column)
    for source, columns in columns_by_source.items():
        chosen, filled_in = [calibrators[column] for column in columns], curves
        if curves[0].variance is None and any(each.needs_variance for each in chosen):
            variances = resampled_variances(source, run)
            filled_in = [replace(c, variance=v) for c, v in zip(curves, variances, strict=True)]
        for row, drawn in enumerate(resample_distributions(source, filled_in, chosen, run)):
            for column, each in zip(columns, drawn, strict=True):
                calibrations[row, column] = Calibration(filled_in[row], calibrators[column], each)
    for (row, column), calibration in calibrations.items():
        if follows_risk_set(calibration.calibrator):
            calibrations[row, column] = replace(calibration, one_event=process.one_event(row))
    return [
        [calibrations[row, column] for column in range(len(calibrators))]
        for row in range(len(curves))
    ]
