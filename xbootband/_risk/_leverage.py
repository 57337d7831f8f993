"""What it costs to estimate a variance from few or unequal units."""

from dataclasses import dataclass

import numpy as np

from .._support._typing import Array, Floats
from ._units import Loadings

# A unit that is all there is has no residual left to restore.
_LARGEST_SHARE = 0.9
# Few events often share a cluster by chance, and with less Student's law has no variance.
FEWEST_DEGREES_OF_FREEDOM = 3.0


@dataclass(frozen=True, eq=False)
class Leverage:
    """How unevenly the units share the exposure and the events in the window.

    Each number is net of what as many independent rows would give, which the bands allow for.
    """

    inflation: Floats  # of each unit's residual, which the fit shrank: 1 / sqrt(1 - its exposure)
    shortfall: float  # of the spread of a bootstrap: 1 / (Kish's number of units - 1)
    degrees_of_freedom: float
    excess_variance: float  # relative, of the number of events, from differences between units
    size_risk_correlation: float  # between a unit's size at the first step and its excess of events


def measure_leverage(
    loadings: Loadings, jump: Floats, counts: Array, n_rows: int, squared_weights: float
) -> Leverage:
    """From the steps that `counts` marks. `squared_weights` is summed over their events."""
    # The changes are listed last step first, and each holds for its step and all before it.
    exposure = np.maximum(np.cumsum(jump * counts)[::-1] @ loadings.risk_changes, 0)
    events = counts.astype(np.float64) @ loadings.events
    size = np.ones(len(jump)) @ loadings.risk_changes
    total = events.sum()
    share = np.minimum(exposure / total, _LARGEST_SHARE)
    shortfall = max(min(_odds(share @ share), 1) - 1 / max(n_rows - 1, 1), 0)
    # The chance that two events drawn at random are different events of the same cluster.
    together = (events @ events - squared_weights) / total**2
    rarity = max(shortfall, min(_odds(together), 1 / FEWEST_DEGREES_OF_FREEDOM))
    return Leverage(
        inflation=1 / np.sqrt(1 - share),
        shortfall=shortfall,
        degrees_of_freedom=1 / rarity if rarity > 1e-9 else np.inf,
        excess_variance=float(together - share @ share),
        size_risk_correlation=_correlation(size[exposure > 0], (events - exposure)[exposure > 0]),
    )


def _odds(chance: float) -> float:
    return float(chance / max(1 - chance, 1e-9))


def _correlation(size: Floats, residual: Floats) -> float:
    """0 if it is negative, or if either varies by rounding alone."""
    centred = size - size.mean()
    spread, scatter = np.linalg.norm(centred), np.linalg.norm(residual)
    if min(spread, scatter) <= 1e-9 * np.linalg.norm(size):
        return 0.0
    return float(max(centred @ residual / (spread * scatter), 0))
