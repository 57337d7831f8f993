"""Corrections for a variance that is estimated from few or unequal units."""

from dataclasses import dataclass

import numpy as np

from ..._support._typing import Array, Floats
from .._units import Loadings
from ._switch import correction

# A unit that is all there is has no residual left to restore.
_LARGEST_SHARE = 0.9
# Few events often share a cluster by chance, and with less Student's law has no variance.
_FEWEST_DEGREES_OF_FREEDOM = 3.0


@dataclass(frozen=True, eq=False)
class Leverage:
    """How unevenly the units share the exposure and the events in the window.

    Each number is net of what as many independent rows would give, which the bands allow for.
    """

    share: Floats  # h: each unit's share of the expected events
    scarcity: float  # 1 / (K - 1) - 1 / (n - 1), for n rows and Kish's K = 1 / sum(h²) units
    together: float  # the chance that two events drawn at random are of one cluster
    size_risk_correlation: float  # between a unit's size at the first step and its excess of events

    @property
    def excess_variance(self) -> float:
        """Relative, of the number of events, from differences between the units."""
        return float(self.together - self.share @ self.share)


def measure_leverage(
    loadings: Loadings, jump: Floats, counts: Array, n_rows: int, squared_weights: float
) -> Leverage:
    """From the steps that `counts` marks. `squared_weights` is summed over their events."""
    exposure = loadings.exposure(jump * counts)
    events = counts.astype(np.float64) @ loadings.events
    size = np.ones(len(jump)) @ loadings.risk_changes
    share = np.minimum(exposure / events.sum(), _LARGEST_SHARE)
    return Leverage(
        share=share,
        scarcity=max(min(_odds(share @ share), 1) - 1 / max(n_rows - 1, 1), 0),
        together=float((events @ events - squared_weights) / events.sum() ** 2),
        size_risk_correlation=_correlation(size[exposure > 0], (events - exposure)[exposure > 0]),
    )


@correction(without=np.ones_like)
def leverage_residuals(share: Floats) -> Floats:
    """The factor ``1 / sqrt(1 - h)`` on a unit's residual: Bell and McCaffrey's CR2, for a mean."""
    return 1 / np.sqrt(1 - np.minimum(share, _LARGEST_SHARE))


@correction(without=lambda leverage: 1.0)
def exchangeable_inflation(leverage: Leverage) -> float:
    """The factor ``1 + 1 / (K - 1) - 1 / (n - 1)`` on the exchangeable bootstrap's deviations."""
    return 1 + leverage.scarcity


@correction(without=lambda scarcity, together: np.inf)
def student_clusters(scarcity: float, together: float) -> float:
    """Degrees of freedom: one over the larger of `scarcity` and the odds of `together`."""
    rarity = max(scarcity, min(_odds(together), 1 / _FEWEST_DEGREES_OF_FREEDOM))
    return 1 / rarity if rarity > 1e-9 else np.inf


@correction(without=lambda influence, multiplicity: np.inf)
def student_counts(influence: Floats, multiplicity: Array) -> float:
    """Satterthwaite's ``sum(x²)² / sum(x⁴)``, where a few influences x carry a count's variance."""
    squares = influence**2
    if not squares.any():
        return np.inf
    df = (squares @ multiplicity) ** 2 / (squares**2 @ multiplicity)
    return max(float(df), _FEWEST_DEGREES_OF_FREEDOM)


@correction(without=lambda variance, *others: variance)
def frailty_variance(
    variance: Floats, independent: Floats, estimate: Floats, size_risk_correlation: float
) -> Floats:
    """The variance for an upper limit: at least ``independent + c H²``, with c fitted at tau.

    A sample that lacks the worst clusters is too low, and looks too steady as well.
    """
    square = np.maximum(estimate**2, 1e-60)
    own = (variance - independent) / square
    least = early_frailty(np.maximum(own, own[-1]), own, size_risk_correlation)
    return variance + (least - own) * square


@correction(without=lambda least, own, correlation: least)
def early_frailty(least: Floats, own: Floats, correlation: float) -> Floats:
    """Moves each c towards the largest from there on, by the clusters' size-risk correlation.

    Frail clusters run out of members, so c is larger early. Where they are the large ones, the
    sample hides that.
    """
    return least + correlation * (np.maximum.accumulate(own[::-1])[::-1] - least)


@correction(without=lambda n_units: None)
def last_units(n_units: Floats) -> Floats | None:
    """The share ``1 / K`` of a step's variance that the residuals of its K units cannot show."""
    return 1 / np.maximum(n_units, 1)


@correction(without=lambda one_event: 0 * one_event)
def last_in_stratum(one_event: Floats) -> Floats:
    """Return the variance of an event that empties its stratum: the square of its size.

    Greenwood's formula gives that stratum's curve no variance from then on.
    """
    return one_event**2


def _odds(chance: float) -> float:
    return float(chance / max(1 - chance, 1e-9))


def _correlation(size: Floats, residual: Floats) -> float:
    """0 if it is negative, or if either varies by rounding alone."""
    centred = size - size.mean()
    spread, scatter = np.linalg.norm(centred), np.linalg.norm(residual)
    if min(spread, scatter) <= 1e-9 * np.linalg.norm(size):
        return 0.0
    return float(max(centred @ residual / (spread * scatter), 0))
