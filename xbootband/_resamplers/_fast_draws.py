"""Fast single-precision draws, for the common case of one event per time."""

from collections.abc import Callable

import numpy as np

from .._support._typing import Array, Floats

JumpDistribution = Callable[[Floats, Floats, int, np.random.Generator], Floats]


def random_words(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Uniform 32-bit integers, two from each raw draw."""
    size = shape[0] * shape[1]
    if isinstance(rng.bit_generator, np.random.MT19937):  # its raw draws hold only 32 bits
        return rng.integers(2**32, size=shape, dtype=np.uint32)
    raw = np.asarray(rng.bit_generator.random_raw((size + 1) // 2))
    return raw.view(np.uint32)[:size].reshape(shape)


def log_uniform(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Logarithms of uniforms on (0, 1]: standard exponentials, negated."""
    words = random_words(shape, rng)
    words |= np.uint32(1)
    values = words.astype(np.float32)
    values *= np.float32(2.0**-32)
    return np.log(values, out=values)


def standard_normal(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """By Box and Muller's transform, which vectorises, and so is thrice as fast as NumPy's."""
    half = (shape[0] + 1) // 2, shape[1]
    radius = log_uniform(half, rng)
    radius *= np.float32(-2)
    angle = random_words(half, rng).astype(np.float32)
    angle *= np.float32(2 * np.pi / 2**32)
    values = np.empty((2, *half), dtype=np.float32)
    np.cos(angle, out=values[0])
    np.sin(angle, out=values[1])
    values *= np.sqrt(radius, out=radius)
    return values.reshape(-1, shape[1])[: shape[0]]


def column32(values: Floats) -> Floats:
    return values.astype(np.float32)[:, None]


def by_tie(
    single: Callable[[Floats, int, np.random.Generator], Floats],
    tied: JumpDistribution,
    n_events: Floats,
    n_at_risk: Floats,
    n_resamples: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw times with one event by the fast law `single`, and the rest by the general one."""
    is_tied = n_events > 1
    if not is_tied.any():
        return single(n_at_risk, n_resamples, rng)
    # Double precision: with huge counts a jump's spread is below single precision.
    jumps = np.empty((len(n_events), n_resamples))
    jumps[~is_tied] = single(n_at_risk[~is_tied], n_resamples, rng)
    jumps[is_tied] = tied(n_events[is_tied, None], n_at_risk[is_tied, None], n_resamples, rng)
    return jumps
