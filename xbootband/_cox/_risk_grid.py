"""Averages over subjects of curves that depend on them only through a risk score.

A smooth function of the log relative risk is evaluated at evenly spaced nodes, and interpolated to
the subjects by Lagrange polynomials. If there are few distinct scores, they are the nodes.
"""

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
    """A few nodes that stand in for many risk scores, to avoid arrays of subjects by times.

    `risk` holds the relative risk at each node. The values of a smooth function f at some subjects
    are ``f(risk) @ shares(rows)``.
    """

    def __init__(self, log_risk: Floats) -> None:
        self._log_risk, self._nodes = log_risk, np.unique(log_risk)
        self._is_exact = len(self._nodes) <= _FEW_SCORES
        if not self._is_exact:
            self._nodes = np.unique(np.unique(log_risk // _SPACING)[:, None] + _OFFSETS)
        self.risk = np.exp(self._nodes * (1 if self._is_exact else _SPACING))

    def shares(self, rows: slice) -> csc_array:
        """Return the interpolation weights of the subjects `rows`, as (n_nodes, n_rows)."""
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
        """Return an orthonormal basis for ``curve(h * risk)``, as (n_nodes, n_components).

        It approximately spans those vectors for every h in the range of the increasing `hazard`.
        """
        values = curve(np.outer(np.geomspace(hazard[0], hazard[-1], 32), self.risk))
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        _, sizes, directions = np.linalg.svd(values, full_matrices=False)
        return directions[sizes > _NEGLIGIBLE * sizes[0]].T


def in_blocks(n_rows: int) -> list[slice]:
    """Return slices that cover `n_rows` rows in blocks, to bound the size of temporary arrays."""
    return [slice(first, first + _BLOCK) for first in range(0, n_rows, _BLOCK)]


def _lagrange(x: Floats, points: Array) -> Floats:
    """Return the Lagrange weights of the consecutive integers `points`, as (len(x), n_points)."""
    shares = np.ones((len(points), len(x)))
    for index, point in enumerate(points):
        shares[:index] *= point - x
        shares[index + 1 :] *= x - point
    sizes = factorial(np.arange(len(points)))
    return (shares / (sizes * sizes[::-1])[:, None]).T
