"""The size of one unseen event, under sampling weights and late entry.

The true curve exceeds the upper limit when an event that would have weighed much did not happen, so
the upper limit leaves room for one such event. With right censoring alone, no event could weigh
more than the next step. With late entry (left truncation) or sampling weights one could. Its size
is then the root mean square of ``weight / number at risk``, over the weights that events have and
the times at which they come. See "One unseen event" in docs/methods/one_curve.md.
"""

import numpy as np
from scipy.optimize import brentq

from ..._support._typing import Array, Floats
from ...adapters._outcome import Outcome
from .._sets import RiskSets
from ._switch import correction

# If heavy rows had less than this chance of escaping every event, they were weighted by design.
_LOG_IMPLAUSIBLE = np.log(1e-3)
_SMALLEST_SHAPE = 0.1


def unseen_hazard(
    outcome: Outcome, is_event: Array, start: float, times: Floats, n_at_risk: Floats
) -> Floats:
    """Return the hazard of one unseen event before each of the sorted `times`, at most 1.

    `is_event` marks the rows with an event of interest in the window, which begins at `start`.
    `n_at_risk` is the total weight at risk at each of `times`.
    """
    weight = unseen_weight(outcome, is_event) if outcome.has_sampling_weights else 1.0
    hazard = weight / np.maximum(n_at_risk, weight)
    if outcome.entry is None or outcome.entry.max() <= start:
        return hazard
    return np.maximum(hazard, unseen_early_event(outcome, is_event, weight, start, times))


@correction(without=lambda outcome, is_event: float(outcome.weight.min()))
def unseen_weight(outcome: Outcome, is_event: Array) -> float:
    """Return the root mean square weight of an event in the population.

    It is ``sqrt(sum(w³) / sum(w))`` over the events, since a row of weight w stands for w members
    of the population. Rows that are heavier than any event count as `escaped_rows` says.
    """
    weight = outcome.weight
    if weight is None or not is_event.any():
        return 1.0
    is_heavier = weight > weight[is_event].max()
    n_events = is_event + escaped_rows(outcome, is_event, is_heavier)
    rows = n_events > 0
    largest = weight[rows].max()
    relative, n_events = weight[rows] / largest, n_events[rows]
    mean_square = _sum(n_events * relative**3) / _sum(n_events * relative)
    return float(largest * np.sqrt(mean_square))


@correction(without=lambda outcome, is_event, is_heavier: np.zeros(len(is_event)))
def escaped_rows(outcome: Outcome, is_event: Array, is_heavier: Array) -> Floats:
    """Return the expected events of the rows that are heavier than any event, and 0 for others.

    Such rows, marked by `is_heavier`, may have escaped by chance. If that chance is under 0.1%, all
    counts are 0: the rows were then weighted for having no event, as in a case-cohort study.
    """
    if not is_heavier.any():
        return np.zeros(len(is_event))
    expected = _expected_events(outcome, is_event) * is_heavier
    n_events = is_event.sum()
    heavier_share = _sum(expected) / n_events
    log_chance_of_escape = n_events * np.log1p(-heavier_share)
    return expected * (log_chance_of_escape > _LOG_IMPLAUSIBLE)


@correction(without=lambda share, excess: 0 * excess)
def unseen_before_rivals(share: Floats, excess: Floats) -> Floats:
    """Return what an early unseen event adds to an incidence by preceding competing events.

    An early event also takes from the `share` of subjects who later have a competing event.
    `excess` is the amount by which its hazard exceeds that of an event at the present time.
    """
    return share * excess


def _sum(values: Floats) -> float:
    """Return the sum, with a rounding error that does not depend on the order of the rows."""
    return float(np.sort(values).sum())


def _expected_events(outcome: Outcome, is_event: Array) -> Floats:
    """Return each row's expected number of events, if all rows had the same hazard."""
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
    """Return the root mean square hazard of one event between `start` and each of `times`.

    The mean is of ``(weight / number at risk)²``, over the moments at which somebody is at risk.
    Each moment counts in proportion to its hazard. The data cannot show the hazard where few are at
    risk, so it is taken as constant, or as a falling Weibull hazard if that fits the events better.
    """
    assert outcome.entry is not None
    # The risk set is constant on the interval that ends at each of these moments.
    moments = np.unique(np.concatenate([[start], outcome.entry, outcome.time, times]))
    moments = moments[moments.searchsorted(start) : moments.searchsorted(times[-1]) + 1]
    size = RiskSets(outcome, outcome.weight).size_at(moments)
    # Rows are counted, because the weighted size of an empty risk set need not round to 0.
    n_rows = size if outcome.weight is None else RiskSets(outcome, None).size_at(moments)
    is_occupied = n_rows > 0

    elapsed = (moments - start) / (moments[-1] - start)
    event_moment = moments.searchsorted(outcome.time[is_event])
    event_weight = None if outcome.weight is None else outcome.weight[is_event]
    events = np.bincount(event_moment, event_weight, len(moments))
    shape = falling_hazard(elapsed[1:], events[1:], (size * is_occupied)[1:])

    # Each interval counts by the rise of the Weibull cumulative hazard over it.
    interval_hazard = np.diff(elapsed**shape, prepend=0) * is_occupied
    event_size = weight / np.maximum(size, weight)
    positions = moments.searchsorted(times)
    sum_of_squares = np.cumsum(interval_hazard * event_size**2)[positions]
    total_hazard = np.cumsum(interval_hazard)[positions]
    return np.sqrt(sum_of_squares / np.maximum(total_hazard, np.finfo(float).tiny))


@correction(without=lambda *arguments: 1.0)
def falling_hazard(elapsed: Floats, events: Array, size: Floats) -> float:
    """Return the maximum likelihood estimate of the Weibull shape, kept between 0.1 and 1.

    `elapsed` holds increasing positive times, `events` the weight of the events at each, and `size`
    the weight at risk on the interval that ends at each.
    """
    if not events.any():
        return 1.0
    log_time = np.log(elapsed)
    mean_log_time = events @ log_time / events.sum()
    leaving = -np.diff(size, append=0)

    def slope(shape: float) -> float:
        """Return the derivative of the profile log likelihood, per event."""
        exposure = leaving * np.exp(shape * log_time)
        return float(1 / shape + mean_log_time - exposure @ log_time / exposure.sum())

    if slope(1.0) >= 0:
        return 1.0
    if slope(_SMALLEST_SHAPE) <= 0:
        return _SMALLEST_SHAPE
    return float(brentq(slope, _SMALLEST_SHAPE, 1.0))
