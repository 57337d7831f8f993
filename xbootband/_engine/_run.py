"""The resampling loop: fixed batches of resamples, streamed along time, spread over threads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs
from tqdm.auto import tqdm

from .._calibrators import Calibrator
from .._curves import Curve, PathBlock, PathEnd, Process
from .._resamplers import Resampler
from .._support._parameters import random_stream
from .._support._typing import Floats
from ._budget import critical_rank

Result = TypeVar("Result")

_MAIN_STREAM, _PILOT_STREAM = 0, 1
_PILOT_RESAMPLES = 500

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

    def map_batches(
        self,
        work: Callable[[int, np.random.Generator], Result],
        batch_size: int,
        stream: int = _MAIN_STREAM,
    ) -> Iterator[Result]:
        """``work(n_resamples, rng)`` for each batch, in order."""
        n_batches = -(-self.n_resamples // batch_size)
        sizes = [(self.n_resamples + index) // n_batches for index in range(n_batches)]

        def run_batch(index: int) -> Result:
            return work(sizes[index], random_stream(self.entropy, stream, index))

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


class BootstrapLaw:
    """The resampled statistics, as the law of the largest discrepancy."""

    def __init__(self, statistics: Floats) -> None:
        self.statistics = np.sort(statistics).astype(np.float64, copy=False)
        if not np.isfinite(self.statistics[[0, -1]]).all():
            raise ValueError(
                "Resampling gave a statistic that is not finite. A custom resampler's jumps and "
                "a custom calibrator's discrepancies must be finite for every risk set."
            )

    def quantile(self, level: float) -> float:
        return float(self.statistics[critical_rank(level, len(self.statistics)) - 1])

    def p_value(self, discrepancy: float) -> float:
        # Over B + 1, so that p < 1 - level exactly when the critical value is exceeded.
        n_as_large = len(self.statistics) - int(self.statistics.searchsorted(discrepancy))
        return max(n_as_large, 1) / (len(self.statistics) + 1)


def resample_laws(
    process: Process, curves: Sequence[Curve], calibrators: Sequence[Calibrator], run: Run
) -> list[list[BootstrapLaw]]:
    """The law for each curve and calibrator, all from the same draws."""

    def work(size: int, rng: np.random.Generator) -> Floats:
        exponential = rng.standard_exponential(size)
        statistics = np.zeros((len(curves), len(calibrators), size))
        paths = process.deviations(run.resampler, size, rng)
        for curve, blocks, largest in zip(curves, paths, statistics, strict=True):
            for piece in _cut_at_tau(curve, blocks, exponential):
                for calibrator, row in zip(calibrators, largest, strict=True):
                    np.maximum(row, _discrepancy(calibrator, curve, piece), out=row)
        return statistics

    batches = list(run.map_batches(work, process.batch_size(run.resampler)))
    return [[BootstrapLaw(row) for row in rows] for rows in np.concatenate(batches, axis=-1)]


def _discrepancy(calibrator: Calibrator, curve: Curve, piece: PathBlock | PathEnd) -> Floats:
    if isinstance(piece, PathEnd):
        values = calibrator.end_discrepancy(curve, piece)
    else:
        values = calibrator.discrepancy(curve, piece)
    if np.shape(values) != piece.deviation.shape[-1:]:
        raise ValueError(
            f"{type(calibrator).__name__} must give one discrepancy per resample, a maximum over "
            f"axis 0 of shape {piece.deviation.shape[-1:]}; got {np.shape(values)}."
        )
    return values


def _cut_at_tau(
    curve: Curve, blocks: Iterable[Floats], exponential: Floats
) -> Iterator[PathBlock | PathEnd]:
    last = next_jump = np.zeros_like(exponential)
    begin = 0
    for block in blocks:
        block.flags.writeable = False
        inside = block[: len(curve.time) - begin]
        if len(inside):
            yield PathBlock(slice(begin, begin + len(inside)), inside, last)
            last, begin = inside[-1], begin + len(inside)
        if len(inside) < len(block):
            next_jump = block[-1] - last + curve.next_jump
    yield PathEnd(last, next_jump, exponential)


def resampled_variances(
    process: Process, run: Run, n_resamples: int = _PILOT_RESAMPLES
) -> list[Floats]:
    """Each curve's mean squared deviation at its steps, from a stream of its own."""

    def work(size: int, rng: np.random.Generator) -> Floats:
        return np.array(
            [
                np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
                for blocks in process.deviations(run.resampler, size, rng)
            ],
            dtype=np.float64,
        )

    pilot = Run(run.resampler, n_resamples, run.entropy, run.n_jobs)
    total = sum(pilot.map_batches(work, process.batch_size(run.resampler), _PILOT_STREAM))
    return list(np.asarray(total)[:, : len(process.curves[0].time)] / n_resamples)
