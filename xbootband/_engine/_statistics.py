"""The resampled statistics: the largest discrepancy of each resampled path.

Paths pass through the calibrators in blocks along time. Only a running maximum is kept for each
resample, so no whole matrix of steps by resamples has to be stored.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from .._calibrators import Calibrator
from .._curves import Curve, Estimate, PathBlock, PathEnd, Process
from .._resamplers import Draw
from .._resamplers._wild import has_normal_paths
from .._support._typing import Floats
from ._null_distribution import BootstrapDistribution
from ._run import PILOT_STREAM, Run
from ._shortcut import Shortcut, WithOvershoot

_PILOT_RESAMPLES = 500  # the shortcut takes eight times as many, since there they cost little


def resample_distributions(
    process: Process, curves: Sequence[Estimate], calibrators: Sequence[Calibrator], run: Run
) -> list[list[BootstrapDistribution]]:
    """Return the distributions by curve and then by calibrator, all from the same draws."""
    if process.tables and all(has_normal_paths(run.resampler, table) for table in process.tables):
        curves = [replace(curve, has_normal_paths=True) for curve in curves]
    if isinstance(process, Shortcut):
        curves = process.standing_for(curves)
        calibrators = [WithOvershoot(each, process, curves) for each in calibrators]

    def work(draw: Draw) -> Floats:
        exponential = draw.rng.standard_exponential(draw.n_resamples)
        statistics = np.zeros((len(curves), len(calibrators), draw.n_resamples))
        paths = process.deviations(draw)
        for curve, blocks, largest in zip(curves, paths, statistics, strict=True):
            for piece in _cut_at_tau(curve, blocks, exponential):
                for calibrator, row in zip(calibrators, largest, strict=True):
                    np.maximum(row, _discrepancy(calibrator, curve, piece), out=row)
        if any(np.isfinite(curve.degrees_of_freedom) for curve in curves):
            uniform = draw.rng.uniform(1e-12, 1 - 1e-12, draw.n_resamples)
            for curve, largest in zip(curves, statistics, strict=True):
                largest *= student_factor(curve.degrees_of_freedom, uniform)
        return statistics

    batches = list(run.map_draws(process, work))
    return [
        [BootstrapDistribution(row) for row in rows] for rows in np.concatenate(batches, axis=-1)
    ]


def student_factor(degrees_of_freedom: float, uniform: Floats) -> Floats | float:
    """Return ``sqrt(df / chi-square)``, which turns a normal variable into Student's t.

    It stands for each resample's ratio of the true to the estimated standard deviation. The
    chi-square variables are obtained from `uniform` by inversion, so that curves can share them.
    """
    if np.isinf(degrees_of_freedom):
        return 1.0
    return np.sqrt(degrees_of_freedom / chdtri(degrees_of_freedom, uniform))


def _discrepancy(calibrator: Calibrator, curve: Curve, piece: PathBlock | PathEnd) -> Floats:
    """Return the calibrator's discrepancy on one piece of the paths, checking its shape."""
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
    """Yield the blocks of deviations up to tau, and then the stretch from the last step to tau.

    `blocks` may end with one step after tau, which supplies the resampled next jump.
    """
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
    """Return each curve's mean squared deviation at all its steps, from a separate pilot stream.

    With the shortcut, the values between the nodes are interpolated.
    """
    if not isinstance(process, Shortcut):
        return _mean_squares(process, run, n_resamples)
    return [
        np.interp(np.arange(len(process.full.curves[index].time)), process.steps(index), variance)
        for index, variance in enumerate(_mean_squares(process, run, 8 * n_resamples))
    ]


def _mean_squares(process: Process, run: Run, n_resamples: int) -> list[Floats]:
    """Return each curve's mean squared deviation at the rows that `process` draws up to tau."""
    lengths = [len(curve.time) for curve in process.curves]

    def work(draw: Draw) -> Floats:
        squares = [
            np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])[:length]
            for length, blocks in zip(lengths, process.deviations(draw), strict=True)
        ]
        return np.concatenate(squares, dtype=np.float64)

    pilot = replace(run, n_resamples=n_resamples)
    total = np.asarray(sum(pilot.map_draws(process, work, PILOT_STREAM)))
    return np.split(total / n_resamples, np.cumsum(lengths)[:-1])
