"""The wild bootstrap."""

import numpy as np

from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._parameters import check_choice
from .._support._typing import Floats
from . import _weight_laws as laws
from ._base import UnitResampler
from ._fast_laws import by_tie, column32, log_uniform

_LAWS = {"exponential": laws.exponential, "normal": laws.normal, "poisson": laws.poisson}


class WildBootstrap(UnitResampler):
    """Multiply each event by a draw with mean 1 and variance 1, and keep the risk sets.

    With ``d`` tied events among ``R`` at risk, the jump's variance is scaled by
    ``(R - d + 1) / R`` to follow the binomial law. With sampling weights or clusters, each
    independent unit's whole residual takes one multiplier.

    Parameters
    ----------
    multipliers : {"exponential", "normal", "poisson"}, default="exponential"
        The law of the multipliers.
    """

    keeps_risk_sets = True

    def __init__(self, multipliers: str = "exponential") -> None:
        self.multipliers = multipliers

    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw each time's sum of multipliers, over the number at risk."""
        if self.multipliers == "exponential":
            return by_tie(_single_exponential, self._tied, n_events, n_at_risk, n_resamples, rng)
        return self._tied(n_events[:, None], n_at_risk[:, None], n_resamples, rng)

    def _tied(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        sums = _LAWS[self.multipliers](n_events[:, 0], n_resamples, rng)
        shrinkage = np.sqrt((n_at_risk - n_events + 1) / n_at_risk)
        return (n_events + shrinkage * (sums - n_events)) / n_at_risk

    def check_options(self) -> None:
        check_choice("multipliers", self.multipliers, _LAWS)

    def has_independent_jumps(self, table: RiskTable) -> bool:
        return table.outcome.is_iid

    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        return _LAWS[self.multipliers](units.multiplicity, n_resamples, rng)

    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        events, at_risk = table.loadings.totals(weights)
        # The ratio events / at_risk, linearised about the estimate.
        jump = table.jump[:, None]
        at_risk *= jump
        events -= at_risk
        events /= table.n_at_risk[:, None]
        events += jump
        return events


def _single_exponential(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    jumps = log_uniform((len(n_at_risk), n_resamples), rng)
    jumps *= column32(-1 / n_at_risk)
    return jumps
