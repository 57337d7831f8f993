"""One batch of bootstrap resamples, and the choice of how large a batch should be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._typing import Floats
from ._base import Resampler, UnitResampler

# Values per block: small enough for the cache, large enough that threads rarely wait for the GIL.
BLOCK_SIZE = 2**18
_LONG_TABLE = 50_000  # steps; from here on threads matter more than the cache
_MIN_BATCH, _MAX_BATCH = 500, 2048


class Draw:
    """A batch of resamples. Every curve, contrast and area is a function of one of these."""

    def __init__(self, resampler: Resampler, n_resamples: int, rng: np.random.Generator) -> None:
        self.resampler, self.n_resamples, self.rng = resampler, n_resamples, rng
        self._weights: dict[Units, Floats] = {}

    def weights(self, units: Units) -> Floats:
        """Return the weights of these units, of shape (units, resamples).

        Every call returns the same array, so the caller must not change it.
        """
        if units not in self._weights:
            assert isinstance(self.resampler, UnitResampler), "check_resampler refuses the others"
            self._weights[units] = self.resampler.draw_weights(units, self.n_resamples, self.rng)
        return self._weights[units]

    def jumps(self, table: RiskTable) -> Iterator[tuple[slice, Floats]]:
        """Yield blocks of resampled jumps in time order, each with its slice of the steps.

        A block has shape (steps, resamples), and the caller may overwrite it. Call this once per
        table: independent jumps are not stored, so a second call would draw different ones.
        """
        all_jumps = None
        if weighting := weighting_of(self.resampler, table):
            all_jumps = weighting.weighted_jumps(table, self.weights(table.loadings.units))
        n_steps = len(table.time)
        block_size = BLOCK_SIZE * (2 if n_steps > _LONG_TABLE else 1)
        n_rows = max(block_size // self.n_resamples // 16 * 16, 16)
        for begin in range(0, n_steps, n_rows):
            rows = slice(begin, min(begin + n_rows, n_steps))
            if all_jumps is None:
                yield rows, self.independent_jumps(table.n_events[rows], table.n_at_risk[rows])
            else:
                yield rows, all_jumps[rows]

    def independent_jumps(self, n_events: Floats, n_at_risk: Floats) -> Floats:
        """Return the resampler's `draw_jumps` as a writable array, after checking its shape."""
        shape = len(n_events), self.n_resamples
        jumps = np.asarray(self.resampler.draw_jumps(n_events, n_at_risk, shape[1], self.rng))
        if jumps.shape != shape:
            raise ValueError(
                f"{type(self.resampler).__name__}.draw_jumps must return shape "
                f"(n_times, n_resamples) = {shape}; got {jumps.shape}."
            )
        dtype = np.float32 if jumps.dtype == np.float32 else np.float64
        return np.require(jumps, dtype, ["C", "W"])


class Cost(NamedTuple):
    """The size of a batch of resamples, and the number of random draws per resample."""

    batch_size: int  # resamples per random stream; it must not depend on the number of threads
    draws_per_resample: int

    @classmethod
    def of_table(cls, resampler: Resampler, table: RiskTable) -> "Cost":
        """Return the cost of resampling this table's jumps."""
        n_steps = len(table.time)
        if weighting := weighting_of(resampler, table):
            n_draws = max(weighting.draws_per_resample(table.loadings.units), n_steps)
            return cls.of_whole_paths(n_draws, n_draws)
        return cls(min(max(BLOCK_SIZE // n_steps, _MIN_BATCH), _MAX_BATCH), n_steps)

    @classmethod
    def of_whole_paths(cls, n_rows: int, n_draws: int) -> "Cost":
        """Return the cost when a batch holds `n_rows` values per resample in memory at once."""
        return cls(min(max(BLOCK_SIZE // 4 // n_rows, 8), _MIN_BATCH), n_draws)


def check_resampler(resampler: Resampler, table: RiskTable) -> None:
    """Raise a `ValueError` for invalid options, or data that the scheme does not suit."""
    if isinstance(resampler, UnitResampler):
        resampler.check_options()
    elif not table.outcome.is_iid:
        raise ValueError(
            f"{type(resampler).__name__} draws each jump independently, which is not valid with "
            'sampling weights or clusters. Use resampler="exchangeable".'
        )


def weighting_of(resampler: Resampler, table: RiskTable) -> UnitResampler | None:
    """Return the resampler if this table needs weights, or None if jumps are drawn directly."""
    if isinstance(resampler, UnitResampler) and not resampler.has_independent_jumps(table):
        return resampler
    return None
