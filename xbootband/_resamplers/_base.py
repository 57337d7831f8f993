"""The resampler interface."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from sklearn.base import BaseEstimator

from .._risk._table import RiskTable
from .._support._typing import Floats

# Values per block: small enough for the cache, large enough that threads rarely meet at the lock.
BLOCK_SIZE = 2**18
_LONG_TABLE = 50_000  # steps; from here on threads matter more than the cache
_MIN_BATCH, _MAX_BATCH = 500, 2048


class Resampler(BaseEstimator, ABC):
    """A scheme that redraws the jumps of the Nelson-Aalen estimate.

    A subclass defines `draw_jumps`. It then serves every estimator, with ties, counts and late
    entry. Sampling weights and clusters make jumps dependent, so it is refused for those.

    Examples
    --------
    >>> class GammaJumps(Resampler):
    ...     def draw_jumps(self, n_events, n_at_risk, n_resamples, rng):
    ...         size = (len(n_events), n_resamples)
    ...         return rng.gamma(n_events[:, None], 1 / n_at_risk[:, None], size)
    """

    @abstractmethod
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw independent jumps for a run of event times.

        It is called once per block, possibly from several threads, so it must keep no state
        and take all its randomness from `rng`.

        Parameters
        ----------
        n_events, n_at_risk : ndarray of shape (n_times,)
            Whole numbers, as floats.
        n_resamples : int
            The number of columns to draw.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_times, n_resamples)
            A new array of finite jumps with mean ``n_events / n_at_risk``.
        """

    def _check(self, table: RiskTable) -> None:
        """Refuse bad options, and data for which the scheme is not valid."""
        if not table.outcome.is_iid:
            raise ValueError(
                f"{type(self).__name__} draws each jump independently, which is not valid with "
                'sampling weights or clusters. Use resampler="exchangeable".'
            )

    def _n_weights(self, table: RiskTable) -> int:
        """How many weights one resample draws; 0 if it draws the jumps directly."""
        return 0

    def _batch_size(self, table: RiskTable) -> int:
        """Resamples per random stream. It must not depend on the number of threads."""
        if n_weights := self._n_weights(table):
            return batch_size_for_whole_paths(max(n_weights, len(table.time)))
        return min(max(BLOCK_SIZE // len(table.time), _MIN_BATCH), _MAX_BATCH)

    def _jump_blocks(
        self, table: RiskTable, n_resamples: int, rng: np.random.Generator
    ) -> Iterator[tuple[slice, Floats]]:
        """Resampled jumps in order of time, in blocks that the caller may overwrite."""
        whole = self._weighted_jumps(table, n_resamples, rng) if self._n_weights(table) else None
        n_steps = len(table.time)
        block_size = BLOCK_SIZE * (2 if n_steps > _LONG_TABLE else 1)
        n_rows = max(block_size // n_resamples // 16 * 16, 16)
        for begin in range(0, n_steps, n_rows):
            rows = slice(begin, min(begin + n_rows, n_steps))
            if whole is None:
                counts = table.n_events[rows], table.n_at_risk[rows]
                yield rows, self._checked_jumps(*counts, n_resamples, rng)
            else:
                yield rows, whole[rows]

    def _weighted_jumps(
        self, table: RiskTable, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """All the jumps at once, from weights on the table's units."""
        raise NotImplementedError

    def _row_weights(
        self, n_at_risk: Floats, is_event: np.ndarray, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats | None]:
        """Weights for the event rows, and for all rows in risk sets (None leaves those be)."""
        at_risk = n_at_risk[is_event]
        jumps = self._checked_jumps(np.ones(len(at_risk)), at_risk, n_resamples, rng)
        return jumps * at_risk[:, None], None

    def _checked_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        jumps = np.asarray(self.draw_jumps(n_events, n_at_risk, n_resamples, rng))
        if jumps.shape != (len(n_events), n_resamples):
            raise ValueError(
                f"{type(self).__name__}.draw_jumps must return shape (n_times, n_resamples) = "
                f"{(len(n_events), n_resamples)}; got {jumps.shape}."
            )
        dtype = np.float32 if jumps.dtype == np.float32 else np.float64
        return np.require(jumps, dtype, ["C", "W"])


def batch_size_for_whole_paths(n_rows: int) -> int:
    """Resamples per batch where a batch holds a value for every row."""
    return min(max(BLOCK_SIZE // 4 // n_rows, 8), _MIN_BATCH)
