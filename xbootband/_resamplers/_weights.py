"""Distributions of bootstrap weights.

A unit's `multiplicity` is the number of identical subjects that it stands for. Each function draws
the sum of those subjects' weights, and returns an array of shape (units, resamples).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support._typing import Array, Floats
from ._fast_draws import log_uniform

WeightDistribution = Callable[[Array, int, np.random.Generator], Floats]

_PROBE_SIZE = 20_000
_MAX_DRAWS_AT_ONCE = 2**20


def exponential(multiplicity: Array, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw sums of standard exponential weights, which have gamma distributions."""
    weights = np.negative(log_uniform((len(multiplicity), n_resamples), rng), dtype=np.float64)
    several = np.flatnonzero(multiplicity > 1)
    weights[several] = rng.standard_gamma(multiplicity[several, None], (len(several), n_resamples))
    return weights


def normal(multiplicity: Array, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw sums of normal weights with mean 1 and variance 1."""
    mean = multiplicity[:, None]
    return mean + np.sqrt(mean) * rng.standard_normal((len(multiplicity), n_resamples))


def poisson(multiplicity: Array, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw sums of Poisson weights with mean 1."""
    return rng.poisson(multiplicity[:, None], (len(multiplicity), n_resamples)).astype(np.float64)


def multinomial(multiplicity: Array, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw how often each unit is picked when the subjects are sampled with replacement."""
    total = int(multiplicity.sum())
    counts = rng.multinomial(total, multiplicity / total, n_resamples)
    return np.ascontiguousarray(counts.T, dtype=np.float64)


class UserDistribution:
    """A user's i.i.d. weights: a frozen scipy distribution or a callable ``(rng, size)``."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def __call__(self, multiplicity: Array, n_resamples: int, rng: np.random.Generator) -> Floats:
        """Draw one weight per subject, in blocks, and return their sums by unit."""
        ends = np.cumsum(multiplicity)
        sums = np.zeros((len(multiplicity), n_resamples))
        n_rows = max(_MAX_DRAWS_AT_ONCE // n_resamples, 1)
        for begin in range(0, int(ends[-1]), n_rows):
            subjects = np.arange(begin, min(begin + n_rows, ends[-1]))
            units, firsts = np.unique(ends.searchsorted(subjects, "right"), return_index=True)
            sums[units] += np.add.reduceat(self._draw((len(subjects), n_resamples), rng), firsts)
        return sums

    def check(self) -> None:
        """Raise a `ValueError` unless the weights' standard deviation equals their mean.

        The band's width is proportional to the weights' coefficient of variation. A callable is
        judged from a sample, so its tolerance allows for sampling error.
        """
        probe = self._draw((_PROBE_SIZE, 1), np.random.default_rng(0))
        if hasattr(self.distribution, "rvs"):
            mean, spread, tolerance = self.distribution.mean(), self.distribution.std(), 0.01
        else:
            mean, spread = probe.mean(), probe.std()
            squares = np.square(probe - mean) / (spread**2 or 1)
            tolerance = 0.01 + 5 * squares.std() / np.sqrt(_PROBE_SIZE)
        if not (mean > 0 and abs(spread / mean - 1) <= tolerance):
            raise ValueError(
                "A weight law needs a standard deviation equal to its mean, or the band has the "
                f"wrong width; this one has mean {mean:.3g} and standard deviation {spread:.3g}. "
                "Use a law such as scipy.stats.lognorm(math.sqrt(math.log(2)))."
            )

    def _draw(self, size: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Draw weights, and check that they are finite, non-negative and of this shape."""
        if hasattr(self.distribution, "rvs"):
            draws = np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=np.float64)
        else:
            draws = np.asarray(self.distribution(rng, size), dtype=np.float64)
        if draws.shape != size or not (np.isfinite(draws).all() and draws.min() >= 0):
            raise ValueError(
                "A weight law must return finite, non-negative weights in the size asked for. "
                "For multipliers that can be negative, use WildBootstrap."
            )
        return draws
