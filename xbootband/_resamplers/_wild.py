"""The wild, or multiplier, bootstrap (Lin, Fleming and Wei, 1994; Lin, 1997).

Without ties, a resampled jump is ``G / R``, for ``R`` at risk and a multiplier ``G`` with mean 1
and variance 1.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._risk._corrections._clusters import leverage_residuals
from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._docstrings import with_shared_text
from .._support._parameters import check_choice
from .._support._typing import Floats
from . import _weights as distributions
from ._base import DRAW_JUMPS_TEXT, Resampler, UnitResampler
from ._fast_draws import by_tie, column32, log_uniform

_DISTRIBUTIONS = {
    "exponential": distributions.exponential,
    "normal": distributions.normal,
    "poisson": distributions.poisson,
}


class WildBootstrap(UnitResampler):
    """The bootstrap that gives each event a random multiplier, with fixed risk sets.

    The multipliers have mean 1 and variance 1. With ``d`` tied events among ``R`` at risk, the
    jump's variance is scaled by ``(R - d + 1) / R`` to follow the binomial distribution.

    With sampling weights or clusters, the whole residual of each independent unit (a subject or a
    cluster) takes one multiplier. It is divided by ``sqrt(1 - h)``, where ``h`` is the unit's share
    of the exposure.

    Parameters
    ----------
    multipliers : {"exponential", "normal", "poisson", "auto"}, default="exponential"
        The distribution of the multipliers. "auto", which the local-level band uses, is normal
        with sampling weights or clusters, and exponential otherwise.

    See Also
    --------
    ExchangeableBootstrap : A scheme that reweights the risk sets too.
    LocalLevelCalibrator : The calibrator for which this scheme is recommended.

    References
    ----------
    Lin, Fleming and Wei (1994). Confidence bands for survival curves under the proportional
    hazards model. Biometrika 81, 73-81.

    Lin (1997). Non-parametric inference for cumulative incidence functions in competing risks
    studies. Statistics in Medicine 16, 901-910.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> resampler = WildBootstrap("normal")
    >>> model = SurvivalBand(resampler=resampler, calibrator="box", tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    keeps_risk_sets = True

    def __init__(
        self, multipliers: Literal["exponential", "normal", "poisson", "auto"] = "exponential"
    ) -> None:
        self.multipliers = multipliers

    @with_shared_text(DRAW_JUMPS_TEXT)
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw jumps as each time's sum of multipliers, divided by the number at risk.

        With ties, the variance is scaled by ``(R - d + 1) / R``.

        ${draw_jumps}
        """
        if self.multipliers in ("exponential", "auto"):
            return by_tie(_single_exponential, self._tied, n_events, n_at_risk, n_resamples, rng)
        return self._tied(n_events[:, None], n_at_risk[:, None], n_resamples, rng)

    def _tied(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw jumps for any numbers of events, from counts that are given as columns."""
        draw_sums = _DISTRIBUTIONS.get(self.multipliers, distributions.exponential)
        sums = draw_sums(n_events[:, 0], n_resamples, rng)
        shrinkage = np.sqrt((n_at_risk - n_events + 1) / n_at_risk)
        return (n_events + shrinkage * (sums - n_events)) / n_at_risk

    def check_options(self) -> None:
        check_choice("multipliers", self.multipliers, (*_DISTRIBUTIONS, "auto"))

    def has_independent_jumps(self, table: RiskTable) -> bool:
        return table.outcome.is_iid

    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        draw_sums = _DISTRIBUTIONS.get(self.multipliers, distributions.normal)
        return draw_sums(units.multiplicity, n_resamples, rng)

    def inflation(self, table: RiskTable) -> Floats | float:
        return 1.0 if table.outcome.is_iid else leverage_residuals(table.leverage.share)

    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        if not table.outcome.is_iid:
            inflation = np.reshape(self.inflation(table), (-1, 1)).astype(weights.dtype)
            weights = 1 + (weights - 1) * inflation
        events, at_risk = table.loadings.totals(weights)
        # The ratio events / at_risk, linearised about the estimate.
        jump = table.jump[:, None]
        at_risk *= jump
        events -= at_risk
        events /= table.n_at_risk[:, None]
        events += jump
        return events


def has_normal_paths(resampler: Resampler, table: RiskTable) -> bool:
    """Tell whether the table has sampling weights or clusters, and normal multipliers."""
    is_normal = isinstance(resampler, WildBootstrap) and resampler.multipliers in ("normal", "auto")
    return is_normal and not table.outcome.is_iid


def _single_exponential(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw ``E / R`` for a standard exponential ``E``, at times with one event."""
    jumps = log_uniform((len(n_at_risk), n_resamples), rng)
    jumps *= column32(-1 / n_at_risk)
    return jumps
