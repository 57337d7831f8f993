"""The size of one unseen event.

A band misses upwards when an event that would have weighed much did not happen, so its upper
limit leaves room for one. With right censoring alone none could weigh more than the next step.
With left truncation or sampling weights one could: its size is then the root mean square of
``weight / number at risk``, over the weights that events have and the times at which they come.
"""

import numpy as np
from scipy.optimize import brentq

from ..._support._typing import Array, Floats
from ...adapters._outcome import Outcome
from .._sets import RiskSets
from ._switch import correction

# Heavy rows that escape all the events against these odds were weighted for being event-free.
_LOG_IMPLAUSIBLE = np.log(1e-3)
_SMALLEST_SHAPE = 0.1


def unseen_hazard(
    outcome: Outcome, is_event: Array, start: float, times: Floats, n_at_risk: Floats
) -> Floats:
    """The hazard of one unseen event before each of the sorted `times`; at most 1.

    `is_event` marks the rows with an event of interest in the window.
    """
    weight = unseen_weight(outcome, is_event) if outcome.has_sampling_weights else 1.0
    hazard = weight / np.maximum(n_at_risk, weight)
    if outcome.entry is None or outcome.entry.max() <= start:
        return hazard
    return np.maximum(hazard, unseen_early_event(outcome, is_event, weight, start, times))


@correction(without=lambda outcome, is_event: float(outcome.weight.min()))
def unseen_weight(outcome: Outcome, is_event: Array) -> float:
    """The root mean square weight of an event of the population: ``sqrt(sum(w³) / sum(w))``."""
    weight = outcome.weight
    if weight is None or not is_event.any():
        return 1.0
    n_events = is_event + escaped_rows(outcome, is_event, weight > weight[is_event].max())
    rows = n_events > 0
    largest = weight[rows].max()
    relative, n_events = weight[rows] / largest, n_events[rows]
    return float(largest * np.sqrt(_sum(n_events * relative**3) / _sum(n_events * relative)))


@correction(without=lambda outcome, is_event, is_heavier: np.zeros(len(is_event)))
def escaped_rows(outcome: Outcome, is_event: Array, is_heavier: Array) -> Floats:
    """Rows heavier than any event count with their expected events.

    But not if their having none cannot be chance, as in a case-cohort study.
    """
    if not is_heavier.any():
        return np.zeros(len(is_event))
    expected, total = _expected_events(outcome, is_event) * is_heavier, is_event.sum()
    return expected * (total * np.log1p(-_sum(expected) / total) > _LOG_IMPLAUSIBLE)


@correction(without=lambda share, excess: 0 * excess)
def unseen_before_rivals(share: Floats, excess: Floats) -> Floats:
    """An early unseen event also takes from the `share` who later have a competing event."""
    return share * excess


def _sum(values: Floats) -> float:
    """With a rounding error that does not depend on the order of the rows."""
    return float(np.sort(values).sum())


def _expected_events(outcome: Outcome, is_event: Array) -> Floats:
    """Each row's, if all rows had the same hazard."""
    times = np.sort(outcome.time[is_event])
    hazard = np.append(0.0, np.cumsum(1 / RiskSets(outcome, None).size_at(times)))
    expected = hazard[times.searchsorted(outcome.time, side="right")]
    if outcome.entry is None:
        return expected
    return expected - hazard[times.searchsorted(outcome.entry, side="right")]


@correction(without=lambda *arguments: 0.0)
def unseen_early_event(
    outcome: Outcome, is_event: Array, weight: float, start: float, times: Floats
) -> Floats:
    """The root mean square hazard of one event, over the time so far with somebody at risk.

    Each moment counts by its hazard. The data cannot show that where few are at risk, so it is
    taken as constant, or as falling like a Weibull hazard if the events say so.
    """
    assert outcome.entry is not None
    moments = np.unique(np.concatenate([[start], outcome.entry, outcome.time, times]))
    moments = moments[moments.searchsorted(start) : moments.searchsorted(times[-1]) + 1]
    size = RiskSets(outcome, outcome.weight).size_at(moments)
    # Counted, since weighted sums that should cancel need not do so exactly.
    n_rows = size if outcome.weight is None else RiskSets(outcome, None).size_at(moments)
    elapsed = (moments - start) / (moments[-1] - start)
    events = np.bincount(
        moments.searchsorted(outcome.time[is_event]),
        None if outcome.weight is None else outcome.weight[is_event],
        len(moments),
    )
    shape = falling_hazard(elapsed[1:], events[1:], (size * (n_rows > 0))[1:])
    length = np.diff(elapsed**shape, prepend=0) * (n_rows > 0)
    square = np.cumsum(length * (weight / np.maximum(size, weight)) ** 2)
    rows = moments.searchsorted(times)
    return np.sqrt(square[rows] / np.maximum(np.cumsum(length)[rows], np.finfo(float).tiny))


@correction(without=lambda *arguments: 1.0)
def falling_hazard(elapsed: Floats, events: Array, size: Floats) -> float:
    """The Weibull shape of greatest likelihood, up to 1. `size` is at risk up to each moment."""
    if not events.any():
        return 1.0
    log_time = np.log(elapsed)
    mean_log_time = events @ log_time / events.sum()
    leaving = -np.diff(size, append=0)

    def slope(shape: float) -> float:
        exposure = leaving * np.exp(shape * log_time)
        return float(1 / shape + mean_log_time - exposure @ log_time / exposure.sum())

    if slope(1.0) >= 0:
        return 1.0
    if slope(_SMALLEST_SHAPE) <= 0:
        return _SMALLEST_SHAPE
    return float(brentq(slope, _SMALLEST_SHAPE, 1.0))
