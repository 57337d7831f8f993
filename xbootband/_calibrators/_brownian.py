"""Distributions of suprema of the Brownian bridge ``B`` on ``[begin, end]``, inside [0, 1).

They give the critical values of the bands of Hall and Wellner (1980) and Nair (1984), for any
confidence level and window.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(96)
_NEGLIGIBLE_SDS = 9.0
_N_MODES = 64
_SHORT_SPAN = 5e-4


@dataclass(frozen=True)
class _Supremum(ABC):
    """The distribution of a supremum over the window from `begin` to `end`."""

    begin: float
    end: float

    @abstractmethod
    def cdf(self, bound: float) -> float:
        """Return the probability that the supremum is at most `bound`, which is positive."""

    @abstractmethod
    def _typical_size(self) -> float:
        """Return the supremum's rough size, which scales root finding and its tolerances."""

    def quantile(self, level: float) -> float:
        size = self._typical_size()
        low, high = size, 3 * size
        while self.cdf(low) > level:
            low, high = low / 2, low
        while self.cdf(high) < level and high < _NEGLIGIBLE_SDS * size:
            low, high = high, high + size
        return float(brentq(lambda bound: self.cdf(bound) - level, low, high, xtol=1e-10 * size))

    def p_value(self, discrepancy: float) -> float:
        size = self._typical_size()
        if discrepancy < 1e-3 * size:
            return 1.0
        if discrepancy > _NEGLIGIBLE_SDS * size:
            return 0.0
        return min(max(1 - self.cdf(discrepancy), 0.0), 1.0)


class BridgeSupremum(_Supremum):
    """The distribution of ``sup |B(x)|``, for the Hall-Wellner band.

    It is computed by the method of images.
    """

    def _typical_size(self) -> float:
        widest = min(max(0.5, self.begin), self.end)
        return 1.3 * math.sqrt(widest * (1 - widest))

    def cdf(self, bound: float) -> float:
        if self.begin == 0:
            return self._cdf_from_zero(bound)
        spread = math.sqrt(self.begin * (1 - self.begin))
        if self.end - self.begin < 1e-12 * self.end:
            return math.erf(bound / spread / math.sqrt(2))
        # Integrate, over B(begin), the chance of staying inside from there.
        reach = min(bound, _NEGLIGIBLE_SDS * spread)
        value = reach * _NODES
        density = np.exp(-0.5 * (value / spread) ** 2) / (spread * math.sqrt(2 * math.pi))
        left, span = 1 - self.begin, self.end - self.begin
        n_images = self._n_images(bound)
        order = np.arange(-n_images, n_images + 1)[:, None]
        sign = 1 - 2 * (order % 2)
        image = sign * value + 2 * order * bound
        mean, sd = image * (1 - span / left), math.sqrt(span * (1 - span / left))
        inside = ndtr((bound - mean) / sd) - ndtr((-bound - mean) / sd)
        stays = (sign * np.exp((value**2 - image**2) / (2 * left)) * inside).sum(axis=0)
        return float(reach * _NODE_WEIGHTS @ (density * stays))

    def _cdf_from_zero(self, bound: float) -> float:
        """Return the distribution function for a window that begins at 0, by its series."""
        scale = math.sqrt(2 * self.end * (1 - self.end))
        total = 0.0
        for order in range(self._n_images(bound) + 1):
            mean = 2 * order * bound * (1 - self.end)
            inside = (math.erf((bound - mean) / scale) + math.erf((bound + mean) / scale)) / 2
            coefficient = (2 if order else 1) * (-1) ** order
            total += coefficient * math.exp(-2 * (order * bound) ** 2) * inside
        return total

    def _n_images(self, bound: float) -> int:
        """Return how many reflections on each side are needed before the rest are negligible."""
        return math.ceil(_NEGLIGIBLE_SDS / 2 * math.sqrt(self.end - self.begin) / bound) + 1


class StandardisedBridgeSupremum(_Supremum):
    """The distribution of ``sup |B(x)| / sqrt(x (1 - x))``, for the equal-precision band.

    In logit time this is a stationary Ornstein-Uhlenbeck process. Its probability of staying within
    a bound is a sum over the eigenfunctions of its generator, which are found in a cosine basis.
    """

    def _typical_size(self) -> float:
        return 1.0

    def cdf(self, bound: float) -> float:
        span = 0.5 * math.log(self.end * (1 - self.begin) / (self.begin * (1 - self.end)))
        if span < _SHORT_SPAN:
            # The series converges slowly here, and the process is locally Brownian.
            edge_density = 2 * math.exp(-0.5 * bound**2) / math.sqrt(2 * math.pi)
            crossing = 2 * math.sqrt(max(span, 0) / math.pi) + bound * span / 2
            return math.erf(bound / math.sqrt(2)) - edge_density * crossing
        # Enough modes that the next one has decayed by exp(-20) over the span.
        n_modes = min(max(math.ceil(bound / math.pi * math.sqrt(20 / span)), 16), _N_MODES)
        value = bound * _HALF_NODES
        weights = bound * _HALF_WEIGHTS
        basis = _COSINES[:n_modes] * math.sqrt(2 / bound)
        potential = (basis * (weights * (value**2 / 4 - 0.5))) @ basis.T
        diffusion = np.diag((_FREQUENCIES[:n_modes] / bound) ** 2)
        rates, modes = np.linalg.eigh(potential + diffusion)
        root_density = np.exp(-(value**2) / 4) / (2 * math.pi) ** 0.25
        loadings = modes.T @ (basis @ (weights * root_density))
        return float(2 * np.sum(loadings**2 * np.exp(-rates * span)))


_FREQUENCIES = (np.arange(_N_MODES) + 0.5) * math.pi
_HALF_NODES, _HALF_WEIGHTS = np.polynomial.legendre.leggauss(2 * _N_MODES)
_HALF_NODES, _HALF_WEIGHTS = (_HALF_NODES + 1) / 2, _HALF_WEIGHTS / 2
_COSINES = np.cos(np.outer(_FREQUENCIES, _HALF_NODES))
