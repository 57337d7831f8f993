"""The weird bootstrap."""

from __future__ import annotations

import numpy as np

from .._support._typing import Floats
from ._base import Resampler
from ._fast_draws import by_tie, column32, random_words

# Binomial(R, 1 / R) exceeds 12 with probability below 2**-32, the resolution of the draws.
_MAX_COUNT = 12
_COMMON_COUNTS = 5


class WeirdBootstrap(Resampler):
    """Redraw each time's number of events as ``Binomial(R, d / R)``, and keep the risk sets.

    It is not valid with sampling weights or clusters.
    """

    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw binomial numbers of events, over the number at risk."""
        return by_tie(_single_binomial, _tied_binomial, n_events, n_at_risk, n_resamples, rng)


def _single_binomial(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Invert the distribution function by counting the thresholds that a uniform passes."""
    size = np.maximum(n_at_risk, 2)[:, None]
    count = np.arange(_MAX_COUNT - 1)
    ratios = np.maximum(size - count, 0) / ((count + 1) * (size - 1))
    mass = np.cumprod(np.hstack([np.exp(size * np.log1p(-1 / size)), ratios]), axis=1)
    thresholds = np.minimum(np.cumsum(mass, axis=1) * 2.0**32, 2.0**32 - 1).astype(np.uint32)

    words = random_words((len(n_at_risk), n_resamples), rng)
    counts = np.zeros(words.shape, dtype=np.uint8)
    for threshold in thresholds.T[:_COMMON_COUNTS]:
        passed = words > threshold[:, None]
        counts += passed.view(np.uint8)
    rare = np.divmod(np.flatnonzero(passed), n_resamples)
    counts[rare] = (words[rare][:, None] > thresholds[rare[0]]).sum(axis=1)
    counts[n_at_risk == 1] = 1
    jumps = counts.astype(np.float32)
    jumps *= column32(1 / n_at_risk)
    return jumps


def _tied_binomial(
    n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
) -> Floats:
    size = (len(n_events), n_resamples)
    return rng.binomial(n_at_risk.astype(np.int64), n_events / n_at_risk, size) / n_at_risk
