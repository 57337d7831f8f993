"""The resampling loop, which runs batches of resamples on one or more threads.

The batches are fixed in advance and each has its own random stream, so the results do not depend on
the number of threads.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from threading import Event
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs

from .._curves import Process
from .._resamplers import Cost, Draw, Resampler
from .._risk._table import RiskTable
from .._support._parameters import random_stream
from .._support._typing import Floats
from ._budget import check_work, number_to_draw
from ._progress import Advance, progress

Result = TypeVar("Result")

MAIN_STREAM, PILOT_STREAM, ENVELOPE_STREAM = 0, 1, 2


@cache
def _keep_blocks_on_the_heap() -> None:
    # glibc gives freed memory back to the system until it has seen one large array come and go.
    # Until then every block faults its pages in afresh, which doubles the time of a mid-sized fit.
    np.empty(2**24, dtype=np.uint8)


@dataclass(frozen=True)
class Run:
    """The settings of one resampling run; `entropy` seeds all of its random streams."""

    resampler: Resampler
    n_resamples: float  # a whole number, or inf for the exact distribution
    entropy: int
    n_jobs: int | None = None
    verbose: bool = False

    def __post_init__(self) -> None:
        _keep_blocks_on_the_heap()

    @property
    def is_exact(self) -> bool:
        return self.n_resamples == math.inf

    def map_draws(
        self,
        process: Process,
        work: Callable[[Draw], Result],
        stream: int = MAIN_STREAM,
        cost: Cost | None = None,
    ) -> Iterator[Result]:
        """Yield ``work(draw)`` for each batch of resamples, in order.

        Different values of `stream` give independent draws. `cost` overrides the process's own
        batch size and count of draws.
        """
        n_resamples = number_to_draw(self.n_resamples)
        process.check(self.resampler)
        cost = cost or process.cost(self.resampler)
        check_work(n_resamples, cost.draws_per_resample)
        n_batches = -(-n_resamples // cost.batch_size)
        n_steps = sum(len(table.time) for table in dict.fromkeys(process.tables))
        n_threads = 1 if self.n_jobs is None else min(effective_n_jobs(self.n_jobs), n_batches)
        phase = "Variance" if stream == PILOT_STREAM else "Resampling"
        stop = Event()

        with ExitStack() as stack:
            advance = stack.enter_context(progress(self.verbose, phase, n_resamples, "resample"))

            def run_batch(index: int) -> Result:
                size = (n_resamples + index) // n_batches
                rng = random_stream(self.entropy, stream, index)
                draw = _WatchedDraw(self.resampler, size, rng, n_steps, advance, stop)
                result = work(draw)
                draw.report(n_steps)
                return result

            if n_threads == 1:
                yield from map(run_batch, range(n_batches))
            else:
                pool = ThreadPoolExecutor(n_threads)
                stack.callback(pool.shutdown, cancel_futures=True)
                stack.callback(stop.set)
                yield from pool.map(run_batch, range(n_batches))


class _WatchedDraw(Draw):
    """A draw that reports progress and can be cancelled between blocks of steps.

    This matters on a long table, where one batch takes seconds.
    """

    def __init__(
        self,
        resampler: Resampler,
        n_resamples: int,
        rng: np.random.Generator,
        n_steps: int,
        advance: Advance,
        stop: Event,
    ) -> None:
        super().__init__(resampler, n_resamples, rng)
        self._n_steps, self._advance, self._stop = max(n_steps, 1), advance, stop
        self._n_steps_done = self._n_reported = 0

    def jumps(self, table: RiskTable) -> Iterator[tuple[slice, Floats]]:
        for rows, jumps in super().jumps(table):
            if self._stop.is_set():
                raise CancelledError
            yield rows, jumps
            self.report(len(jumps))

    def report(self, n_steps: int) -> None:
        """Count these steps of every resample as done."""
        self._n_steps_done = min(self._n_steps_done + n_steps, self._n_steps)
        n_done = self.n_resamples * self._n_steps_done // self._n_steps
        self._advance(n_done - self._n_reported)
        self._n_reported = n_done
