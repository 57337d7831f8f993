"""Corrections for a variance that is estimated from few or unequal independent units.

A unit is a cluster, or a subject with a sampling weight. Such a variance is too small on average,
so the residuals are inflated (Bell and McCaffrey, 2002). It is also uncertain, so Student's t
distribution replaces the normal (Satterthwaite, 1946). See "Few units" in
docs/methods/one_curve.md.
"""

from dataclasses import dataclass

import numpy as np

from ..._support._typing import Array, Floats
from .._units import Loadings
from ._switch import correction

# Shares are capped, because a unit with all the exposure has no residual left to inflate.
_LARGEST_SHARE = 0.9
# A few events often share a cluster by chance, and below this Student's t has no variance.
_FEWEST_DEGREES_OF_FREEDOM = 3.0


@dataclass(frozen=True, eq=False)
class Leverage:
    """Measures of how unevenly the units share the exposure and the events in the window.

    `scarcity` and `together` are net of what the same number of independent rows would give,
    because the bands already allow for that.
    """

    share: Floats  # h: each unit's share of the expected events
    scarcity: float  # 1 / (K - 1) - 1 / (n - 1), for n rows and Kish's K = 1 / sum(h²) units
    together: float  # the chance that two events drawn at random are of one cluster
    size_risk_correlation: float  # between a unit's size at the first step and its excess of events

    @property
    def excess_variance(self) -> float:
        """The relative variance of the number of events due to differences between units."""
        return float(self.together - self.share @ self.share)


def measure_leverage(
    loadings: Loadings, jump: Floats, counts: Array, n_rows: int, squared_weights: float
) -> Leverage:
    """Return the units' `Leverage` over the steps that the boolean mask `counts` selects.

    `jump` is the hazard increment at each step, and `squared_weights` is the sum of the squared
    weights of the events at the selected steps.
    """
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
    """Return the factor ``1 / sqrt(1 - h)`` on the residual of a unit whose `share` is h.

    This is the CR2 correction of Bell and McCaffrey (2002), for a mean.
    """
    return 1 / np.sqrt(1 - np.minimum(share, _LARGEST_SHARE))


@correction(without=lambda leverage: 1.0)
def exchangeable_inflation(leverage: Leverage) -> float:
    """Return the factor ``1 + 1 / (K - 1) - 1 / (n - 1)`` on exchangeable bootstrap deviations."""
    return 1 + leverage.scarcity


@correction(without=lambda scarcity, together: np.inf)
def student_clusters(scarcity: float, together: float) -> float:
    """Return the degrees of freedom of a variance that is estimated from clusters.

    They are one over the larger of `scarcity` and the odds of `together`, where the odds count up
    to 1/3. `Leverage` defines both arguments.
    """
    rarity = max(scarcity, min(_odds(together), 1 / _FEWEST_DEGREES_OF_FREEDOM))
    return 1 / rarity if rarity > 1e-9 else np.inf


@correction(without=lambda influence, multiplicity: np.inf)
def student_counts(influence: Floats, multiplicity: Array) -> float:
    """Return Satterthwaite's degrees of freedom for the variance of a mean count of events.

    They are ``sum(x²)² / sum(x⁴)``, and at least 3, where x is each unit's `influence`, counted
    `multiplicity` times. They are small when a few units carry most of the variance.
    """
    squares = influence**2
    if not squares.any():
        return np.inf
    df = (squares @ multiplicity) ** 2 / (squares**2 @ multiplicity)
    return max(float(df), _FEWEST_DEGREES_OF_FREEDOM)


@correction(without=lambda variance, *others: variance)
def frailty_variance(
    variance: Floats, independent: Floats, estimate: Floats, size_risk_correlation: float
) -> Floats:
    """Return the variance for an upper limit, raised to at least that of a frailty model.

    That variance is ``independent + c H²``, where H is the `estimate`, `independent` is its
    variance for independent rows, and c is fitted at tau. A sample that lacks the highest-risk
    clusters underestimates both the hazard and its variance. All arrays have one value per step.
    """
    square = np.maximum(estimate**2, 1e-60)
    observed = (variance - independent) / square
    at_least_final = np.maximum(observed, observed[-1])
    least = early_frailty(at_least_final, observed, size_risk_correlation)
    return variance + (least - observed) * square


@correction(without=lambda least, observed, correlation: least)
def early_frailty(least: Floats, observed: Floats, correlation: float) -> Floats:
    """Return the frailty coefficients `least`, raised where the larger clusters are frailer.

    Each coefficient moves towards the largest `observed` one from its step on, by the share
    `correlation`, the correlation between the clusters' sizes and risks. Frail clusters run out of
    members, so the coefficient is larger early. If they are the large clusters, the sample hides
    that.
    """
    largest_from_here = np.maximum.accumulate(observed[::-1])[::-1]
    return least + correlation * (largest_from_here - least)


@correction(without=lambda n_units: None)
def last_units(n_units: Floats) -> Floats | None:
    """Return the share ``1 / K`` of a step's variance that its K units' residuals cannot show."""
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
    """Return the correlation, or 0 if it is negative or either array varies only by rounding."""
    centred = size - size.mean()
    spread, scatter = np.linalg.norm(centred), np.linalg.norm(residual)
    if min(spread, scatter) <= 1e-9 * np.linalg.norm(size):
        return 0.0
    return float(max(centred @ residual / (spread * scatter), 0))
