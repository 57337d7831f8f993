"""Normal scores for a curve that a Cox model's coefficients multiply."""

from typing import NamedTuple

import numpy as np

from .._support._typing import Floats

_SMALLEST_POWER = 0.03  # all but a logarithm, and still accurate in single precision


class PowerScore(NamedTuple):
    """Scores under a gamma law times a lognormal factor with median 1.

    They are of the power that removes the skew: a cube root without the factor, and towards a
    logarithm where it dominates.
    """

    mean: Floats
    power: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats, factor_variance: Floats) -> "PowerScore":
        """`mean` and `variance` are the gamma law's, and `factor_variance` is of a logarithm."""
        mean = np.maximum(mean, 1e-35)
        own = np.clip(variance / mean**2, 1e-17, 4.5)
        total = own + factor_variance
        power = np.maximum((own / total) ** 2 / 3, _SMALLEST_POWER)
        centre = 1 - power * (1 - power) * own / 2 + power**2 * factor_variance / 2
        return cls(mean, power, centre, power * np.sqrt(total))

    def of(self, deviation: Floats) -> Floats:
        mean, power, centre, spread = (np.asarray(x, deviation.dtype)[..., None] for x in self)
        score = deviation / mean
        score += 1
        np.log(np.maximum(score, 1e-7, out=score), out=score)
        score *= power
        np.exp(score, out=score)
        score -= centre
        score /= spread
        return score

    def value_at(self, score: float | Floats) -> Floats:
        return self.mean * np.maximum(self.centre + score * self.spread, 0) ** (1 / self.power)
