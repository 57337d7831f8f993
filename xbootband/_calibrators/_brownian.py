"""Laws of suprema of the Brownian bridge ``B`` on a window ``[begin, end]`` inside [0, 1)."""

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
    begin: float
    end: float

    @abstractmethod
    def cdf(self, bound: float) -> float:
        """The probability of staying within a positive bound."""

    @abstractmethod
    def _typical_size(self) -> float: ...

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
    """``sup |B(x)|``, by the method of images: the Hall-Wellner law."""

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
        scale = math.sqrt(2 * self.end * (1 - self.end))
        total = 0.0
        for order in range(self._n_images(bound) + 1):
            mean = 2 * order * bound * (1 - self.end)
            inside = (math.erf((bound - mean) / scale) + math.erf((bound + mean) / scale)) / 2
            total += (
                (2 if order else 1) * (-1) ** order * math.exp(-2 * (order * bound) ** 2) * inside
            )
        return total

    def _n_images(self, bound: float) -> int:
        return math.ceil(_NEGLIGIBLE_SDS / 2 * math.sqrt(self.end - self.begin) / bound) + 1


class StandardisedBridgeSupremum(_Supremum):
    """``sup |B(x)| / sqrt(x (1 - x))``: the equal-precision law.

    In logit time this is a stationary Ornstein-Uhlenbeck process. Its chance of staying inside
    is a sum over the eigenfunctions of its generator, which are found in a cosine basis.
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
        operator = (basis * (weights * (value**2 / 4 - 0.5))) @ basis.T
        rates, modes = np.linalg.eigh(operator + np.diag((_FREQUENCIES[:n_modes] / bound) ** 2))
        root_density = np.exp(-(value**2) / 4) / (2 * math.pi) ** 0.25
        loadings = modes.T @ (basis @ (weights * root_density))
        return float(2 * np.sum(loadings**2 * np.exp(-rates * span)))


_FREQUENCIES = (np.arange(_N_MODES) + 0.5) * math.pi
_HALF_NODES, _HALF_WEIGHTS = np.polynomial.legendre.leggauss(2 * _N_MODES)
_HALF_NODES, _HALF_WEIGHTS = (_HALF_NODES + 1) / 2, _HALF_WEIGHTS / 2
_COSINES = np.cos(np.outer(_FREQUENCIES, _HALF_NODES))
