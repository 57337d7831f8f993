"""Laws of a cumulative hazard at one time, as maps to and from standard normal quantiles z."""

from typing import NamedTuple

import numpy as np

from .._support._typing import Floats

_SMALLEST_POWER = 0.03  # all but a logarithm, and still accurate in single precision


class GammaDistribution(NamedTuple):
    """The gamma law of a given mean and variance, by Wilson and Hilferty's cube root."""

    mean: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats) -> "GammaDistribution":
        mean = np.maximum(mean, 1e-30)
        # Bounded: the approximation fails for extreme skew, and a spread of 0 has no z.
        skew = np.clip(variance / (9 * mean**2), 1e-18, 0.5)
        root = np.cbrt(mean)
        return cls(mean, root * (1 - skew), root * np.sqrt(skew))

    def of(self, deviation: Floats) -> Floats:
        mean, centre, spread = (np.asarray(part, deviation.dtype)[..., None] for part in self)
        z = deviation + mean
        np.cbrt(np.maximum(z, 0, out=z), out=z)
        z -= centre
        z /= spread
        return z

    def value_at(self, z: float | Floats) -> Floats:
        return np.maximum(self.centre + z * self.spread, 0) ** 3


class PowerDistribution(NamedTuple):
    """A gamma law times a lognormal factor with median 1.

    Box and Cox's power removes the skew: a cube root without the factor, and towards a
    logarithm where it dominates.
    """

    mean: Floats
    power: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats, factor_variance: Floats) -> "PowerDistribution":
        """`mean` and `variance` are the gamma law's, and `factor_variance` is of a logarithm."""
        mean = np.maximum(mean, 1e-35)
        own = np.clip(variance / mean**2, 1e-17, 4.5)
        total = own + factor_variance
        power = np.maximum((own / total) ** 2 / 3, _SMALLEST_POWER)
        centre = 1 - power * (1 - power) * own / 2 + power**2 * factor_variance / 2
        return cls(mean, power, centre, power * np.sqrt(total))

    def of(self, deviation: Floats) -> Floats:
        mean, power, centre, spread = (np.asarray(x, deviation.dtype)[..., None] for x in self)
        z = deviation / mean
        z += 1
        np.log(np.maximum(z, 1e-7, out=z), out=z)
        z *= power
        np.exp(z, out=z)
        z -= centre
        z /= spread
        return z

    def value_at(self, z: float | Floats) -> Floats:
        with np.errstate(over="ignore"):  # an extreme profile's hazard has no upper limit
            return self.mean * np.maximum(self.centre + z * self.spread, 0) ** (1 / self.power)
