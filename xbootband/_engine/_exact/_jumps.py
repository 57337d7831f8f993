"""The distributions of independent resampled jumps, one for each step of a risk table.

With d events among R at risk, exponential weights give a ``Beta(d, R - d)`` hazard jump in the
exchangeable bootstrap, and a shifted and scaled ``Gamma(d)`` jump in the wild bootstrap.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betainc, digamma, gammainc, gammaincc, ndtr, zeta

from ..._support._typing import Array, Floats
from ._runs import skewness

# With this many events and survivors, three cumulants fix a jump's distribution closely enough.
_MANY = 1000
# As in the resampled paths, a certain failure multiplies survival by 2**-52.
_LARGEST_DROP = 52 * np.log(2)


class Jumps(ABC):
    """Independent jumps, with their first three cumulants."""

    mean: Floats
    variance: Floats
    third: Floats
    is_bell_shaped: Array  # where `bell_cdf` may stand in for `cdf`

    @abstractmethod
    def cdf(self, steps: Array, x: Floats) -> Floats:
        """Return ``P(jump <= x)``, where `x` has one row for each of the `steps`."""


class HazardJumps(Jumps):
    """The resampled jumps of a Nelson-Aalen estimate."""

    @abstractmethod
    def drop_cumulants(self) -> tuple[Floats, Floats, Floats]:
        """Return the first three cumulants of ``-log(1 - jump)``."""

    def survivor_moments(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of ``max(1 - jump, 0)``."""
        return 1 - self.mean, self.variance


class BetaJumps(HazardJumps):
    """Hazard jumps distributed as ``Beta(d, R - d)``, as the exchangeable bootstrap draws them."""

    def __init__(self, n_events: Floats, n_at_risk: Floats) -> None:
        self._n_events, self._n_left = n_events, n_at_risk - n_events
        self.mean = n_events / n_at_risk
        self.variance = self.mean * self._n_left / (n_at_risk * (n_at_risk + 1))
        self.third = 2 * self.variance * (1 - 2 * self.mean) / (n_at_risk + 2)
        self.is_bell_shaped = np.minimum(n_events, self._n_left) > _MANY

    def cdf(self, steps: Array, x: Floats) -> Floats:
        n_events, n_left = self._n_events[steps, None], self._n_left[steps, None]
        values = -np.expm1(np.maximum(n_left, 1) * np.log1p(-np.clip(x, 0, 1 - 2.0**-53)))
        if (tied := n_events[:, 0] > 1).any():
            values[tied] = betainc(n_events[tied], np.maximum(n_left[tied], 1), x[tied].clip(0, 1))
        certain = n_left[:, 0] == 0
        values[certain] = x[certain] >= 1
        return values

    def drop_cumulants(self) -> tuple[Floats, Floats, Floats]:
        """Return the cumulants of ``-log(1 - jump)``.

        That variable is a sum of independent exponentials with rates ``R - d``, ..., ``R - 1``.
        """
        rate = np.maximum(self._n_left, 1)
        sums = np.array([1 / rate, 1 / rate**2, 1 / rate**3])
        tied = self._n_events > 1
        low, count = rate[tied], self._n_events[tied]
        exact = [digamma(low + count) - digamma(low)]
        exact += [zeta(power, low) - zeta(power, low + count) for power in (2, 3)]
        # Those differences cancel badly in large risk sets, where midpoint integrals are as good.
        ends = (low - 0.5) * (low + count - 0.5)
        integrals = [
            np.log1p(count / (low - 0.5)),
            count / ends,
            count * (low + (count - 1) / 2) / ends**2,
        ]
        sums[:, tied] = np.where(low > 1e4, integrals, exact)
        sums[:, self._n_left == 0] = [[_LARGEST_DROP], [0], [0]]
        return sums[0], sums[1], 2 * sums[2]


class GammaJumps(HazardJumps):
    """Sums of `d` exponential multipliers over `R`, shrunk as the wild bootstrap shrinks them."""

    def __init__(self, n_events: Floats, n_at_risk: Floats) -> None:
        self._shape = n_events
        self._scale = np.sqrt((n_at_risk - n_events + 1) / n_at_risk) / n_at_risk
        self.mean = n_events / n_at_risk
        self.variance = n_events * self._scale**2
        self.third = 2 * self.variance * self._scale
        self.is_bell_shaped = (n_events > _MANY) & (n_at_risk - n_events > _MANY)

    def cdf(self, steps: Array, x: Floats) -> Floats:
        shape = self._shape[steps, None]
        sums = np.maximum(shape + (x - self.mean[steps, None]) / self._scale[steps, None], 0)
        values = -np.expm1(-sums)
        if (tied := shape[:, 0] > 1).any():
            values[tied] = gammainc(shape[tied], sums[tied])
        return values

    def drop_cumulants(self) -> tuple[Floats, Floats, Floats]:
        """Return the cumulants of ``-log(1 - jump)``, from its Taylor series about the mean.

        Where the jump may well exceed 1, the logarithm has no moments and these only give its
        scale.
        """
        spread = np.sqrt(self.variance)
        left = np.maximum(1 - self.mean, spread)
        ratio = np.minimum(spread / left, 0.15)
        unit = ratio / np.sqrt(self._shape)
        earlier, moment = np.ones_like(left), np.zeros_like(left)
        shift, square, harmonic = np.zeros_like(left), np.zeros_like(left), 0.0
        # The gamma distribution's central moments follow a two-term recurrence.
        for order in range(2, 9):
            earlier, moment = moment, (order - 1) * (unit * moment + ratio**2 * earlier)
            harmonic += 1 / (order - 1)
            shift += moment / order
            square += 2 * harmonic / order * moment
        variance = (square - shift**2) * (spread / left / ratio) ** 2
        return shift - np.log(left), variance, (2 * unit / ratio + 3 * ratio) * variance**1.5

    def survivor_moments(self) -> tuple[Floats, Floats]:
        mean, variance = 1 - self.mean, self.variance.copy()
        near = mean < 40 * np.sqrt(variance)
        shape, scale = self._shape[near], self._scale[near]
        room = mean[near] / scale
        # Partial moments of the centred sum beyond the point where the jump reaches 1.
        beyond = gammaincc(shape, shape + room)
        first = shape * (gammaincc(shape + 1, shape + room) - beyond)
        excess = first - room * beyond
        excess_square = (1 - room) * first + (shape + room**2) * beyond
        variance[near] -= scale**2 * (excess_square + 2 * room * excess + excess**2)
        mean[near] += scale * excess
        return mean, variance


class RescaledJumps(Jumps):
    """Jumps moved to a new mean, with their deviations multiplied by `slope`."""

    def __init__(self, jumps: Jumps, mean: Floats, slope: Floats) -> None:
        self._jumps, self._slope = jumps, slope
        self.mean, self.is_bell_shaped = mean, jumps.is_bell_shaped
        self.variance, self.third = jumps.variance * slope**2, jumps.third * slope**3

    def cdf(self, steps: Array, x: Floats) -> Floats:
        deviation = (x - self.mean[steps, None]) / self._slope[steps, None]
        return self._jumps.cdf(steps, self._jumps.mean[steps, None] + deviation)


class Drops(Jumps):
    """The steps ``-log(1 - jump)`` of ``-log S``, where S is a product-limit estimate."""

    def __init__(self, jumps: HazardJumps) -> None:
        self._jumps, self.is_bell_shaped = jumps, jumps.is_bell_shaped
        self.mean, self.variance, self.third = jumps.drop_cumulants()

    def cdf(self, steps: Array, x: Floats) -> Floats:
        below = self._jumps.cdf(steps, -np.expm1(-np.maximum(x, -_LARGEST_DROP)))
        return np.where(x < _LARGEST_DROP, below, 1)


def bell_cdf(variance: Floats, third: Floats, x: Floats) -> Floats:
    """Return the distribution function of centred variables with about these cumulants.

    It uses Wilson and Hilferty's (1931) cube-root approximation to the gamma distribution. `x` has
    one row per variable.
    """
    skew = skewness(variance, third).clip(-2, 2)[:, None]
    skew = np.where(np.abs(skew) < 1e-4, 1e-4, skew)
    root = np.cbrt(1 + x * (skew / 2 / np.sqrt(variance)[:, None]))
    return ndtr((root - 1) * (6 / skew) + skew / 6)
