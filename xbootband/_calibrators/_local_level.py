"""Local-level calibration."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._curves import Curve, Estimate, PathBlock
from .._risk._corrections._clusters import frailty_variance
from .._risk._corrections._steps import lone_lower_limit
from .._support._typing import Array, Floats
from ._base import Calibrator, CheckedCalibrator, on_side
from ._distributions import GammaDistribution, PowerDistribution


class StepDistributions(NamedTuple):
    """All that the statistic is made of, where the paths are skewed like the estimate.

    The downward z is of each step's deviation. The upward z is of
    ``previous + reach * (deviation - previous)``.
    """

    at_steps: GammaDistribution | PowerDistribution
    before_steps: GammaDistribution | PowerDistribution
    reach: Floats


class LocalLevelCalibrator(CheckedCalibrator):
    """A band with the same pointwise level at every step, so narrow where the curve is sure.

    Each resampled value is turned into a normal quantile, under the gamma law with its mean and
    variance. The critical value is a quantile of the largest in size, as in a sup-t band. Between
    two events, the upper limit of the cumulative hazard allows for one more event among those who
    are at risk at that time. So the band starts at time zero, and widens as subjects are censored.

    This is an extension of the paper, supported by simulation alone. Its partner is
    ``WildBootstrap("auto")``. With the exchangeable bootstrap it covers too rarely in small
    samples, and with jumps that can be zero, as the weird bootstrap's, it is far too wide.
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
        """The laws that resampled paths are judged under, by default at all the steps."""
        steps = steps or slice(0, len(curve.time))
        variance = _variance(curve)
        return StepDistributions(
            at_steps=_distribution(curve, steps, curve.estimate[steps], variance[steps]),
            before_steps=_distribution(curve, steps, *_with_one_own_event(curve, steps)),
            reach=1 / np.sqrt(curve.n_tied[steps]),
        )

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        steps, deviation = block.steps, block.deviation
        if curve.factor_variance is not None:
            # Judging one event of a tied step would magnify the factor that they all share.
            z = _distribution(curve, steps, curve.estimate[steps], _variance(curve)[steps]).of(
                deviation
            )
            return on_side(curve, z.max(axis=0), -z.min(axis=0))
        if curve.has_normal_paths:
            # They have no skew for a cube root to remove. The limits still allow for it.
            spread = np.sqrt(
                np.maximum(_variance(curve)[steps], (1e-9 * curve.estimate[steps]) ** 2)
            )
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

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        """Return limits that hold from each step to the next, however many are censored between."""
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
        facts = independent, curve.estimate, curve.size_risk_correlation
        variance = frailty_variance(variance, *facts)
    mean = np.append(0.0, curve.estimate)[n_passed] + unseen
    variance = np.append(0.0, variance)[n_passed] + unseen**2
    upper = _distribution(curve, np.maximum(n_passed - 1, 0), mean, variance).value_at(
        critical_value
    )
    # The truth never falls, so this narrows the band at no cost in coverage.
    return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]


def follows_risk_set(calibrator: Calibrator) -> bool:
    """Tell whether a calibrator's limits are the local-level ones, which step at censorings too.

    A user's subclass with its own `limits` gives them at the events alone.
    """
    return type(calibrator).limits is LocalLevelCalibrator.limits


def _distribution(
    curve: Curve, steps: slice | Array, mean: Floats, variance: Floats
) -> GammaDistribution | PowerDistribution:
    if curve.factor_variance is None:
        return GammaDistribution.fit(mean, variance)
    return PowerDistribution.fit(mean, variance, curve.factor_variance[steps])


def _variance(curve: Curve) -> Floats:
    """Less the part that a lognormal factor adds."""
    assert curve.variance is not None
    if curve.factor_variance is None:
        return curve.variance
    return curve.variance - curve.factor_variance * curve.estimate**2


def _with_one_own_event(curve: Curve, steps: slice) -> tuple[Floats, Floats]:
    """The mean and variance of the path up to the previous step, plus one event of this one."""
    variance = _variance(curve)[steps]
    previous = np.append(_variance(curve)[steps.start - 1] if steps.start else 0.0, variance[:-1])
    share = 1 / curve.n_tied[steps]
    blend = previous + share * (variance - previous)
    mean = curve.estimate[steps] + (share - 1) * curve.jump[steps]
    return mean, np.maximum(blend, np.minimum(previous, variance))
