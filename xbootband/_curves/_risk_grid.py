"""Averages over subjects of curves that depend on them only through a risk score."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.special import factorial

from .._support._typing import Floats

# Eight-point interpolation on this spacing gives exp(-H exp(score)) to 1e-7, whatever H.
_SPACING, _N_POINTS = 0.2, 8
_FEW_SCORES = 64
_BLOCK = 2**18
_NEGLIGIBLE = 1e-4  # a component's singular value, over the largest


class RiskGrid:
    """A few nodes that stand in for many risk scores, so that nothing is subjects by times.

    A smooth function's values at the subjects are ``f(risk) @ shares``.
    """

    def __init__(self, log_risk: Floats) -> None:
        n_rows = len(log_risk)
        nodes, position = np.unique(log_risk, return_inverse=True)
        shares: Floats
        if len(nodes) <= _FEW_SCORES:
            shares, position = np.ones((n_rows, 1)), position[:, None]
        else:
            cell, inside = np.divmod(log_risk / _SPACING, 1)
            offsets = np.arange(_N_POINTS) - (_N_POINTS // 2 - 1)
            cells = np.unique(np.unique(cell)[:, None] + offsets)
            nodes, shares = cells * _SPACING, _lagrange(inside, offsets)
            position = cells.searchsorted(cell)[:, None] + offsets
        self.risk = np.exp(nodes)
        starts = np.arange(n_rows + 1) * shares.shape[1]
        self.shares = csr_array((shares.ravel(), position.ravel(), starts), (n_rows, len(nodes))).T

    def combine(self, curve: Callable[[Floats], Floats], hazard: Floats, by_node: Floats) -> Floats:
        """``curve(hazard * risk) @ by_node`` for each baseline hazard, in blocks."""
        n_blocks = 1 + len(hazard) * len(self.risk) // _BLOCK
        blocks = np.array_split(hazard, n_blocks)
        return np.concatenate([curve(np.outer(block, self.risk)) @ by_node for block in blocks])

    def components(self, curve: Callable[[Floats], Floats], hazard: Floats) -> Floats:
        """Orthonormal columns over the nodes that span the curve at all these hazards."""
        values = curve(np.outer(np.geomspace(hazard[0], hazard[-1], 32), self.risk))
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        _, sizes, directions = np.linalg.svd(values, full_matrices=False)
        return directions[sizes > _NEGLIGIBLE * sizes[0]].T


def _lagrange(x: Floats, points: np.ndarray) -> Floats:
    """Each point's share in the polynomial through consecutive integers, at `x`."""
    shares = np.ones((len(points), len(x)))
    for index, point in enumerate(points):
        shares[:index] *= point - x
        shares[index + 1 :] *= x - point
    sizes = factorial(np.arange(len(points)))
    return (shares / (sizes * sizes[::-1])[:, None]).T
