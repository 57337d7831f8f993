"""Limits for a law from subjects who were each seen once, valid at any sample size."""

import numpy as np
from scipy.special import betaincinv

from .._risk._bounds import INSTANT
from .._support._typing import Floats
from ..adapters._outcome import Outcome

# In units of n^(2/3), the size at which a block's bias and its noise are of one order.
_BLOCK_SIZES = 0.5, 1.0, 2.0


class Blocks:
    """Runs of subjects in the order of their visits, which overlap by half.

    The share that has failed in a block is at most binomial with the chance at its last visit, and
    at least so with that at its first. So Clopper and Pearson's limits bound the law from the
    last visit on, and up to the first. Bonferroni's rule joins them.
    """

    def __init__(self, outcome: Outcome) -> None:
        visits, visit = np.unique(outcome.time, return_inverse=True)
        count = np.ones(len(visit)) if outcome.weight is None else outcome.weight
        seen, failed = (
            np.append(0, np.cumsum(np.bincount(visit, each)))
            for each in (count, count * (outcome.status > 0))
        )
        n, edges = seen[-1], []
        for size in np.clip(np.multiply(_BLOCK_SIZES, n ** (2 / 3)), 1, n):
            starts = np.linspace(0, n - size, int(2 * n / size))
            edges.append([seen.searchsorted(starts, "right") - 1, seen.searchsorted(starts + size)])
        first, stop = np.unique(np.minimum(np.hstack(edges), len(visits)), axis=1)
        self._n, self._failed = seen[stop] - seen[first], failed[stop] - failed[first]
        self._from, self._until = visits[stop - 1], visits[first] * (1 + INSTANT)

    @property
    def steps(self) -> Floats:
        return np.union1d(self._from, self._until)

    def limits(self, times: Floats, tail: float) -> tuple[Floats, Floats]:
        """For the share that has failed. Each misses somewhere with a chance of `tail` at most."""
        n, failed, each = self._n, self._failed, tail / len(self._n)
        lower = np.where(failed > 0, betaincinv(failed, n - failed + 1, each), 0)
        upper = np.where(failed < n, 1 - betaincinv(n - failed, failed + 1, each), 1)
        return (
            np.max(np.where(times[:, None] >= self._from, lower, 0), axis=1),
            np.min(np.where(times[:, None] < self._until, upper, 1), axis=1),
        )
