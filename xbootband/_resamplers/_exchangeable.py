"""The exchangeable bootstrap."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._risk._corrections._clusters import exchangeable_inflation
from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._typing import Floats
from . import _weights as distributions
from ._base import UnitResampler
from ._fast_draws import by_tie, column32, log_uniform

_LAWS = {
    "exponential": distributions.exponential,
    "multinomial": distributions.multinomial,
    "poisson": distributions.poisson,
}
_TINY = np.finfo(np.float64).tiny


class ExchangeableBootstrap(UnitResampler):
    """Reweight the subjects in both the events and the risk sets: the paper's XBoot.

    A time whose events all draw weight zero has a jump of zero. With clusters, each cluster
    draws one weight. With clusters or sampling weights, deviations are scaled by
    ``1 + 1 / (K - 1) - 1 / (n - 1)``, for ``n`` rows in ``K`` effectively independent units.

    Parameters
    ----------
    weights : {"exponential", "multinomial", "poisson"}, scipy distribution or callable
        The law of the weights. "multinomial" is Efron's bootstrap. Your own i.i.d. law is a
        frozen distribution or a callable ``(rng, size)``; it must be non-negative, with a
        standard deviation equal to its mean.
    """

    keeps_risk_sets = False

    def __init__(self, weights: Any = "exponential") -> None:
        self.weights = weights

    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw ``Beta(d, R - d)`` jumps, the exact law under exponential weights."""
        if not self._has_beta_jumps():
            raise ValueError('Only weights="exponential" gives jumps that can be drawn singly.')
        return by_tie(_single_beta, _tied_beta, n_events, n_at_risk, n_resamples, rng)

    def _has_beta_jumps(self) -> bool:
        return isinstance(self.weights, str) and self.weights == "exponential"

    def _distribution(self) -> distributions.WeightDistribution:
        if isinstance(self.weights, str) and self.weights in _LAWS:
            return _LAWS[self.weights]
        if hasattr(self.weights, "rvs") or callable(self.weights):
            return distributions.OwnDistribution(self.weights)
        raise ValueError(
            f"weights must be one of {list(_LAWS)}, a frozen scipy distribution or a callable "
            f"(rng, size); got {self.weights!r}."
        )

    def check_options(self) -> None:
        distribution = self._distribution()
        if isinstance(distribution, distributions.OwnDistribution):
            distribution.check()

    def has_independent_jumps(self, table: RiskTable) -> bool:
        outcome = table.outcome
        # The beta jumps are independent only while risk sets are nested.
        nested = outcome.entry is None or outcome.entry.max() < table.time.min(initial=np.inf)
        return self._has_beta_jumps() and outcome.is_iid and nested

    def draws_per_resample(self, units: Units) -> int:
        multiplicity = units.multiplicity
        return len(multiplicity) if isinstance(self.weights, str) else int(multiplicity.sum())

    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        return self._distribution()(units.multiplicity, n_resamples, rng)

    def inflation(self, table: RiskTable) -> float:
        # Box calibration allows for having few subjects, but not for fewer units still.
        return 1.0 if table.outcome.is_iid else exchangeable_inflation(table.leverage)

    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        loadings = table.loadings
        events, at_risk = loadings.totals(weights)
        np.maximum(at_risk, events, out=at_risk)
        at_risk += _TINY  # an emptied risk set gives 0, not 0 / 0
        jumps = np.divide(events, at_risk, out=events)
        if (inflation := self.inflation(table)) != 1:
            jumps *= inflation
            jumps -= (inflation - 1) * table.jump[:, None]
        return jumps


def _single_beta(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    jumps = log_uniform((len(n_at_risk), n_resamples), rng)
    jumps *= column32(1 / np.maximum(n_at_risk - 1, 1))
    np.negative(np.expm1(jumps, out=jumps), out=jumps)
    jumps[n_at_risk == 1] = 1
    return jumps


def _tied_beta(
    n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
) -> Floats:
    n_left = n_at_risk - n_events
    jumps = rng.beta(n_events, np.maximum(n_left, 1), (len(n_events), n_resamples))
    jumps[n_left[:, 0] == 0] = 1
    return jumps
