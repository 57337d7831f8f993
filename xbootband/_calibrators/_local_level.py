"""Local-level calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._typing import Floats
from ._base import CheckedCalibrator, on_side
from ._power_score import PowerScore

# Tuned by simulation on exponential laws; benchmarks/one_sample/local_level.py checks it on others.
_EXTRA_AT_RISK = 4
# A window that ends on the last subject ends on the longest wait. Tuned likewise.
_LAST_SUBJECT_STEP = 0.3


class GammaScore(NamedTuple):
    """Normal scores under the gamma law of a given mean and variance (Wilson-Hilferty)."""

    mean: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats) -> "GammaScore":
        mean = np.maximum(mean, 1e-30)
        # Bounded: the approximation fails for extreme skew, and a spread of 0 has no scores.
        skew = np.clip(variance / (9 * mean**2), 1e-18, 0.5)
        root = np.cbrt(mean)
        return cls(mean, root * (1 - skew), root * np.sqrt(skew))

    def of(self, deviation: Floats) -> Floats:
        mean, centre, spread = (np.asarray(part, deviation.dtype)[..., None] for part in self)
        score = deviation + mean
        np.cbrt(np.maximum(score, 0, out=score), out=score)
        score -= centre
        score /= spread
        return score

    def value_at(self, score: float | Floats) -> Floats:
        return np.maximum(self.centre + score * self.spread, 0) ** 3


class Scores(NamedTuple):
    """All that the statistic is made of, where the paths are skewed like the estimate.

    The downward score is of each step's deviation. The upward score is of
    ``previous + reach * (deviation - previous)``, and at tau of the last deviation plus
    ``last_step * (exponential - 1)``.
    """

    at_steps: GammaScore | PowerScore
    before_steps: GammaScore | PowerScore
    at_tau: GammaScore | PowerScore
    reach: Floats
    last_step: float


class LocalLevelCalibrator(CheckedCalibrator):
    """A band with the same pointwise level at every step, so narrow where the curve is sure.

    Each resampled value gets a normal score under the gamma law with its mean and variance.
    The critical value is a quantile of the largest absolute score. Between two events, the
    lower limit comes from the earlier one and the upper limit from the later, so the band
    starts at time zero.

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

    def scores(self, curve: Curve, steps: slice | None = None) -> Scores:
        """The laws that resampled paths are scored under, by default at all the steps."""
        steps = steps or slice(0, len(curve.time))
        variance = _variance(curve)
        # The mean rise from the last event to tau: a hazard of 1 / (number at risk + 4).
        at_risk = curve.n_at_risk_at_tau
        last_step = curve.one_event_at_tau * max(at_risk, 1) / (at_risk + _EXTRA_AT_RISK)
        if curve.ends_on_last_subject and curve.factor_variance is None:
            last_step = curve.one_event_at_tau * _LAST_SUBJECT_STEP
        return Scores(
            at_steps=_law(curve, steps, curve.estimate[steps], variance[steps]),
            before_steps=_law(curve, steps, *_with_one_own_event(curve, steps)),
            at_tau=_law(curve, -1, curve.estimate[-1] + last_step, variance[-1] + last_step**2),
            reach=1 / np.sqrt(curve.n_tied[steps]),
            last_step=last_step,
        )

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        steps, deviation = block.steps, block.deviation
        if curve.factor_variance is not None:
            # Scoring one event of a tied step would magnify the factor that they all share.
            score = _law(curve, steps, curve.estimate[steps], _variance(curve)[steps]).of(deviation)
            return on_side(curve, score.max(axis=0), -score.min(axis=0))
        if curve.has_normal_paths:
            # They have no skew for a cube root to remove. The limits still allow for it.
            spread = np.sqrt(
                np.maximum(_variance(curve)[steps], (1e-9 * curve.estimate[steps]) ** 2)
            )
            linear = deviation / np.maximum(spread, 1e-30).astype(deviation.dtype)[:, None]
            return on_side(curve, linear.max(axis=0), -linear.min(axis=0))
        scores = self.scores(curve, steps)
        score = scores.at_steps.of(deviation)
        downward = -score.min(axis=0)
        if scores.reach.min() < 1:
            previous = np.vstack([block.before, deviation[:-1]])
            one_event = (deviation - previous) * scores.reach[:, None]
            score = scores.before_steps.of(previous + one_event)
        return on_side(curve, score.max(axis=0), downward)

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        nothing = np.zeros_like(end.deviation)
        if curve.has_normal_paths or curve.factor_variance is not None:
            return nothing
        scores = self.scores(curve, slice(0, 1))
        deviation = end.deviation + scores.last_step * (end.exponential - 1)
        return on_side(curve, scores.at_tau.of(deviation), nothing)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        if curve.side == "lower":
            # The paths end at the last event, though the truth could have left the band at a later
            # one. With two limits the upper makes up for that; alone, this takes half an event.
            critical_value += 0.5 / np.sqrt(curve.n_tied.sum())
        if curve.lost_variance is not None and curve.variance is not None:
            curve = replace(curve, variance=curve.variance + curve.lost_variance)
        lower = np.append(0.0, self.scores(curve).at_steps.value_at(-critical_value))
        curve = _with_unseen_cluster(curve)
        at_tau = self.scores(curve, slice(0, 1)).at_tau
        mean, variance = _with_one_own_event(curve, slice(0, len(curve.time)))
        # The event that nearly came first may have been larger than the one that did.
        own = curve.jump / curve.n_tied
        mean, variance = mean + (curve.unseen - own), variance + (curve.unseen**2 - own**2)
        before = _law(curve, slice(None), mean, variance)
        upper = np.append(before.value_at(critical_value), at_tau.value_at(critical_value))
        # The truth never falls, so this narrows the band at no cost in coverage.
        return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]


def _law(
    curve: Curve, steps: slice | int, mean: Floats, variance: Floats
) -> GammaScore | PowerScore:
    if curve.factor_variance is None:
        return GammaScore.fit(mean, variance)
    return PowerScore.fit(mean, variance, curve.factor_variance[steps])


def _variance(curve: Curve) -> Floats:
    """Less the part that a lognormal factor adds."""
    assert curve.variance is not None
    if curve.factor_variance is None:
        return curve.variance
    return curve.variance - curve.factor_variance * curve.estimate**2


def _with_unseen_cluster(curve: Curve) -> Curve:
    """The curve with the variance that its upper limit takes.

    A sample that lacks the worst clusters is too low, and looks too steady as well. So at no
    step is the variance less than a frailty gives, which adds a multiple of the squared estimate
    to the variance of independent rows. The last step, which has most events, sets the multiple.
    But frail clusters run out of members, so it is larger early, and where they are the large
    ones the sample hides that: a step then leans towards the largest multiple from there on.
    """
    if (independent := curve.independent_variance) is None:
        return curve
    variance, square = _variance(curve), np.maximum(curve.estimate**2, 1e-60)
    multiple = (variance - independent) / square
    least = np.maximum(multiple, multiple[-1])
    largest_later = np.maximum.accumulate(multiple[::-1])[::-1]
    leaning = least + curve.size_risk_correlation * (largest_later - least)
    return replace(curve, variance=variance + (leaning - multiple) * square)


def _with_one_own_event(curve: Curve, steps: slice) -> tuple[Floats, Floats]:
    """The mean and variance of the path up to the previous step, plus one event of this one."""
    variance = _variance(curve)[steps]
    previous = np.append(_variance(curve)[steps.start - 1] if steps.start else 0.0, variance[:-1])
    share = 1 / curve.n_tied[steps]
    blend = previous + share * (variance - previous)
    mean = curve.estimate[steps] + (share - 1) * curve.jump[steps]
    return mean, np.maximum(blend, np.minimum(previous, variance))
