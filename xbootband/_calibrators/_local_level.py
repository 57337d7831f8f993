"""Local-level calibration: pointwise gamma limits, widened until they hold simultaneously.

Each resampled value becomes a normal quantile ``z``, under the gamma distribution with its mean and
variance. The critical value ``c`` is a quantile of the largest ``|z|``. The lower limit is the
gamma quantile at ``-c``. The upper limit is that at ``c`` after adding one unseen event, as in the
gamma interval of Fay and Feuer (1997). See docs/methods/one_curve.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._curves import Curve, Estimate, PathBlock
from .._risk._corrections._clusters import frailty_variance
from .._risk._corrections._steps import lone_lower_limit
from .._support._docstrings import with_shared_text
from .._support._typing import Array, Floats
from ._base import METHOD_TEXT, Calibrator, CheckedCalibrator, on_side
from ._distributions import GammaDistribution, PowerDistribution


class StepDistributions(NamedTuple):
    """The distributions that define the statistic, for paths skewed like the estimate.

    The downward z is that of each step's deviation, under `at_steps`. The upward z is that of
    ``previous + reach * (deviation - previous)``, under `before_steps`, where ``previous`` is the
    deviation one step earlier. `reach` is ``1 / sqrt(d)`` for ``d`` tied events.
    """

    at_steps: GammaDistribution | PowerDistribution
    before_steps: GammaDistribution | PowerDistribution
    reach: Floats


class LocalLevelCalibrator(CheckedCalibrator):
    """A band with about the same pointwise level throughout, so narrow where data are precise.

    Each resampled value is turned into a normal quantile, under the gamma distribution with its
    mean and variance. The critical value is a quantile of the largest in absolute value, as in a
    sup-t band. The steps thus share one nominal pointwise level, but at the last events their
    actual levels match it only approximately.

    Between two events, the upper limit of the cumulative hazard allows for one more event among
    those who are at risk at that time. So the band starts at time zero, and widens as subjects are
    censored.

    This method extends that of Lin, Rempala, Kenah and Lin, and is supported by simulation alone.
    Use it with ``WildBootstrap("auto")``, which ``resampler="auto"`` selects. With the exchangeable
    bootstrap its coverage is too low in small samples. With jumps that can be zero, such as the
    weird bootstrap's, it is far too wide.

    See Also
    --------
    BoxCalibrator : A band of fixed width.
    EqualPrecisionCalibrator : The classical band of similar shape.
    WildBootstrap : The recommended resampler.

    References
    ----------
    Fay and Feuer (1997). Confidence intervals for directly standardized rates: a method based on
    the gamma distribution. Statistics in Medicine 16, 791-801.

    Fay, Brittain and Proschan (2013). Pointwise confidence intervals for a survival distribution
    with small samples or heavy censoring. Biostatistics 14, 723-736.

    Lin, Rempala, Kenah and Lin. Simultaneous confidence bands for cumulative hazard via
    exchangeable bootstrap and box calibration. arXiv:2606.30982.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> calibrator = LocalLevelCalibrator()
    >>> model = SurvivalBand(calibrator=calibrator, tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    recommended_resampler = "wild"
    recommended_scale = "hazard"
    needs_variance = True
    supports_one_side = True

    def check_fits(self, curve: Estimate) -> None:
        if curve.unseen_fall is not None:
            raise ValueError(
                'The local-level band needs a curve that never turns back. Use calibrator="box".'
            )

    def distributions(self, curve: Curve, steps: slice | None = None) -> StepDistributions:
        """Return the distributions under which resampled values become normal quantiles.

        Parameters
        ----------
        curve : Curve
            The estimate, with its variance.
        steps : slice, optional
            The positions of consecutive steps. By default all steps are used.

        Returns
        -------
        StepDistributions
            The distributions at those steps and just before them.
        """
        steps = steps or slice(0, len(curve.time))
        variance = _variance(curve)
        return StepDistributions(
            at_steps=_distribution(curve, steps, curve.estimate[steps], variance[steps]),
            before_steps=_distribution(curve, steps, *_moments_after_one_event(curve, steps)),
            reach=1 / np.sqrt(curve.n_tied[steps]),
        )

    @with_shared_text(METHOD_TEXT)
    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        """Return each resample's most extreme normal quantile, on the requested side.

        ${discrepancy}
        """
        steps, deviation = block.steps, block.deviation
        if curve.factor_variance is not None:
            # Judging one event of a tied step would magnify the factor that they all share.
            at_steps = _distribution(curve, steps, curve.estimate[steps], _variance(curve)[steps])
            z = at_steps.of(deviation)
            return on_side(curve, z.max(axis=0), -z.min(axis=0))
        if curve.has_normal_paths:
            # Normal paths have no skew for a cube root to remove. The limits still allow for it.
            least_variance = (1e-9 * curve.estimate[steps]) ** 2
            spread = np.sqrt(np.maximum(_variance(curve)[steps], least_variance))
            linear = deviation / np.maximum(spread, 1e-30).astype(deviation.dtype)[:, None]
            return on_side(curve, linear.max(axis=0), -linear.min(axis=0))
        distributions = self.distributions(curve, steps)
        z = distributions.at_steps.of(deviation)
        downward = -z.min(axis=0)
        if distributions.reach.min() < 1:
            previous = np.vstack([block.before, deviation[:-1]])
            one_event = (deviation - previous) * distributions.reach[:, None]
            z = distributions.before_steps.of(previous + one_event)
        return on_side(curve, z.max(axis=0), downward)

    @with_shared_text(METHOD_TEXT)
    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return limits that hold from each step to the next, however many are censored between.

        ${limits}
        """
        sizes = np.append(curve.unseen, curve.one_event_at_tau)
        return limits_with_unseen_event(curve, critical_value, np.arange(len(sizes)), sizes)


def limits_with_unseen_event(
    curve: Curve, critical_value: float, n_passed: Array, unseen: Floats
) -> tuple[Floats, Floats]:
    """Return the local-level limits at a sequence of times.

    By each of those times `n_passed` steps have passed, and one more event would have the size
    `unseen`. The lower limit is a gamma quantile of the steps so far, and the upper limit is that
    of those steps plus the unseen event.
    """
    if curve.side == "lower":
        critical_value += lone_lower_limit(curve.n_tied.sum())
    variance = _variance(curve)
    if curve.lost_variance is not None:
        variance = variance + curve.lost_variance
    at_steps = _distribution(curve, slice(None), curve.estimate, variance)
    lower = np.append(0.0, at_steps.value_at(-critical_value))[n_passed]
    if (independent := curve.independent_variance) is not None:
        correlation = curve.size_risk_correlation
        variance = frailty_variance(variance, independent, curve.estimate, correlation)
    mean = np.append(0.0, curve.estimate)[n_passed] + unseen
    variance = np.append(0.0, variance)[n_passed] + unseen**2
    with_unseen = _distribution(curve, np.maximum(n_passed - 1, 0), mean, variance)
    upper = with_unseen.value_at(critical_value)
    # The true curve never falls, so making the limits monotone costs no coverage.
    return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]


def follows_risk_set(calibrator: Calibrator) -> bool:
    """Tell whether a calibrator's limits are the local-level ones, which step at censorings too.

    A user's subclass with its own `limits` gives them at the events alone.
    """
    return type(calibrator).limits is LocalLevelCalibrator.limits


def _distribution(
    curve: Curve, steps: slice | Array, mean: Floats, variance: Floats
) -> GammaDistribution | PowerDistribution:
    """Return gamma distributions with these moments, times a Cox model's lognormal factor."""
    if curve.factor_variance is None:
        return GammaDistribution.fit(mean, variance)
    return PowerDistribution.fit(mean, variance, curve.factor_variance[steps])


def _variance(curve: Curve) -> Floats:
    """Return the curve's variance, without the part that a lognormal factor adds."""
    assert curve.variance is not None
    if curve.factor_variance is None:
        return curve.variance
    return curve.variance - curve.factor_variance * curve.estimate**2


def _moments_after_one_event(curve: Curve, steps: slice) -> tuple[Floats, Floats]:
    """Return the mean and variance of the path up to the previous step, plus one event.

    That event is one of the tied events of each step in `steps`.
    """
    variance = _variance(curve)[steps]
    previous = np.append(_variance(curve)[steps.start - 1] if steps.start else 0.0, variance[:-1])
    share = 1 / curve.n_tied[steps]
    blend = previous + share * (variance - previous)
    mean = curve.estimate[steps] + (share - 1) * curve.jump[steps]
    return mean, np.maximum(blend, np.minimum(previous, variance))
