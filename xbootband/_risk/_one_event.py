"""The size of one unseen event, at every time of a window.

Between two events, an upper limit for a cumulative hazard allows for one event that has not been
seen yet. Its size at time t is ``1 / R(t)``, for the number ``R(t)`` at risk at t itself, as in the
beta product bound of Fay, Brittain and Proschan (2013). So the limit widens as subjects are
censored, and does not depend on when the next event comes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support._typing import Floats
from ..adapters._outcome import Outcome
from ._sets import RiskSets

_MASS_CENSORING = 0.1  # the share of the risk set that is censored at one time
_INSTANT = 1e-5  # relative; well above the rounding error of single precision


class EventSizes(NamedTuple):
    """A step function: one unseen event has the size `size[k]` from `time[k]` on."""

    time: Floats
    size: Floats

    def at(self, times: Floats) -> Floats:
        """Return the size at each of `times`."""
        return self.size[np.maximum(self.time.searchsorted(times, side="right") - 1, 0)]

    def scaled(self, factor: Floats | float) -> "EventSizes":
        """Return the sizes on another scale, given the factor at each of their times."""
        return EventSizes(self.time, self.size * factor)

    def knots(self, events: Floats, growth: float) -> Floats:
        """Return the times at which the size has changed by another factor `growth` since an event.

        Reading the sizes only at `events` and at these knots understates them by less than that
        factor.
        """
        n_passed = events.searchsorted(self.time, side="right")
        latest = np.append(self.time[0], events)[n_passed]
        ratio = np.maximum(self.size, 1e-300) / np.maximum(self.at(latest), 1e-300)
        level = np.floor(np.log(ratio) / np.log(growth) + 1e-9)
        return self.time[(np.diff(level, prepend=0) != 0) & (self.time > latest)]


def hazards_of_one_event(
    outcome: Outcome,
    window: tuple[float, float],
    events: Floats,
    hazard_at: Callable[[Floats], Floats],
) -> EventSizes:
    """Return the hazard of one unseen event, from the start and from each change of the risk set.

    `events` are the times at which the curve steps, and `hazard_at` gives the hazard of an event
    at sorted times, among those who are then at risk.
    """
    start, tau = window
    changes = outcome.time if outcome.entry is None else np.append(outcome.time, outcome.entry)
    changes = np.unique(changes)
    time = np.concatenate([[start], changes[(changes > start) & (changes < tau)], [tau]])
    # Those who are at risk just after one change are those at risk at the next.
    following = np.append(changes, max(changes[-1], tau))[changes.searchsorted(time, side="right")]
    size = hazard_at(following)
    if outcome.entry is not None:
        size = _least_until_next_event(size, events.searchsorted(time, side="right"))
    sizes = _delayed_after_mass_censoring(EventSizes(time, size), outcome, following)
    # A row that ends where the same subject's next one starts changes nothing.
    is_kept = np.abs(np.diff(sizes.size, prepend=np.inf)) > 1e-12 * sizes.size
    is_kept[sizes.time.searchsorted(np.append(events, tau))] = True
    return EventSizes(sizes.time[is_kept], sizes.size[is_kept])


def _least_until_next_event(size: Floats, n_events: np.ndarray) -> Floats:
    """Lower each size to the least that it reaches before the next event.

    With late entry the risk set can grow. A cumulative hazard never falls, so a limit that holds
    later in the same gap between events holds earlier too. `n_events` is the number of events up
    to each size's time, and so labels the gaps.
    """
    # Ranks are ordered by gap first, so a backward running minimum stays within each gap.
    rank = np.empty(len(size), dtype=np.int64)
    order = np.lexsort((size, n_events))
    rank[order] = np.arange(len(size))
    least_rank_ahead = np.minimum.accumulate(rank[::-1])[::-1]
    return size[order[least_rank_ahead]]


def _delayed_after_mass_censoring(
    sizes: EventSizes, outcome: Outcome, following: Floats
) -> EventSizes:
    """Return the sizes, with their growth delayed an instant where many are censored at once.

    Those subjects are still at risk at the time itself, which is often the landmark that users ask
    about. `following` holds the next change of the risk set after each of the sizes' times.
    """
    time, size = sizes
    rows = 1 + np.flatnonzero(size[1:] * (1 - _MASS_CENSORING) > size[:-1])
    if not len(rows):
        return sizes
    censored = outcome.take(outcome.status == 0)
    exits = RiskSets(Outcome(censored.time, censored.status), censored.count)
    n_censored = exits.size_at(time[rows]) - exits.size_at(np.nextafter(time[rows], np.inf))
    rows = rows[n_censored > 1]
    until = np.append(time[1:], following[-1])[rows]
    later = time[rows] + np.minimum(_INSTANT * time[rows], (until - time[rows]) / 1000)
    delayed = size.copy()
    delayed[rows] = size[rows - 1]
    is_inside = (later > time[rows]) & (later < time[-1])
    places = rows[is_inside] + 1
    return EventSizes(
        np.insert(time, places, later[is_inside]), np.insert(delayed, places, size[places - 1])
    )
