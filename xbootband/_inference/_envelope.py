"""The rank envelope of a set of paths: the same quantile at every time.

A path's depth is its least rank, counted from the edge, over all times. The envelope that holds a
given share of the paths is at that quantile of their depths (Myllymäki et al., 2017). Ranks here
are continuous: each value is placed among the others by linear interpolation, and beyond them by an
exponential tail. So the level is kept with few paths, or with very many times.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from .._engine._null_distribution import BootstrapDistribution
from .._support._typing import Array, Floats

_TAIL = 10  # the values that give the tail its scale
FEWEST_KEPT = _TAIL + 2


class Tail:
    """The upper tail of the paths' values at each time.

    `top` has shape (rows, kept), and holds each row's largest values in descending order.
    """

    def __init__(self, top: Floats) -> None:
        self.top = top

    @classmethod
    def of(
        cls, values: Floats, n_kept: int, depth: Floats | None = None, weight: Floats | None = None
    ) -> "Tail":
        """Return the tail of the `n_kept` largest `values`, which have the shape (rows, paths).

        If `depth` is given, each path's entry is lowered in place to its smallest rank in these
        rows. Otherwise `values` is reordered in place. A row's `weight`, of at most 1, multiplies
        the normal quantiles of its ranks.
        """
        if depth is None:
            values.partition(-n_kept, axis=1)
            return cls(np.sort(values[:, -n_kept:], axis=1)[:, ::-1])
        paths = np.argpartition(values, -n_kept, axis=1)[:, -n_kept:]
        top = np.take_along_axis(values, paths, axis=1)
        order = np.argsort(top, axis=1)[:, ::-1]
        tail = cls(np.take_along_axis(top, order, axis=1).astype(np.float64))
        paths = np.take_along_axis(paths, order[:, :-1], axis=1)
        ranks, n_places = tail._leave_one_out_ranks(), len(depth) + 1
        if weight is not None:
            ranks = n_places * ndtr(weight[:, None] * ndtri(np.minimum(ranks / n_places, 1)))
        np.minimum.at(depth, paths.ravel(), ranks.ravel())
        return tail

    def at(self, rank: Floats | float) -> Floats:
        """Return each row's value at a continuous rank, where the largest has the rank 1.

        Ranks below 1 are extrapolated by an exponential tail.
        """
        top, rows = self.top, np.arange(len(self.top))
        whole = np.clip(np.floor(rank), 1, top.shape[1] - 1).astype(np.intp)
        above, below = top[rows, whole - 1], top[rows, whole]
        with np.errstate(invalid="ignore"):
            value = above + np.minimum(rank - whole, 1) * (below - above)
            if np.any(rank < 1):
                beyond = above - self._scale(0) * np.log(np.maximum(rank, 1e-300))
                value = np.where(rank < 1, beyond, value)
        return np.where(np.isnan(value), above, value)

    def _leave_one_out_ranks(self) -> Array:
        """Return the continuous rank of each kept value but the last, among the other values."""
        top = self.top
        with np.errstate(all="ignore"):
            first = np.exp((top[:, 1] - top[:, 0]) / self._scale(1))
            others = (top[:, :-2] - top[:, 1:-1]) / (top[:, :-2] - top[:, 2:])
        ranks = np.column_stack([first, others + np.arange(1, top.shape[1] - 1)])
        # Equal values, such as those at a bound or infinite ones, never pass a limit.
        return np.where(np.isnan(ranks) | (top[:, :-1] == top[:, 1:]), np.inf, ranks)

    def _scale(self, first: int) -> Floats:
        """Return the scale of an exponential tail: the mean excess from the column `first` on."""
        return (self.top[:, first : first + _TAIL] - self.top[:, [first + _TAIL]]).mean(axis=1)


def distributions_of_depths(
    depths: dict[int, Floats], n_contrasts: int
) -> tuple[dict[int, BootstrapDistribution], int]:
    """Return the distribution of the paths' depths on each side, as normal quantiles.

    The keys are 1 for the upper side and -1 for the lower. The second result is the number of tails
    that share alpha. Each side of a single contrast keeps its own share, even where the other limit
    is infinite. Several contrasts pool their sides, because the side on which a pair's error falls
    depends on the order in which its groups are named.
    """

    def distribution(depth: Floats) -> BootstrapDistribution:
        return BootstrapDistribution(-ndtri(np.maximum(depth / (len(depth) + 1), 1e-300)))

    if n_contrasts > 1:
        return dict.fromkeys(depths, distribution(np.min(list(depths.values()), axis=0))), 1
    return {sign: distribution(depth) for sign, depth in depths.items()}, len(depths)
