"""The base classes of the calibrators, and helpers that several calibrators share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np
from sklearn.base import BaseEstimator

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._docstrings import with_shared_text
from .._support._typing import Floats

METHOD_TEXT = {
    "discrepancy": """
        Parameters
        ----------
        curve : Curve
            The estimate, on the scale on which the band is calibrated.
        block : PathBlock
            The resampled paths over some consecutive steps.

        Returns
        -------
        ndarray of shape (n_resamples,)
            Each resample's largest discrepancy in the block.
    """,
    "end_discrepancy": """
        Parameters
        ----------
        curve : Curve
            The estimate, on the scale on which the band is calibrated.
        end : PathEnd
            The resampled paths from the last step to tau, the end of the window.

        Returns
        -------
        ndarray of shape (n_resamples,)
            Each resample's discrepancy after the last step.
    """,
    "limits": """
        Parameters
        ----------
        curve : Curve
            The estimate, on the scale on which the band is calibrated.
        critical_value : float
            The quantile of the calibrator's statistic at the confidence level.

        Returns
        -------
        lower, upper : ndarray of shape (n_steps + 1,)
            The limits before the first step, and then from each step on. The estimator clips
            them to the curve's range.
    """,
}


class NullDistribution(Protocol):
    """The distribution of the largest discrepancy between an estimate and the true curve."""

    def quantile(self, level: float) -> float:
        """Return the critical value for this confidence level."""

    def p_value(self, discrepancy: float) -> float:
        """Return the probability of a discrepancy at least this large."""


class Calibrator(BaseEstimator, ABC):
    """The base class of rules that turn resampled paths into lower and upper limits.

    To write a rule, subclass this and define `discrepancy` and `limits`. The paths arrive in blocks
    of consecutive steps. Each resample's statistic is its largest discrepancy over all blocks, and
    the critical value is a quantile of those statistics. Methods may be called from several
    threads, and must keep no state.

    Attributes
    ----------
    recommended_resampler : str
        The resampler that ``resampler="auto"`` selects.
    recommended_scale : str
        The scale that ``scale="auto"`` selects, in bands for a probability.
    needs_variance : bool
        Whether `Curve.variance` must be filled in, by a pilot run if there is no formula.
    supports_one_side : bool
        Whether the rule holds with ``side="lower"`` or ``"upper"``. If so, `discrepancy` should
        count only the direction that `Curve.side` names.

    See Also
    --------
    BoxCalibrator, LocalLevelCalibrator : The main built-in rules.
    Curve, PathBlock, PathEnd : The arguments that a calibrator receives.
    Resampler : The base class of the schemes that draw the paths.

    Examples
    --------
    >>> import numpy as np
    >>> class FixedWidth(Calibrator):
    ...     def discrepancy(self, curve, block):
    ...         return abs(block.deviation).max(axis=0)
    ...
    ...     def limits(self, curve, critical_value):
    ...         estimate = np.append(0, curve.estimate)
    ...         return estimate - critical_value, estimate + critical_value
    >>> from xbootband import SurvivalBand
    >>> model = SurvivalBand(calibrator=FixedWidth())
    """

    recommended_resampler: ClassVar[str] = "exchangeable"
    recommended_scale: ClassVar[str] = "probability"
    needs_variance: ClassVar[bool] = False
    supports_one_side: ClassVar[bool] = False

    @with_shared_text(METHOD_TEXT)
    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        """Return each resample's largest discrepancy from the estimate in a block of steps.

        ${discrepancy}
        """
        raise NotImplementedError(f"{type(self).__name__} does not define discrepancy().")

    @with_shared_text(METHOD_TEXT)
    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        """Return each resample's discrepancy between the last step and tau.

        It is zero unless a subclass overrides this method.

        ${end_discrepancy}
        """
        return np.zeros_like(end.deviation)

    @abstractmethod
    @with_shared_text(METHOD_TEXT)
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return the lower and upper limits, which must widen as the critical value grows.

        ${limits}
        """


class CheckedCalibrator(Calibrator):
    """A built-in calibrator that checks its options, and that it suits the curve."""

    @abstractmethod
    def check_fits(self, curve: Estimate) -> None:
        """Raise a `ValueError` if an option is invalid, or the rule does not suit the curve."""


class AnalyticCalibrator(CheckedCalibrator):
    """A built-in calibrator whose statistic has a known distribution, so nothing is drawn."""

    @abstractmethod
    def known_distribution(self, curve: Estimate) -> NullDistribution:
        """Return the distribution of the statistic for this curve."""

    def band_start(self, curve: Estimate) -> float:
        """Return the time at which the band begins."""
        return curve.start


def on_side(curve: Curve, upward: Floats, downward: Floats) -> Floats:
    """Return the discrepancy that counts for `curve.side`.

    `upward` and `downward` are how far each path gets above and below the estimate.
    """
    if curve.side == "both":
        return np.maximum(upward, downward)
    return upward if curve.side == "upper" else downward


def limits_around_estimate(curve: Curve, half_width: float) -> tuple[Floats, Floats]:
    """Return the estimate minus and plus `half_width`, with a first entry for the start."""
    estimate = np.concatenate([[0.0], curve.estimate])
    return estimate - half_width, estimate + half_width
