"""The calibrator interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._typing import Floats


class NullDistribution(Protocol):
    """The law of the largest discrepancy between an estimate and the truth."""

    def quantile(self, level: float) -> float: ...

    def p_value(self, discrepancy: float) -> float: ...


class Calibrator(BaseEstimator, ABC):
    """A rule that turns resampled paths into lower and upper limits.

    A subclass defines `discrepancy` and `limits`. Each resample's statistic is its largest
    discrepancy over all blocks, and the critical value is a quantile of those statistics.
    Methods may be called from several threads, and must keep no state.

    Attributes
    ----------
    recommended_resampler : str
        What ``resampler="auto"`` stands for.
    recommended_scale : str
        What ``scale="auto"`` stands for, in bands for a probability.
    needs_variance : bool
        Whether `Curve.variance` must be filled in, by a pilot run if there is no formula.
    supports_one_side : bool
        Whether the rule holds with ``side="lower"`` or ``"upper"``. If so, `discrepancy` should
        count only the direction that `Curve.side` names.

    Examples
    --------
    >>> class FixedWidth(Calibrator):
    ...     def discrepancy(self, curve, block):
    ...         return abs(block.deviation).max(axis=0)
    ...
    ...     def limits(self, curve, critical_value):
    ...         estimate = np.append(0, curve.estimate)
    ...         return estimate - critical_value, estimate + critical_value
    """

    recommended_resampler: ClassVar[str] = "exchangeable"
    recommended_scale: ClassVar[str] = "probability"
    needs_variance: ClassVar[bool] = False
    supports_one_side: ClassVar[bool] = False

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        """Each resample's largest discrepancy in the block, of shape (n_resamples,)."""
        raise NotImplementedError(f"{type(self).__name__} does not define discrepancy().")

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        """Each resample's discrepancy between the last step and tau. Zero unless overridden."""
        return np.zeros_like(end.deviation)

    @abstractmethod
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """The lower and upper limits, which must widen as the critical value grows.

        Each has shape (n_steps + 1,): the limit before the first step, then from each step on.
        The estimator cuts them to the curve's range.
        """


class CheckedCalibrator(Calibrator):
    """A built-in calibrator that has options, or curves for which it is not valid."""

    @abstractmethod
    def check_fits(self, curve: Estimate) -> None: ...


class AnalyticCalibrator(CheckedCalibrator):
    """A built-in calibrator whose statistic has a known law, so that nothing is drawn."""

    @abstractmethod
    def known_distribution(self, curve: Estimate) -> NullDistribution: ...

    def band_start(self, curve: Estimate) -> float:
        return curve.start


def on_side(curve: Curve, upward: Floats, downward: Floats) -> Floats:
    """The discrepancy that counts, from how far the paths get above and below the estimate."""
    if curve.side == "both":
        return np.maximum(upward, downward)
    return upward if curve.side == "upper" else downward


def limits_around_estimate(curve: Curve, half_width: float) -> tuple[Floats, Floats]:
    estimate = np.concatenate([[0.0], curve.estimate])
    return estimate - half_width, estimate + half_width
