"""Local-level calibration."""

from typing import NamedTuple

import numpy as np

from .._curves import Curve, Estimate, PathBlock, PathEnd
from .._support._typing import Floats
from ._base import CheckedCalibrator, on_side

# Tuned by simulation on exponential laws; benchmarks/local_level.py checks it on others.
_EXTRA_AT_RISK = 4


class _GammaScore(NamedTuple):
    """Normal scores under the gamma law of a given mean and variance (Wilson-Hilferty)."""

    mean: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats) -> "_GammaScore":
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

    def value_at(self, score: float) -> Floats:
        return np.maximum(self.centre + score * self.spread, 0) ** 3


class LocalLevelCalibrator(CheckedCalibrator):
    """A band with the same pointwise level at every step, so narrow where the curve is sure.

    Each resampled value gets a normal score under the gamma law with its mean and variance.
    The critical value is a quantile of the largest absolute score. Between two events, the
    lower limit comes from the earlier one and the upper limit from the later, so the band
    starts at time zero.

    This is an extension of the paper, supported by simulation alone. Its partner is the wild
    bootstrap with exponential multipliers. With the exchangeable bootstrap it covers too rarely
    in small samples, and with jumps that can be zero, as the weird bootstrap's, it is far too wide.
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

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        steps, deviation = block.steps, block.deviation
        score = _at_steps(curve, steps).of(deviation)
        downward = -score.min(axis=0)
        if curve.n_tied[steps].max() > 1 or (curve.unseen[steps] > curve.jump[steps]).any():
            previous = np.vstack([block.before, deviation[:-1]])
            scale = _lightness(curve, steps) / np.sqrt(curve.n_tied[steps])
            one_event = (deviation - previous) * scale[:, None]
            score = _before_steps(curve, steps).of(previous + one_event)
        return on_side(curve, score.max(axis=0), downward)

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        deviation = end.deviation + self._last_step(curve) * (end.exponential - 1)
        return on_side(curve, self._at_tau(curve).of(deviation), np.zeros_like(deviation))

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        steps = slice(0, len(curve.time))
        lower = np.append(0.0, _at_steps(curve, steps).value_at(-critical_value))
        upper = np.append(
            _before_steps(curve, steps).value_at(critical_value),
            self._at_tau(curve).value_at(critical_value),
        )
        # The truth never falls, so this narrows the band at no cost in coverage.
        return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]

    def _last_step(self, curve: Curve) -> float:
        """The mean rise from the last event to tau: a hazard of 1 / (number at risk + 4)."""
        at_risk = curve.n_at_risk_at_tau
        return curve.one_event_at_tau * max(at_risk, 1) / (at_risk + _EXTRA_AT_RISK)

    def _at_tau(self, curve: Curve) -> _GammaScore:
        step = self._last_step(curve)
        return _GammaScore.fit(curve.estimate[-1] + step, _variance(curve)[-1] + step**2)


def _variance(curve: Curve) -> Floats:
    assert curve.variance is not None
    return curve.variance


def _at_steps(curve: Curve, steps: slice) -> _GammaScore:
    return _GammaScore.fit(curve.estimate[steps], _variance(curve)[steps])


def _lightness(curve: Curve, steps: slice) -> Floats:
    # The event's own weight undercovers, and the typical weight overcovers: take their
    # geometric mean.
    own = curve.jump[steps] / curve.n_tied[steps]
    return np.sqrt(np.divide(curve.unseen[steps], own, out=np.ones_like(own), where=own > 0))


def _before_steps(curve: Curve, steps: slice) -> _GammaScore:
    """The path up to the previous step, plus one event that might have come before this one."""
    variance = _variance(curve)[steps]
    previous = np.append(_variance(curve)[steps.start - 1] if steps.start else 0.0, variance[:-1])
    lightness = _lightness(curve, steps)
    share = lightness / curve.n_tied[steps]
    blend = previous + share * lightness * (variance - previous)
    return _GammaScore.fit(
        curve.estimate[steps] + (share - 1) * curve.jump[steps],
        np.maximum(blend, np.minimum(previous, variance)),
    )
