"""The exact upper bound on a cumulative hazard in a window with no event.

The probability of no event by ``t`` is at most ``exp(-R(t) H(t))``, where ``R(t)`` is the smallest
number at risk so far. So ``H(t) <= -log(alpha) / R(t)`` holds for all ``t`` at once.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._curves import Curve, Estimate, to_probability
from .._support._typing import Floats
from ._base import AnalyticCalibrator, NullDistribution


@dataclass(frozen=True)
class _ExpectedEvents:
    """The confidence distribution of the expected number of events, when none was seen.

    If ``c`` events are expected, none occurs with probability ``exp(-c)``. The error rate is split
    among `n_tails` tails.
    """

    n_tails: int

    def quantile(self, level: float) -> float:
        return -math.log((1 - level) / self.n_tails)

    def p_value(self, discrepancy: float) -> float:
        return min(self.n_tails * math.exp(-discrepancy), 1.0)


class NoEventBound(AnalyticCalibrator):
    """The bound that replaces any calibrator when the window has no event.

    A two-sided band takes half of alpha, since data sets with events miss on the other side.
    """

    supports_one_side = True

    def check_fits(self, curve: Estimate) -> None:
        assert not curve.has_events

    def known_distribution(self, curve: Estimate) -> NullDistribution:
        return _ExpectedEvents(2 if curve.side == "both" else 1)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        upper = critical_value * np.append(curve.unseen, curve.one_event_at_tau)
        return np.zeros_like(upper), upper if curve.scale == "hazard" else to_probability(upper)
