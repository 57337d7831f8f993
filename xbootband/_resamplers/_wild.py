"""The wild, or multiplier, bootstrap."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._risk._corrections._clusters import leverage_residuals
from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._parameters import check_choice
from .._support._typing import Floats
from . import _weights as distributions
from ._base import Resampler, UnitResampler
from ._fast_draws import by_tie, column32, log_uniform

_LAWS = {
    "exponential": distributions.exponential,
    "normal": distributions.normal,
    "poisson": distributions.poisson,
}


class WildBootstrap(UnitResampler):
    """Multiply each event by a draw with mean 1 and variance 1, and keep the risk sets.

    With ``d`` tied events among ``R`` at risk, the jump's variance is scaled by
    ``(R - d + 1) / R`` to follow the binomial law. With sampling weights or clusters, each
    independent unit's whole residual takes one multiplier, and is divided by ``sqrt(1 - h)``,
    for its share ``h`` of the exposure.

    Parameters
    ----------
    multipliers : {"exponential", "normal", "poisson", "auto"}, default="exponential"
        The law of the multipliers. "auto", which the local-level band takes, is normal with
        sampling weights or clusters, and otherwise exponential.
    """

    keeps_risk_sets = True

    def __init__(
        self, multipliers: Literal["exponential", "normal", "poisson", "auto"] = "exponential"
    ) -> None:
        self.multipliers = multipliers

    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw each time's sum of multipliers, over the number at risk."""
        if self.multipliers in ("exponential", "auto"):
            return by_tie(_single_exponential, self._tied, n_events, n_at_risk, n_resamples, rng)
        return self._tied(n_events[:, None], n_at_risk[:, None], n_resamples, rng)

    def _tied(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        sums = _LAWS.get(self.multipliers, distributions.exponential)(
            n_events[:, 0], n_resamples, rng
        )
        shrinkage = np.sqrt((n_at_risk - n_events + 1) / n_at_risk)
        return (n_events + shrinkage * (sums - n_events)) / n_at_risk

    def check_options(self) -> None:
        check_choice("multipliers", self.multipliers, (*_LAWS, "auto"))

    def has_independent_jumps(self, table: RiskTable) -> bool:
        return table.outcome.is_iid

    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        return _LAWS.get(self.multipliers, distributions.normal)(
            units.multiplicity, n_resamples, rng
        )

    def inflation(self, table: RiskTable) -> Floats | float:
        return 1.0 if table.outcome.is_iid else leverage_residuals(table.leverage.share)

    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        if not table.outcome.is_iid:
            weights = 1 + (weights - 1) * np.reshape(self.inflation(table), (-1, 1)).astype(
                weights.dtype
            )
        events, at_risk = table.loadings.totals(weights)
        # The ratio events / at_risk, linearised about the estimate.
        jump = table.jump[:, None]
        at_risk *= jump
        events -= at_risk
        events /= table.n_at_risk[:, None]
        events += jump
        return events


def has_normal_paths(resampler: Resampler, table: RiskTable) -> bool:
    """Whether the table's units take normal multipliers."""
    is_normal = isinstance(resampler, WildBootstrap) and resampler.multipliers in ("normal", "auto")
    return is_normal and not table.outcome.is_iid


def _single_exponential(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    jumps = log_uniform((len(n_at_risk), n_resamples), rng)
    jumps *= column32(-1 / n_at_risk)
    return jumps
