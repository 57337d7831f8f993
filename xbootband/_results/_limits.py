"""From a calibration to a band."""

import numpy as np

from .._calibrators import AnalyticCalibrator
from .._engine._calibration import Calibration
from .._support._errors import UnfittableDataError
from ._band import Band

# Below this share of the estimate, a critical value is rounding error.
_NO_WIDTH = 1e-12


def band_at_level(calibration: Calibration, level: float) -> Band:
    """The band at its start, at every step and at tau."""
    critical_value = calibration.law.quantile(level)
    if critical_value <= _NO_WIDTH * calibration.curve.estimate[-1]:
        raise UnfittableDataError(
            "The resamples do not vary, so the band would have width zero: the window holds "
            'too little information. Raise tau, or use calibrator="box".'
        )
    return band_for(calibration, critical_value, level)


def band_for(calibration: Calibration, critical_value: float, level: float) -> Band:
    curve, calibrator = calibration.curve, calibration.calibrator
    lower, upper = calibrator.limits(curve, critical_value)
    if not np.shape(lower) == np.shape(upper) == (len(curve.time) + 1,):
        raise ValueError(
            f"{type(calibrator).__name__}.limits must return two arrays of length "
            f"n_steps + 1 = {len(curve.time) + 1}, beginning before the first step."
        )
    if not curve.has_events and curve.estimate[0] == 1:  # no event bounds a fall, not a rise
        lower, upper = 1 - upper, 1 - lower
    if curve.log_offset:
        lower, upper = (curve.log_offset * np.expm1(limit) for limit in (lower, upper))
    if curve.side == "lower":
        upper = np.full(len(upper), np.inf)
    elif curve.side == "upper":
        lower = np.zeros(len(lower))
    lower, upper = curve.quantity.reported_limits(lower, upper, curve.scale)

    start = curve.start
    if isinstance(calibrator, AnalyticCalibrator):
        start = calibrator.band_start(curve)
    first = int(curve.time.searchsorted(start, side="right"))
    time = np.concatenate([[start], curve.time[first:], [curve.tau]])
    if time[-1] == time[-2]:
        time = time[:-1]
    rows = np.minimum(np.arange(first, first + len(time)), len(curve.time))
    estimate = curve.reported_after(rows)
    return Band(
        time=time,
        estimate=estimate,
        lower=np.minimum(lower[rows], estimate),
        upper=np.maximum(upper[rows], estimate),
        confidence_level=level,
        critical_value=critical_value,
        quantity=curve.quantity.name,
        time_unit=curve.clock.unit,
        side=curve.quantity.calibrated_side(curve.side),
    )
