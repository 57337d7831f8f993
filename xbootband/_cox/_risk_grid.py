"""Averages over subjects of curves that depend on them only through a risk score."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array
from scipy.special import factorial

from .._support._typing import Array, Floats

# Eight-point interpolation on this spacing gives exp(-H exp(score)) to 1e-6, whatever H.
_SPACING, _OFFSETS = 0.2, np.arange(-3, 5)
_FEW_SCORES = 64
_BLOCK = 2**13
_NEGLIGIBLE = 1e-4  # a component's singular value, over the largest


class RiskGrid:
    """A few nodes that stand in for many risk scores, so that nothing is subjects by times.

    A smooth function's values at some subjects are ``f(risk) @ shares(rows)``.
    """

    def __init__(self, log_risk: Floats) -> None:
        self._log_risk, self._nodes = log_risk, np.unique(log_risk)
        self._is_exact = len(self._nodes) <= _FEW_SCORES
        if not self._is_exact:
            self._nodes = np.unique(np.unique(log_risk // _SPACING)[:, None] + _OFFSETS)
        self.risk = np.exp(self._nodes * (1 if self._is_exact else _SPACING))

    def shares(self, rows: slice) -> csc_array:
        """(nodes, rows)."""
        log_risk = self._log_risk[rows]
        shares: Floats = np.ones((len(log_risk), 1))
        if self._is_exact:
            position = self._nodes.searchsorted(log_risk)
        else:
            cell, inside = np.divmod(log_risk, _SPACING)
            shares = _lagrange(inside / _SPACING, _OFFSETS)
            position = self._nodes.searchsorted(cell)[:, None] + _OFFSETS
        starts = np.arange(len(log_risk) + 1) * shares.shape[1]
        return csc_array((shares.ravel(), position.ravel(), starts), (len(self.risk), len(shares)))

    def components(self, curve: Callable[[Floats], Floats], hazard: Floats) -> Floats:
        """Orthonormal columns over the nodes that span the curve at all these hazards."""
        values = curve(np.outer(np.geomspace(hazard[0], hazard[-1], 32), self.risk))
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        _, sizes, directions = np.linalg.svd(values, full_matrices=False)
        return directions[sizes > _NEGLIGIBLE * sizes[0]].T


def in_blocks(n_rows: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, n_rows, _BLOCK)]


def _lagrange(x: Floats, points: Array) -> Floats:
    """Each point's share in the polynomial through consecutive integers, at `x`."""
    shares = np.ones((len(points), len(x)))
    for index, point in enumerate(points):
        shares[:index] *= point - x
        shares[index + 1 :] *= x - point
    sizes = factorial(np.arange(len(points)))
    return (shares / (sizes * sizes[::-1])[:, None]).T
