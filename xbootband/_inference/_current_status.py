"""Limits for a distribution function from current-status data, valid at any sample size.

Each subject is examined once, and is found to have failed by then or not. Binomial limits (Clopper
and Pearson, 1934) for blocks of subjects are combined by Bonferroni's rule.
"""

import numpy as np
from scipy.special import betaincinv

from .._risk._bounds import INSTANT
from .._support._typing import Floats
from ..adapters._outcome import Outcome

# In units of n^(2/3), the size at which a block's bias and its noise are of one order.
_BLOCK_SIZES = 0.5, 1.0, 2.0


class Blocks:
    """Blocks of subjects with consecutive examination times, which overlap by half.

    The number of failures in a block is stochastically at most binomial with the failure
    probability at its last examination, and at least binomial with that at its first. So the
    block's lower Clopper-Pearson limit holds from its last examination on, and its upper limit
    holds up to its first.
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
            # Each block is widened to whole examination times, so that ties stay together.
            first_visits = seen.searchsorted(starts, "right") - 1
            edges.append([first_visits, seen.searchsorted(starts + size)])
        first, stop = np.unique(np.minimum(np.hstack(edges), len(visits)), axis=1)
        self._n, self._failed = seen[stop] - seen[first], failed[stop] - failed[first]
        self._from, self._until = visits[stop - 1], visits[first] * (1 + INSTANT)

    @property
    def steps(self) -> Floats:
        """The times at which a limit may change."""
        return np.union1d(self._from, self._until)

    def limits(self, times: Floats, tail: float) -> tuple[Floats, Floats]:
        """Return lower and upper limits for the probability of failure by each of `times`.

        Each limit misses the true curve somewhere with a probability of at most `tail`.
        """
        n, failed, block_tail = self._n, self._failed, tail / len(self._n)
        lower = np.where(failed > 0, betaincinv(failed, n - failed + 1, block_tail), 0)
        upper = np.where(failed < n, 1 - betaincinv(n - failed, failed + 1, block_tail), 1)
        return (
            np.max(np.where(times[:, None] >= self._from, lower, 0), axis=1),
            np.min(np.where(times[:, None] < self._until, upper, 1), axis=1),
        )
