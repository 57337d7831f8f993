"""A curve as a cumulative hazard, the scale on which its errors have a gamma distribution.

A probability of failure ``F`` is seen as ``-log(1 - F)``, and a count as itself. The probability of
a state can rise and fall, so it is counted from the nearer of 0 and 1.
"""

import numpy as np

from .._curves import Estimate, to_hazard
from .._risk._corrections._clusters import frailty_variance
from .._risk._one_event import EventSizes
from .._support._typing import Array, Floats


class HazardScale:
    """One curve as a cumulative hazard, at given times.

    Attributes
    ----------
    centre : ndarray
        The cumulative hazard.
    falls : ndarray
        Whether the reported curve falls as that hazard rises.
    slope : ndarray
        The factor that turns an error of the model's own curve into one of `centre`.
    unseen_size : ndarray
        The jump in `centre` from an event that may have been missed since the latest step.
    event_size : ndarray
        The jump from an event like the observed ones. With sampling weights or late entry, it can
        be less than `unseen_size`.
    event_size_if_begun : ndarray
        The same as `event_size`, but 0 where `centre` is 0.
    n_passed : ndarray
        The number of the curve's steps up to each time.
    """

    def __init__(self, curve: Estimate, one_event: EventSizes, times: Floats) -> None:
        self.curve = curve
        self.n_passed = passed = curve.time.searchsorted(times, side="right")
        self.centre: Floats = np.append(0, curve.estimate)[passed]
        self.falls: Array = np.full(len(times), curve.quantity.is_complement)
        self.slope: Floats = np.ones(len(times))
        self.unseen_size: Floats = one_event.at(times)
        observed_share: Floats | float = 1.0
        if curve.unseen_fall is not None:
            self.falls = self.centre > 0.5
            nearer = np.minimum(self.centre, 1 - self.centre)  # the distance to 0 or 1
            self.centre = to_hazard(nearer)
            self.slope = np.where(self.falls, -1, 1) / (1 - nearer)
            self.unseen_size = self.unseen_size / (1 - nearer)
        else:
            by_step = curve.jump / curve.n_tied / np.maximum(curve.unseen, 1e-300)
            observed_share = by_step.clip(0, 1)[np.maximum(passed - 1, 0)]
        self.event_size: Floats = self.unseen_size * observed_share * curve.has_events
        self.event_size_if_begun: Floats = self.event_size * (self.centre > 0)

    def reported(self, hazard: Floats, rows: Array | slice = slice(None)) -> Floats:
        """Convert hazards at these rows, along the first axis, to the reported curve, in place."""
        if not self.curve.quantity.is_probability:
            return hazard
        survival, falls = np.exp(np.negative(hazard, out=hazard), out=hazard), self.falls[rows]
        if not falls.all():
            np.subtract(1, survival.T, out=survival.T, where=~falls)
        return survival

    def lost_variance(self, variance: Floats) -> Floats:
        """Return the variance that is missed when few subjects or clusters remain at risk."""
        # A unit that is alone at risk has no residual, so its steps count as one event.
        lost = self.centre**2 * (variance < 1e-12 * self.centre**2)
        if self.curve.lost_variance is None:
            return lost
        return np.maximum(lost, np.append(0, self.curve.lost_variance)[self.n_passed])

    def upward_variance(self, variance: Floats) -> Floats:
        """Return the variance for an upper limit: with clusters, at least a frailty model's."""
        curve, seen = self.curve, (self.n_passed > 0) & (variance > 0)
        if curve.independent_variance is None or not seen.any():
            return variance
        steps, larger = self.n_passed[seen] - 1, variance.copy()
        independent, estimate = curve.independent_variance[steps], curve.estimate[steps]
        correlation = curve.size_risk_correlation
        larger[seen] = frailty_variance(variance[seen], independent, estimate, correlation)
        return larger
