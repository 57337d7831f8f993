"""From a process and calibrators to bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._calibrators import Calibrator, NullLaw
from .._curves import Curve, Process, to_hazard, to_probability
from .._engine._budget import check_enough_resamples, check_work
from .._engine._run import BootstrapLaw, Run, resample_laws, resampled_variances
from .._support._errors import UnfittableDataError
from .._support._typing import Floats
from ._band import Band

# Below this share of the estimate, a critical value is rounding error.
_NO_WIDTH = 1e-12


@dataclass(frozen=True, eq=False)
class Calibration:
    """A curve with the law of its discrepancy: a band at any level."""

    curve: Curve
    calibrator: Calibrator
    law: NullLaw

    @property
    def statistics(self) -> Floats | None:
        return self.law.statistics if isinstance(self.law, BootstrapLaw) else None

    def band(self, level: float) -> Band:
        """The band at its start, at every step and at tau."""
        if self.statistics is not None:
            check_enough_resamples(len(self.statistics), level)
        critical_value = self.law.quantile(level)
        if critical_value <= _NO_WIDTH * self.curve.estimate[-1]:
            raise UnfittableDataError(
                "The resamples do not vary, so the band would have width zero: the window holds "
                'too little information. Raise tau, or use calibrator="box".'
            )
        return self.band_for(critical_value, level)

    def band_for(self, critical_value: float, level: float) -> Band:
        curve = self.curve
        lower, upper = self.calibrator.limits(curve, critical_value)
        if not np.shape(lower) == np.shape(upper) == (len(curve.time) + 1,):
            raise ValueError(
                f"{type(self.calibrator).__name__}.limits must return two arrays of length "
                f"n_steps + 1 = {len(curve.time) + 1}, beginning before the first step."
            )
        lower, upper = _on_reported_scale(curve, np.maximum(lower, 0), upper)

        start = self.calibrator._band_start(curve)
        first = int(curve.time.searchsorted(start, side="right"))
        time = np.concatenate([[start], curve.time[first:], [curve.tau]])
        if time[-1] == time[-2]:
            time = time[:-1]
        rows = np.minimum(np.arange(first, first + len(time)), len(curve.time))
        estimate = curve._reported_after(rows)
        return Band(
            time=time,
            estimate=estimate,
            lower=np.minimum(lower[rows], estimate),
            upper=np.maximum(upper[rows], estimate),
            confidence_level=level,
            critical_value=critical_value,
            quantity=curve._quantity,
            time_unit=curve._time_unit,
        )


def _on_reported_scale(curve: Curve, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    if curve._quantity == "cumulative_hazard":
        return (lower, upper) if curve.scale == "hazard" else (to_hazard(lower), to_hazard(upper))
    if curve.scale == "hazard":
        lower, upper = to_probability(lower), to_probability(upper)
    upper = np.minimum(upper, 1)
    return (1 - upper, 1 - lower) if curve._quantity == "survival" else (lower, upper)


def calibrate(
    process: Process, calibrators: Sequence[Calibrator], run: Run
) -> list[list[Calibration]]:
    """A calibration for each curve and calibrator. Those that resample share their draws."""
    curves = process.curves
    laws: dict[tuple[int, int], NullLaw] = {}
    for row, curve in enumerate(curves):
        for column, calibrator in enumerate(calibrators):
            calibrator._check(curve)
            if (law := calibrator._limit_law(curve)) is not None:
                laws[row, column] = law

    columns = [column for column in range(len(calibrators)) if (0, column) not in laws]
    if drawing := [calibrators[column] for column in columns]:
        run.resampler._check(process.table)
        check_work(run.n_resamples, process.draws_per_resample(run.resampler))
        if curves[0].variance is None and any(each.needs_variance for each in drawing):
            variances = resampled_variances(process, run)
            curves = [replace(c, variance=v) for c, v in zip(curves, variances, strict=True)]
        for row, drawn in enumerate(resample_laws(process, curves, drawing, run)):
            laws.update({(row, column): law for column, law in zip(columns, drawn, strict=True)})
    return [
        [Calibration(curve, each, laws[row, column]) for column, each in enumerate(calibrators)]
        for row, curve in enumerate(curves)
    ]
