"""The resampling loop: fixed batches, each with a random stream of its own, over threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs
from tqdm.auto import tqdm

from .._curves import Process
from .._resamplers import Draw, Resampler
from .._support._parameters import random_stream
from ._budget import check_work

Result = TypeVar("Result")

MAIN_STREAM, PILOT_STREAM = 0, 1


@cache
def _keep_blocks_on_the_heap() -> None:
    # glibc gives freed memory back to the system until it has seen one large array come and go.
    # Until then every block faults its pages in afresh, which doubles the time of a mid-sized fit.
    np.empty(2**24, dtype=np.uint8)


@dataclass(frozen=True)
class Run:
    """How to resample."""

    resampler: Resampler
    n_resamples: int
    entropy: int
    n_jobs: int | None = None
    verbose: bool = False

    def map_draws(
        self, process: Process, work: Callable[[Draw], Result], stream: int = MAIN_STREAM
    ) -> Iterator[Result]:
        """``work(draw)`` for each batch of resamples, in order."""
        process.check(self.resampler)
        cost = process.cost(self.resampler)
        check_work(self.n_resamples, cost.draws_per_resample)
        _keep_blocks_on_the_heap()
        n_batches = -(-self.n_resamples // cost.batch_size)
        sizes = [(self.n_resamples + index) // n_batches for index in range(n_batches)]

        def run_batch(index: int) -> Result:
            return work(
                Draw(self.resampler, sizes[index], random_stream(self.entropy, stream, index))
            )

        n_threads = 1 if self.n_jobs is None else min(effective_n_jobs(self.n_jobs), n_batches)
        with ExitStack() as stack:
            results: Iterator[Result] = map(run_batch, range(n_batches))
            if n_threads > 1:
                pool = ThreadPoolExecutor(n_threads)
                stack.callback(pool.shutdown, cancel_futures=True)
                results = pool.map(run_batch, range(n_batches))
            bar = None
            if self.verbose:
                bar = stack.enter_context(tqdm(total=self.n_resamples, unit="resample"))
            for size, result in zip(sizes, results, strict=True):
                if bar is not None:
                    bar.update(size)
                yield result
