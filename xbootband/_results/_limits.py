"""The band that a calibration gives, on the scale on which the curve is reported."""

import numpy as np

from .._calibrators import AnalyticCalibrator
from .._calibrators._local_level import limits_with_unseen_event
from .._engine._calibration import Calibration
from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ._band import Band

# Below this share of the estimate, a critical value is rounding error.
_NO_WIDTH = 1e-12


def band_at_level(calibration: Calibration, level: float) -> Band:
    """Return the band at its start, at every step and at tau."""
    critical_value = calibration.distribution.quantile(level)
    if critical_value <= _NO_WIDTH * calibration.curve.estimate[-1]:
        raise UnfittableDataError(
            "The resamples do not vary, so the band would have width zero: the window holds "
            'too little information. Raise tau, or use calibrator="box".'
        )
    return band_for(calibration, critical_value, level)


def band_for(calibration: Calibration, critical_value: float, level: float) -> Band:
    """Return the band that a given critical value implies, on the reported scale."""
    curve = calibration.curve
    if (sizes := calibration.one_event) is None:
        time, n_passed, lower, upper = _at_steps(calibration, critical_value)
    else:
        time, n_passed = sizes.time, curve.time.searchsorted(sizes.time, side="right")
        lower, upper = limits_with_unseen_event(curve, critical_value, n_passed, sizes.size)
    if not curve.has_events and curve.estimate[0] == 1:  # no event bounds a fall, not a rise
        lower, upper = 1 - upper, 1 - lower
    if curve.log_offset:
        lower, upper = (curve.log_offset * np.expm1(limit) for limit in (lower, upper))
    if curve.side == "lower":
        upper = np.full(len(upper), np.inf)
    elif curve.side == "upper":
        lower = np.zeros(len(lower))
    lower, upper = curve.quantity.reported_limits(lower, upper, curve.scale)

    estimate = curve.reported_after(n_passed)
    return Band(
        time=time,
        estimate=estimate,
        lower=np.minimum(lower, estimate),
        upper=np.maximum(upper, estimate),
        confidence_level=level,
        critical_value=critical_value,
        quantity=curve.quantity.name,
        time_unit=curve.clock.unit,
        side=curve.quantity.calibrated_side(curve.side),
    )


def _at_steps(
    calibration: Calibration, critical_value: float
) -> tuple[Floats, Array, Floats, Floats]:
    """Return the band's times, the steps passed by each, and the calibrator's own limits there."""
    curve, calibrator = calibration.curve, calibration.calibrator
    lower, upper = calibrator.limits(curve, critical_value)
    if not np.shape(lower) == np.shape(upper) == (len(curve.time) + 1,):
        raise ValueError(
            f"{type(calibrator).__name__}.limits must return two arrays of length "
            f"n_steps + 1 = {len(curve.time) + 1}, beginning before the first step."
        )
    start = curve.start
    if isinstance(calibrator, AnalyticCalibrator):
        start = calibrator.band_start(curve)
    time = np.union1d([start, curve.tau], curve.time[curve.time > start])
    n_passed = curve.time.searchsorted(time, side="right")
    return time, n_passed, np.asarray(lower)[n_passed], np.asarray(upper)[n_passed]
