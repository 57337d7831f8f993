"""Local-level calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._risk._corrections._clusters import frailty_variance
from .._risk._corrections._steps import last_stretch, last_subject, lone_lower_limit
from .._support._typing import Floats
from ._base import CheckedCalibrator, on_side
from ._laws import GammaLaw, PowerLaw


class StepLaws(NamedTuple):
    """All that the statistic is made of, where the paths are skewed like the estimate.

    The downward z is of each step's deviation. The upward z is of
    ``previous + reach * (deviation - previous)``, and at tau of the last deviation plus
    ``last_step * (exponential - 1)``.
    """

    at_steps: GammaLaw | PowerLaw
    before_steps: GammaLaw | PowerLaw
    at_tau: GammaLaw | PowerLaw
    reach: Floats
    last_step: float


class LocalLevelCalibrator(CheckedCalibrator):
    """A band with the same pointwise level at every step, so narrow where the curve is sure.

    Each resampled value is turned into a normal quantile, under the gamma law with its mean and
    variance. The critical value is a quantile of the largest in size, as in a sup-t band. Between
    two events, the lower limit comes from the earlier one and the upper limit from the later, so
    the band starts at time zero.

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

    def laws(self, curve: Curve, steps: slice | None = None) -> StepLaws:
        """The laws that resampled paths are judged under, by default at all the steps."""
        steps = steps or slice(0, len(curve.time))
        variance = _variance(curve)
        share = last_stretch(curve.n_at_risk_at_tau)
        if curve.ends_on_last_subject and curve.factor_variance is None:
            share = last_subject(share)
        last_step = share * curve.one_event_at_tau
        return StepLaws(
            at_steps=_law(curve, steps, curve.estimate[steps], variance[steps]),
            before_steps=_law(curve, steps, *_with_one_own_event(curve, steps)),
            at_tau=_law(curve, -1, curve.estimate[-1] + last_step, variance[-1] + last_step**2),
            reach=1 / np.sqrt(curve.n_tied[steps]),
            last_step=last_step,
        )

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        steps, deviation = block.steps, block.deviation
        if curve.factor_variance is not None:
            # Judging one event of a tied step would magnify the factor that they all share.
            z = _law(curve, steps, curve.estimate[steps], _variance(curve)[steps]).of(deviation)
            return on_side(curve, z.max(axis=0), -z.min(axis=0))
        if curve.has_normal_paths:
            # They have no skew for a cube root to remove. The limits still allow for it.
            spread = np.sqrt(
                np.maximum(_variance(curve)[steps], (1e-9 * curve.estimate[steps]) ** 2)
            )
            linear = deviation / np.maximum(spread, 1e-30).astype(deviation.dtype)[:, None]
            return on_side(curve, linear.max(axis=0), -linear.min(axis=0))
        laws = self.laws(curve, steps)
        z = laws.at_steps.of(deviation)
        downward = -z.min(axis=0)
        if laws.reach.min() < 1:
            previous = np.vstack([block.before, deviation[:-1]])
            one_event = (deviation - previous) * laws.reach[:, None]
            z = laws.before_steps.of(previous + one_event)
        return on_side(curve, z.max(axis=0), downward)

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        nothing = np.zeros_like(end.deviation)
        if curve.has_normal_paths or curve.factor_variance is not None:
            return nothing
        laws = self.laws(curve, slice(0, 1))
        deviation = end.deviation + laws.last_step * (end.exponential - 1)
        return on_side(curve, laws.at_tau.of(deviation), nothing)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        if curve.side == "lower":
            critical_value += lone_lower_limit(curve.n_tied.sum())
        if curve.lost_variance is not None and curve.variance is not None:
            curve = replace(curve, variance=curve.variance + curve.lost_variance)
        lower = np.append(0.0, self.laws(curve).at_steps.value_at(-critical_value))
        if (independent := curve.independent_variance) is not None:
            facts = independent, curve.estimate, curve.size_risk_correlation
            curve = replace(curve, variance=frailty_variance(_variance(curve), *facts))
        at_tau = self.laws(curve, slice(0, 1)).at_tau
        mean, variance = _with_one_own_event(curve, slice(0, len(curve.time)))
        # The event that nearly came first may have been larger than the one that did.
        own = curve.jump / curve.n_tied
        mean, variance = mean + (curve.unseen - own), variance + (curve.unseen**2 - own**2)
        before = _law(curve, slice(None), mean, variance)
        upper = np.append(before.value_at(critical_value), at_tau.value_at(critical_value))
        # The truth never falls, so this narrows the band at no cost in coverage.
        return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]


def _law(curve: Curve, steps: slice | int, mean: Floats, variance: Floats) -> GammaLaw | PowerLaw:
    if curve.factor_variance is None:
        return GammaLaw.fit(mean, variance)
    return PowerLaw.fit(mean, variance, curve.factor_variance[steps])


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
