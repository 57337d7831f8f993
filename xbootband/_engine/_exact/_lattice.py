"""The probability that a walk with independent jumps leaves a corridor, computed on a lattice.

A corridor is the region between a lower and an upper boundary, the walls. The chance of staying
inside from a given position onwards, called `staying`, is carried from the last step to the first:

    staying before a step (x) = E[staying after it (x + jump) * (x + jump is inside)].

The expectation is a convolution. Several corridors share one pass, so `staying` has shape
(n_corridors, n_points).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft
from numpy.lib.stride_tricks import sliding_window_view

from ..._support._typing import Array, Floats
from .._progress import Advance

_MOST_POINTS, _MOST_POINTS_PARTWAY = 4096, 512
_STEPS_AT_ONCE = 256
_GROWTH = 1.5  # a lattice is kept until the corridor is this many times narrower
_MARGIN = 3  # cells beyond the outermost wall
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Corridors:
    """A centred walk that starts at 0, and the walls of several corridors.

    Attributes
    ----------
    variance, third : ndarray of shape (n_steps,)
        The cumulants of the jumps.
    cdf : callable
        ``cdf(steps, x)`` for the centred jumps, with a row of `x` for each step.
    least : ndarray of shape (n_steps,)
        A position below which the walk never is.
    lower, upper : ndarray of shape (n_steps, n_corridors)
        The walls after each step, infinite where there is none.
    is_partway : ndarray of shape (n_steps,)
        Steps whose upper wall applies partway through the jump.
    ceiling : callable
        For such a step, ``ceiling(step, x)`` is the highest position, of shape (n_corridors,
        len(x)), to which the walk may jump from `x`.
    passes_end : callable
        The probability of passing a last test from the final positions, (n_corridors, n_points).
    """

    variance: Floats
    third: Floats
    cdf: Callable[[Array, Floats], Floats]
    least: Floats
    lower: Floats
    upper: Floats
    is_partway: Array
    ceiling: Callable[[int, Floats], Floats]
    passes_end: Callable[[Floats], Floats]


def crossing_probabilities(corridors: Corridors, least_points: int, advance: Advance) -> Floats:
    """Return, for each corridor, the probability that the walk leaves it.

    Each lattice has at least `least_points` points. `advance` is called with the steps completed.
    """
    bottom, top = _extents(corridors)
    sizes = _lattice_sizes(corridors, top - bottom, least_points)
    changes = np.flatnonzero(np.diff(sizes)) + 1
    edges = sorted({*changes.tolist(), *range(0, len(sizes), _STEPS_AT_ONCE), len(sizes)})
    points = staying = None
    for begin, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
        steps, n_points = np.arange(begin, end), int(sizes[begin])
        spacing = (top[steps] - bottom[steps]) / (n_points - 1 - 2 * _MARGIN)
        lattices = bottom[steps, None] + spacing[:, None] * (np.arange(n_points) - _MARGIN)
        kernels = _kernels(corridors, steps, spacing, n_points)
        spectra = rfft(np.roll(kernels[:, :0:-1], -n_points, axis=1))
        for row in range(len(steps) - 1, -1, -1):
            step, lattice = begin + row, lattices[row]
            if staying is None or points is None:
                staying = _at_end(corridors, lattice)
            elif len(points) != n_points or points[0] != lattice[0] or points[-1] != lattice[-1]:
                staying = _interpolate(staying, points, lattice)
            points = lattice
            if step == 0:
                break
            staying *= _share_inside(corridors, step, lattice)
            if corridors.is_partway[step]:
                room = (corridors.ceiling(step, lattice) - lattice) / spacing[row]
                staying = _average_below(staying, kernels[row], room)
            else:
                staying = _average(staying, kernels[row], spectra[row])
        advance(len(steps))
    assert staying is not None and points is not None
    return np.clip(1 - _from_start(corridors, staying, points), 0, 1)


def _extents(corridors: Corridors) -> tuple[Floats, Floats]:
    """Return the bottom and top of each step's lattice, which covers those of all earlier steps."""
    spread = np.sqrt(np.cumsum(corridors.variance))
    tail = corridors.third / (2 * corridors.variance)  # an exponential jump's mean

    def extent(walls: Floats, tail: Floats) -> Floats:
        tail = np.maximum.accumulate(np.maximum(tail, 0))
        # Without a wall the walk is held back at the lattice's edge, far enough out that it
        # would hardly have come back.
        free = (4 * spread + 4 * tail)[:, None]
        needed = np.where(np.isposinf(walls), free, walls).max(axis=1)
        return np.clip(needed, spread / 2, 8 * spread + 25 * tail)

    beyond = np.where(corridors.is_partway, 4 * np.sqrt(corridors.variance), 0)
    top = np.maximum.accumulate(extent(corridors.upper + beyond[:, None], tail))
    depth = np.maximum.accumulate(np.minimum(extent(-corridors.lower, -tail), -corridors.least))
    size = np.floor(np.log((top[-1] + depth[-1]) / (top + depth)) / np.log(_GROWTH))
    last_alike = np.searchsorted(-size, -size, side="right") - 1
    return -depth[last_alike], top[last_alike]


def _lattice_sizes(corridors: Corridors, width: Floats, least_points: int) -> Array:
    """Return the number of lattice points for each step.

    More are used where a large jump can reach a wall, since coarse cells would blur where it began.
    """
    spread = np.sqrt(np.cumsum(corridors.variance))
    in_reach = np.minimum(-corridors.lower, corridors.upper).min(axis=1) < 3 * spread
    needed = np.append(0, 2 ** np.ceil(np.log2(least_points * width[1:] / (8 * spread[:-1]))))
    needed *= in_reach & (corridors.variance > spread**2 / 8)
    most = np.where(corridors.is_partway, _MOST_POINTS_PARTWAY, _MOST_POINTS)
    return np.clip(needed, least_points, most).astype(np.intp)


def _kernels(corridors: Corridors, steps: Array, spacing: Floats, n_points: int) -> Floats:
    """Return each jump's probabilities of moving ``-n_points``, ..., ``n_points`` cells.

    The shape is (n_steps, 2 * n_points + 1). The first and last columns include all larger moves.
    """
    moves = np.arange(-n_points, n_points + 1.0)
    below = corridors.cdf(steps, spacing[:, None] * (moves[:-1] + 0.5))
    kernels = np.diff(below, prepend=0, append=1)
    # Rounding to cells moves the mean and variance, which would add up over the steps. Where
    # a jump overreaches the lattice, cells are so small beside it that they do not.
    fits = np.where(kernels[:, 0] + kernels[:, -1] < _NEGLIGIBLE, 1.0, 0.0)
    mean = fits * (kernels @ moves)
    excess = fits * (kernels @ moves**2 - 2 * mean**2 - corridors.variance[steps] / spacing**2)
    inner = kernels[:, 1:-1]
    down, up = inner * ((mean - excess) / 2)[:, None], inner * ((-mean - excess) / 2)[:, None]
    inner -= down + up
    kernels[:, :-2] += down
    kernels[:, 2:] += up
    return kernels


def _share_inside(corridors: Corridors, step: int, lattice: Floats) -> Floats:
    """Return the share of each cell that lies between the walls, (n_corridors, n_points)."""
    spacing = lattice[1] - lattice[0]
    high = lattice + spacing / 2
    if not corridors.is_partway[step]:
        high = np.minimum(high, corridors.upper[step, :, None])
    low = np.maximum(lattice - spacing / 2, corridors.lower[step, :, None])
    return np.maximum(high - low, 0) / spacing


def _at_end(corridors: Corridors, lattice: Floats) -> Floats:
    """Return the probability of passing the final test from each cell.

    It is evaluated in the middle of the part of the cell that lies under the last upper wall.
    """
    half = (lattice[1] - lattice[0]) / 2
    wall = np.full_like(corridors.upper[-1], np.inf)
    if not corridors.is_partway[-1]:
        wall = corridors.upper[-1]
    high = np.clip(wall[:, None], lattice - half, lattice + half)
    return corridors.passes_end((lattice - half + high) / 2)


def _interpolate(values: Floats, points: Floats, lattice: Floats) -> Floats:
    """Interpolate each row of `values` linearly from the evenly spaced `points` to `lattice`."""
    position = np.clip((lattice - points[0]) / (points[1] - points[0]), 0, len(points) - 1)
    left = np.minimum(position.astype(np.intp), len(points) - 2)
    low = values[:, left]
    return low + (values[:, left + 1] - low) * (position - left)


def _average(staying: Floats, kernel: Floats, spectrum: Array) -> Floats:
    """Return the mean of `staying` over one jump, whose `kernel` has the transform `spectrum`.

    Beyond the lattice, `staying` is taken to keep its values at the edges.
    """
    n_points = staying.shape[1]
    result = irfft(rfft(staying, 2 * n_points) * spectrum)[:, :n_points]
    if staying[:, 0].any():
        result += staying[:, :1] * np.cumsum(kernel[:n_points])[::-1]
    if staying[:, -1].any():
        result += staying[:, -1:] * np.cumsum(kernel[:n_points:-1])
    return result


def _average_below(staying: Floats, kernel: Floats, room: Floats) -> Floats:
    """Return the mean of `staying` over one jump, counting a rise above `room` cells as 0.

    `room` has the shape of `staying`. It varies with the starting point, which rules out the FFT.
    """
    n_points = staying.shape[1]
    first, last = np.flatnonzero(np.abs(kernel) > 1e-16)[[0, -1]]
    padded = np.pad(staying, ((0, 0), (n_points, n_points)), mode="edge")
    landing = sliding_window_view(padded, last - first + 1, axis=1)[:, first : first + n_points]
    moves = np.arange(first, last + 1) - n_points
    result = np.empty_like(staying)
    for row, (values, cells) in enumerate(zip(landing, room, strict=True)):
        allowed = np.subtract.outer(cells + 0.5, moves).clip(0, 1)
        allowed *= values
        result[row] = allowed @ kernel[first : last + 1]
    return result


def _from_start(corridors: Corridors, staying: Floats, lattice: Floats) -> Floats:
    """Return each corridor's probability of staying inside, by taking the first step from 0.

    This step uses the jump's distribution function at the walls themselves. From a single starting
    point, cutting a cell in proportion would be too crude.
    """
    upper = corridors.upper[0, :, None]
    if corridors.is_partway[0]:
        upper = corridors.ceiling(0, np.zeros(1))
    edges = np.concatenate([[-np.inf], (lattice[1:] + lattice[:-1]) / 2, [np.inf]])
    cuts = np.concatenate([edges, corridors.lower[0], upper[:, 0]])
    is_finite = np.isfinite(cuts)
    [below] = corridors.cdf(np.zeros(1, np.intp), np.where(is_finite, cuts, 0)[None])
    below = np.where(is_finite, below, cuts > 0)
    at_lower, at_upper = below[len(edges) :].reshape(2, -1, 1)
    mass = np.diff(np.minimum(np.maximum(below[: len(edges)], at_lower), at_upper))
    return np.einsum("ij,ij->i", mass, staying)
