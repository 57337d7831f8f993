"""The two classical bands, whose critical values come from the Brownian bridge.

For ``n`` subjects and the variance ``v`` of the cumulative hazard, the half-width on the hazard
scale is ``k (1 + n v) / sqrt(n)`` (Hall and Wellner, 1980) or ``k sqrt(v)`` (Nair, 1984). The
critical value ``k`` is a quantile of a supremum of the bridge, between the values of ``n v / (1 + n
v)`` at the band's two ends.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Literal

import numpy as np

from .._curves import Curve, Estimate, to_hazard, to_probability
from .._support._docstrings import with_shared_text
from .._support._errors import UnfittableDataError
from .._support._parameters import check_choice
from .._support._typing import Floats, Time
from ._base import METHOD_TEXT, AnalyticCalibrator, NullDistribution
from ._brownian import BridgeSupremum, StandardisedBridgeSupremum

_PARAMETER_TEXT = {
    "transform": """
        transform : {"linear", "log", "arcsine"}, default="linear"
            The scale on which the band is symmetric: that of the curve itself, ``log H`` for the
            cumulative hazard ``H`` (log-log for survival), or ``arcsin(exp(-H / 2))``.
    """
}


class _BrownianCalibrator(AnalyticCalibrator):
    """The options and the transforms that the two classical bands share."""

    def __init__(
        self, transform: Literal["linear", "log", "arcsine"] = "linear", start: Time | None = None
    ) -> None:
        self.transform = transform
        self.start = start

    @abstractmethod
    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        """Return the half-width on the hazard scale for a critical value of 1."""

    @abstractmethod
    def _supremum(self, begin: float, end: float) -> NullDistribution:
        """Return the statistic's distribution on this window of the Brownian bridge."""

    def _works_before_first_event(self) -> bool:
        return False

    @with_shared_text(METHOD_TEXT)
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return limits that are symmetric about the estimate on the scale of `transform`.

        ${limits}
        """
        assert isinstance(curve, Estimate)
        estimate = np.concatenate([[0.0], curve.estimate])
        width = critical_value * self._unit_width(self._variance(curve), curve.n_subjects)
        is_probability = curve.scale == "probability"
        if self.transform == "linear":
            width = width * (1 - estimate) if is_probability else width
            return estimate - width, estimate + width
        hazard = to_hazard(estimate[1:]) if is_probability else estimate[1:]
        transform = _log_limits if self.transform == "log" else _arcsine_limits
        # The band starts at an event, so the limits before the first one are never shown.
        lower, upper = (np.append(0.0, limit) for limit in transform(hazard, width[1:]))
        return (to_probability(lower), to_probability(upper)) if is_probability else (lower, upper)

    def _variance(self, curve: Estimate) -> Floats:
        """Return the cumulative hazard's variance at the start and at each step.

        Raise a `ValueError` for data whose errors have no Brownian limit.
        """
        if curve.martingale_variance is None:
            raise ValueError(
                f"{type(self).__name__} rests on a Brownian limit that does not hold with "
                "sampling weights, clusters, competing risks or covariates. Use "
                'calibrator="box" or "local-level".'
            )
        return np.concatenate([[0.0], curve.martingale_variance])

    def check_fits(self, curve: Estimate) -> None:
        check_choice("transform", self.transform, ("linear", "log", "arcsine"))
        if np.isinf(self._variance(curve)[-1]):
            raise UnfittableDataError(
                f"The survival estimate reaches 0 by tau={curve.tau:g}, where "
                f'{type(self).__name__} is undefined. Lower tau, or use calibrator="box".'
            )

    def band_start(self, curve: Estimate) -> float:
        earliest = curve.start if self._works_before_first_event() else float(curve.time[0])
        if self.start is None:
            return earliest
        start = curve.clock.read_one(self.start, "start")
        start = earliest if curve.clock.same(start, earliest) else start
        if not earliest <= start <= curve.tau:
            raise UnfittableDataError(
                f"start={start:g} must lie in [{earliest:g}, {curve.tau:g}]: only the linear "
                "Hall-Wellner band exists before the first event. Move start, or leave it as None."
            )
        return start

    def known_distribution(self, curve: Estimate) -> NullDistribution:
        first = int(curve.time.searchsorted(self.band_start(curve), side="right"))
        begin, end = (curve.n_subjects * self._variance(curve)[[first, -1]]).tolist()
        return self._supremum(begin / (1 + begin), end / (1 + end))


@with_shared_text(_PARAMETER_TEXT)
class HallWellnerCalibrator(_BrownianCalibrator):
    """The Hall-Wellner band.

    On the hazard scale its half-width is ``k (1 + n v) / sqrt(n)``, for ``n`` subjects and the
    variance ``v``. The critical value ``k`` comes from the Brownian bridge, so the resampler is not
    used. The band is not valid with sampling weights, clusters, competing risks or covariates.

    Parameters
    ----------
    ${transform}
    start : float or timedelta, optional
        The time at which the band begins. By default that is the start of the curve for "linear",
        and the first event otherwise. The estimate is unchanged.

    See Also
    --------
    EqualPrecisionCalibrator : The classical band whose width follows the standard error.
    BoxCalibrator : A fixed-width bootstrap band.

    References
    ----------
    Hall and Wellner (1980). Confidence bands for a survival curve from censored data.
    Biometrika 67, 133-143.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> calibrator = HallWellnerCalibrator()
    >>> model = SurvivalBand(calibrator=calibrator, tau=5).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        return (1 + n_subjects * variance) / np.sqrt(n_subjects)

    def _supremum(self, begin: float, end: float) -> NullDistribution:
        return BridgeSupremum(begin, end)

    def _works_before_first_event(self) -> bool:
        return self.transform == "linear"


@with_shared_text(_PARAMETER_TEXT)
class EqualPrecisionCalibrator(_BrownianCalibrator):
    """Nair's equal-precision band.

    On the hazard scale its half-width is ``k`` standard errors. The critical value ``k`` comes from
    the standardised Brownian bridge, so the resampler is not used. The band is not valid with
    sampling weights, clusters, competing risks or covariates.

    Parameters
    ----------
    ${transform}
    start : float or timedelta, optional
        The time at which the band begins. The default, and the earliest allowed, is the first
        event. The estimate is unchanged.

    See Also
    --------
    HallWellnerCalibrator : The other classical band.
    LocalLevelCalibrator : A bootstrap band of similar shape that starts at time zero.

    References
    ----------
    Nair (1984). Confidence bands for survival functions with censored data: a comparative study.
    Technometrics 26, 265-275.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> calibrator = EqualPrecisionCalibrator(transform="arcsine")
    >>> model = SurvivalBand(calibrator=calibrator, tau=5).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        return np.sqrt(variance)

    def _supremum(self, begin: float, end: float) -> NullDistribution:
        return StandardisedBridgeSupremum(begin, end)


def _log_limits(hazard: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Return the limits ``H exp(-w / H)`` and ``H exp(w / H)``, for the half-width ``w``."""
    with np.errstate(over="ignore"):
        factor = np.exp(width / hazard)
    return hazard / factor, hazard * factor


def _arcsine_limits(hazard: Floats, width: Floats) -> tuple[Floats, Floats]:
    """Return limits for the hazard ``H`` that are symmetric in ``arcsin(exp(-H / 2))``."""
    angle = np.arcsin(np.exp(-hazard / 2))
    with np.errstate(divide="ignore", over="ignore"):
        turn = width / (2 * np.sqrt(np.expm1(hazard)))
        lower = -2 * np.log(np.sin(np.minimum(angle + turn, np.pi / 2)))
        upper = -2 * np.log(np.sin(np.maximum(angle - turn, 0)))
    return lower, upper
