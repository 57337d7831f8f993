"""The conversion of limits for areas and contrasts into bands, and warnings on their coverage."""

from collections.abc import Sequence

import numpy as np

from .._curves import Estimate, Process, Quantity
from .._inference import Limits
from .._risk._thinness import INFORMATIVE_SIZES, THIN_START, has_informative_sizes, has_thin_start
from .._support._errors import warn
from .._support._wording import moment
from ._band import Band


def as_band(
    limits: Limits, curve: Estimate, quantity: Quantity, level: float, side: str, pointwise: bool
) -> Band:
    """Return `limits` as a `Band`, clipped to the range of `quantity` but containing the estimate.

    `curve` is one of the curves from which the quantity is derived.
    """
    low: float | np.ndarray = quantity.low
    high: float | np.ndarray = quantity.high
    area = curve.quantity.area
    if curve.quantity.is_probability and quantity in (area, area.difference):
        high = limits.time - limits.time[0]
        low = 0.0 if quantity.null is None else -high
    return Band(
        limits.time,
        limits.estimate,
        np.fmin(np.maximum(limits.lower, low), limits.estimate),
        np.fmax(np.minimum(limits.upper, high), limits.estimate),
        confidence_level=level,
        critical_value=limits.critical_value,
        quantity=quantity.name,
        time_unit=curve.clock.unit,
        side=side,
        pointwise=pointwise,
    )


def warn_about_unreliable_limits(process: Process, pointwise: bool, of_areas: bool) -> None:
    """Warn if pointwise limits or restricted means may cover too rarely on these data.

    The causes are a small risk set at the start, and informative cluster sizes.
    """
    if not (pointwise or of_areas):
        return
    what = "pointwise limits" if pointwise else "a restricted mean"
    tables = list(dict.fromkeys(process.tables))
    remedy = "the local-level band for the curve itself."
    if any(map(has_thin_start, tables)):
        warn(
            f"{THIN_START}, so {what} may cover too rarely. Set start_time to where more are at "
            f"risk, or use {remedy}"
        )
    if any(map(has_informative_sizes, tables)):
        warn(f"{INFORMATIVE_SIZES}, so {what} may cover too rarely. Use {remedy}")


def warn_about_kinks(found: Sequence[Limits]) -> None:
    """Warn where a user's function is not smooth, since its draws then give no valid limits."""
    for first, last in filter(None, (limits.kinks for limits in found)):
        warn(
            f"From time {moment(first)} to {moment(last)}, the function has a kink or a jump among "
            "the values that the data allow, as max, min and abs do where curves are close. Its "
            "limits may miss far too often there. Take a band for its smooth parts instead: "
            "predict_difference holds for all pairs at once, so the max or abs of its limits is "
            "valid."
        )
