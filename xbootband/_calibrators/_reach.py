"""How far the truth may lie from an estimate at one time, and how two such distances join."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammainccinv, gammaincinv, ndtr

from .._curves._readings import Reading
from .._support._typing import Floats


class Reach(NamedTuple):
    """A reported curve, with the distances to its limits at each time."""

    estimate: Floats
    below: Floats
    above: Floats

    def scaled(self, factor: float) -> "Reach":
        return Reach(self.estimate, factor * self.below, factor * self.above)


def reach_of(reading: Reading, variance: Floats, score: float, unseen_share: float) -> Reach:
    """Limits at a normal score, for the effective number of events that the variance implies.

    They come from the beta law for a bounded curve, and otherwise from the gamma law. Each makes
    room for a share of one unseen event: Clopper and Pearson's for 1, and Jeffreys' for 1/2.
    """
    value, cap, (rise, fall) = reading.value, reading.cap, reading.unseen
    # A unit that is alone at risk has no residual, so its step counts as one event.
    of_one_event = value**2 * (1 - _ratio(value, cap))
    variance = np.where((variance < 1e-12 * of_one_event) & (fall == 0), of_one_event, variance)
    above = _upper(value, cap, variance, rise, score, unseen_share) - value
    if np.isfinite(cap[-1]):
        rest = np.maximum(cap - value, 0)
        below = _upper(rest, cap, variance, fall, score, unseen_share) - rest
    else:
        size = _ratio(variance, value)
        lower = size * gammaincinv(_ratio(value, size) + 1 - unseen_share, ndtr(-score))
        below = np.where(size > 0, value - lower, 0)
    below, above = np.maximum(below, 0), np.maximum(above, 0)
    if reading.curve.quantity.is_complement:
        below, above = above, below
    return Reach(reading.reported, below, above)


def _upper(
    value: Floats, cap: Floats, variance: Floats, unseen: Floats, score: float, share: float
) -> Floats:
    left = np.maximum(1 - _ratio(value, cap), 0)
    unseen = np.maximum(unseen * left, _ratio(variance, value))
    size = _ratio(variance + share * unseen**2, value + share * unseen)  # of a typical event
    n_events = _ratio(value * left + share * unseen, size)
    if np.isinf(cap[-1]):
        limit = size * gammainccinv(n_events, ndtr(-score))
    else:
        limit = cap * betaincinv(n_events, _ratio(cap * left**2, size) + 1 - share, ndtr(score))
    return np.where((size > 0) & (left > 1e-12), limit, value)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def joined(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """The distance for a difference, from one distance of each term: Zou and Donner's MOVER."""
    return np.sqrt(np.maximum(first**2 + second**2 - 2 * correlation * first * second, 0))


def lowest_ratio(top: Reach, bottom: Reach, correlation: Floats) -> Floats:
    """The least ``r`` for which the joined limits of ``top - r * bottom`` reach zero."""
    constant = top.estimate**2 - top.below**2
    linear = top.estimate * bottom.estimate - correlation * top.below * bottom.above
    square = bottom.estimate**2 - bottom.above**2
    root = np.sqrt(np.maximum(linear**2 - square * constant, 0))
    return np.maximum(_ratio(constant, linear + root), 0)
