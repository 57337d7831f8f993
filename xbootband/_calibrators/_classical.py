"""The two classical bands, whose critical values come from the Brownian bridge."""

from __future__ import annotations

from abc import abstractmethod
from typing import Literal

import numpy as np

from .._curves import Curve, Estimate, to_hazard, to_probability
from .._support._errors import UnfittableDataError
from .._support._parameters import check_choice
from .._support._typing import Floats, Time
from ._base import AnalyticCalibrator, NullDistribution
from ._brownian import BridgeSupremum, StandardisedBridgeSupremum


class _BrownianCalibrator(AnalyticCalibrator):
    def __init__(
        self, transform: Literal["linear", "log", "arcsine"] = "linear", start: Time | None = None
    ) -> None:
        self.transform = transform
        self.start = start

    @abstractmethod
    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        """The half-width on the hazard scale for a critical value of 1."""

    @abstractmethod
    def _supremum(self, begin: float, end: float) -> NullDistribution: ...

    def _works_before_first_event(self) -> bool:
        return False

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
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


class HallWellnerCalibrator(_BrownianCalibrator):
    """The Hall-Wellner band. It draws nothing, so the resampler is not used.

    Parameters
    ----------
    transform : {"linear", "log", "arcsine"}, default="linear"
        The scale on which the band is symmetric: the curve's own, ``log H`` (log-log for
        survival), or ``arcsin(exp(-H / 2))``.
    start : float, optional
        Where the band begins. By default that is the start of the curve for "linear", and the
        first event otherwise. The estimate is unchanged.
    """

    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        return (1 + n_subjects * variance) / np.sqrt(n_subjects)

    def _supremum(self, begin: float, end: float) -> NullDistribution:
        return BridgeSupremum(begin, end)

    def _works_before_first_event(self) -> bool:
        return self.transform == "linear"


class EqualPrecisionCalibrator(_BrownianCalibrator):
    """Nair's equal-precision band. It draws nothing, so the resampler is not used.

    Parameters
    ----------
    transform : {"linear", "log", "arcsine"}, default="linear"
        As in `HallWellnerCalibrator`.
    start : float, optional
        Where the band begins: by default, and at the earliest, at the first event.
    """

    def _unit_width(self, variance: Floats, n_subjects: int) -> Floats:
        return np.sqrt(variance)

    def _supremum(self, begin: float, end: float) -> NullDistribution:
        return StandardisedBridgeSupremum(begin, end)


def _log_limits(hazard: Floats, width: Floats) -> tuple[Floats, Floats]:
    with np.errstate(over="ignore"):
        factor = np.exp(width / hazard)
    return hazard / factor, hazard * factor


def _arcsine_limits(hazard: Floats, width: Floats) -> tuple[Floats, Floats]:
    angle = np.arcsin(np.exp(-hazard / 2))
    with np.errstate(divide="ignore", over="ignore"):
        turn = width / (2 * np.sqrt(np.expm1(hazard)))
        lower = -2 * np.log(np.sin(np.minimum(angle + turn, np.pi / 2)))
        upper = -2 * np.log(np.sin(np.maximum(angle - turn, 0)))
    return lower, upper
