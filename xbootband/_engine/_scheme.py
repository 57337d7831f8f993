"""The moments of each built-in resampler, which the large-sample shortcut has to reproduce."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._resamplers import (
    ExchangeableBootstrap,
    Resampler,
    UnitResampler,
    WeirdBootstrap,
    WildBootstrap,
)
from .._risk._table import RiskTable
from .._risk._units import Increments
from .._support._typing import Floats
from ._exact._jumps import BetaJumps, GammaJumps

_SKEW = {"exponential": 2.0, "multinomial": 1.0, "poisson": 1.0, "normal": 0.0}


class Scheme(NamedTuple):
    """A resampler, with the skewness of its weights and the cumulants of its jumps.

    ``jump_cumulants(n_events, n_at_risk)`` returns the variance and the third cumulant of each
    resampled hazard increment.
    """

    resampler: Resampler
    for_some_units: Resampler  # draws the weights of a few units among many
    weight_skew: float
    jump_cumulants: Callable[[Floats, Floats], tuple[Floats, Floats]]
    is_normal: bool = False  # whether even the largest increments are drawn as normal

    def increments_of(self, table: RiskTable) -> Increments:
        """Return the table's hazard increments, with this resampler's inflation of residuals."""
        assert isinstance(self.resampler, UnitResampler), "no other takes weights or clusters"
        inflation = self.resampler.inflation(table)
        return Increments(table.time, table.jump, table.n_at_risk, table.loadings, inflation)


def scheme_of(resampler: Resampler) -> Scheme | None:
    """Return the resampler's scheme, or None for a user's subclass or distribution of weights."""
    if type(resampler) is WeirdBootstrap:
        return Scheme(resampler, resampler, 1.0, _binomial)
    if type(resampler) is WildBootstrap:
        # "auto" takes normal weights for units, and exponential ones for independent events.
        of_units, of_events = (_SKEW.get(resampler.multipliers, auto) for auto in (0.0, 2.0))
        return Scheme(resampler, resampler, of_units, partial(_multiplied, of_events))
    if type(resampler) is ExchangeableBootstrap and isinstance(resampler.weights, str):
        skew = _SKEW[resampler.weights]
        if resampler.weights == "exponential":
            return Scheme(resampler, resampler, skew, _beta)
        # A few multinomial counts among many are nearly Poisson. With counts as weights, even the
        # last subject's jump varies.
        for_some = ExchangeableBootstrap("poisson")
        return Scheme(resampler, for_some, skew, partial(_multiplied, skew))
    return None


def normal_scheme() -> Scheme:
    """Return the scheme that draws normal paths with the multiplier bootstrap's covariance."""
    resampler = WildBootstrap("normal")
    return Scheme(resampler, resampler, 0.0, partial(_multiplied, 0.0), is_normal=True)


def _beta(n_events: Floats, n_at_risk: Floats) -> tuple[Floats, Floats]:
    """Return the variance and third cumulant of jumps under exchangeable exponential weights."""
    jumps = BetaJumps(n_events, n_at_risk)
    return jumps.variance, jumps.third


def _multiplied(skew: float, n_events: Floats, n_at_risk: Floats) -> tuple[Floats, Floats]:
    """Return the variance and third cumulant of jumps under multipliers of skewness `skew`."""
    jumps = GammaJumps(n_events, n_at_risk)
    return jumps.variance, jumps.third * skew / 2


def _binomial(n_events: Floats, n_at_risk: Floats) -> tuple[Floats, Floats]:
    """Return the variance and third cumulant of the weird bootstrap's binomial jumps."""
    jump = n_events / n_at_risk
    variance = jump * (1 - jump) / n_at_risk
    return variance, variance * (1 - 2 * jump) / n_at_risk
