"""Distributions of a cumulative hazard at one time, as maps to and from normal quantiles z.

Each takes a power of the hazard to be normal, with the mean `centre` and the standard deviation
`spread`. For a gamma distribution that power is the cube root (Wilson and Hilferty, 1931).
"""

from typing import NamedTuple

import numpy as np

from .._support._typing import Floats

_SMALLEST_POWER = 0.03  # all but a logarithm, and still accurate in single precision


class GammaDistribution(NamedTuple):
    """A gamma distribution at each time, in Wilson and Hilferty's cube-root approximation."""

    mean: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats) -> "GammaDistribution":
        """Return the distribution with this mean and variance at each time."""
        mean = np.maximum(mean, 1e-30)
        # Bounded: the approximation fails for extreme skew, and a spread of 0 has no z.
        skew = np.clip(variance / (9 * mean**2), 1e-18, 0.5)
        root = np.cbrt(mean)
        return cls(mean, root * (1 - skew), root * np.sqrt(skew))

    def of(self, deviation: Floats) -> Floats:
        """Return the normal quantile z of the mean plus each deviation.

        `deviation` has shape (times, resamples), and so has the result.
        """
        mean, centre, spread = (np.asarray(part, deviation.dtype)[..., None] for part in self)
        z = deviation + mean
        np.cbrt(np.maximum(z, 0, out=z), out=z)
        z -= centre
        z /= spread
        return z

    def value_at(self, z: float | Floats) -> Floats:
        """Return the cumulative hazard at the normal quantile `z`, for each time."""
        return np.maximum(self.centre + z * self.spread, 0) ** 3


class PowerDistribution(NamedTuple):
    """The distribution of a gamma variable times a lognormal factor with median 1.

    A Box-Cox power of the value over its `mean` removes the skew. The power is a cube root without
    the factor, and tends to a logarithm where the factor dominates.
    """

    mean: Floats
    power: Floats
    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, mean: Floats, variance: Floats, factor_variance: Floats) -> "PowerDistribution":
        """Return the distribution with these moments at each time.

        `mean` and `variance` are those of the gamma variable, and `factor_variance` is the variance
        of the factor's logarithm.
        """
        mean = np.maximum(mean, 1e-35)
        relative_variance = np.clip(variance / mean**2, 1e-17, 4.5)
        total_variance = relative_variance + factor_variance
        power = np.maximum((relative_variance / total_variance) ** 2 / 3, _SMALLEST_POWER)
        centre = 1 - power * (1 - power) * relative_variance / 2 + power**2 * factor_variance / 2
        return cls(mean, power, centre, power * np.sqrt(total_variance))

    def of(self, deviation: Floats) -> Floats:
        """Return the normal quantile z of the mean plus each deviation.

        `deviation` has shape (times, resamples), and so has the result.
        """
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
        """Return the cumulative hazard at the normal quantile `z`, for each time."""
        with np.errstate(over="ignore"):  # an extreme profile's hazard has no upper limit
            return self.mean * np.maximum(self.centre + z * self.spread, 0) ** (1 / self.power)
