"""Fast single-precision random numbers, for the common case of one event per time."""

from collections.abc import Callable

import numpy as np

from .._support._typing import Array, Floats

JumpDistribution = Callable[[Floats, Floats, int, np.random.Generator], Floats]


def random_words(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw uniform 32-bit integers, two from each raw 64-bit draw."""
    size = shape[0] * shape[1]
    if isinstance(rng.bit_generator, np.random.MT19937):  # its raw draws hold only 32 bits
        return rng.integers(2**32, size=shape, dtype=np.uint32)
    raw = np.asarray(rng.bit_generator.random_raw((size + 1) // 2))
    return raw.view(np.uint32)[:size].reshape(shape)


def log_uniform(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Draw logarithms of uniforms on (0, 1], which are negated standard exponentials."""
    words = random_words(shape, rng)
    words |= np.uint32(1)  # avoids log(0)
    values = words.astype(np.float32)
    values *= np.float32(2.0**-32)
    return np.log(values, out=values)


def standard_normal(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """Draw standard normal values by the Box-Muller transform.

    The transform vectorises, and so is three times as fast as NumPy's own sampler.
    """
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
    """Return the values as a single-precision column."""
    return values.astype(np.float32)[:, None]


def by_tie(
    single: Callable[[Floats, int, np.random.Generator], Floats],
    tied: JumpDistribution,
    n_events: Floats,
    n_at_risk: Floats,
    n_resamples: int,
    rng: np.random.Generator,
) -> Floats:
    """Draw jumps with the fast sampler `single` where there is one event, and `tied` elsewhere.

    `tied` receives the counts as columns. The result has shape (times, resamples).
    """
    is_tied = n_events > 1
    if not is_tied.any():
        return single(n_at_risk, n_resamples, rng)
    # Double precision: with huge counts a jump's spread is below single precision.
    jumps = np.empty((len(n_events), n_resamples))
    jumps[~is_tied] = single(n_at_risk[~is_tied], n_resamples, rng)
    jumps[is_tied] = tied(n_events[is_tied, None], n_at_risk[is_tied, None], n_resamples, rng)
    return jumps
