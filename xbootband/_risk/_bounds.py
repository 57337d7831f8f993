"""Bounding samples for rounded times and interval-censored data.

Times that are known only to an interval are turned into two right-censored samples, of the highest
and the lowest risk that the records allow. Each gives one limit of the band. The estimate is the
actuarial one for rounded times, and that of Turnbull (1976) for interval-censored data. A "tick" is
one interval of the rounding. See docs/methods/recorded.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats, Time
from ..adapters._outcome import Outcome
from ..adapters._ticks import ROUNDINGS
from ._turnbull import turnbull
from ._window import choose_window

INSTANT = 1e-6  # as a share of an interval; just enough to put one kind of exit after another
_NO_MASS = 1e-10


class Bounds(NamedTuple):
    """The two bounding samples, the sample that gives the estimate, and the end of the window.

    The risk is highest in the first of `ends` and lowest in the second. For current-status data
    `ends` is empty. The product-limit curve of `middle` is the estimate.
    """

    ends: list[Outcome]
    middle: Outcome
    tau: float


def bounds_of(outcome: Outcome, start: float, tau: Time | str | None, cause: int) -> Bounds:
    """Return the `Bounds` of rounded or interval-censored times, from `start` on."""
    if outcome.left is not None and outcome.has_sampling_weights:
        raise ValueError("There is no band for intervals with sampling weights; counts work.")
    left, right = intervals_of(outcome, start)
    if (is_cut := (left < start) & (right > start)).any():
        raise ValueError(
            f"start_time={start:g} falls inside the interval from {left[is_cut][0]:g} to "
            f"{right[is_cut][0]:g}, so who was still at risk is unknown. Move it to an end."
        )
    kept = left >= start
    rows, left, right = replace(outcome.take(kept), entry=None), left[kept], right[kept]
    known = right if rows.legend.is_current_status else left
    if not (known > start).any():
        raise UnfittableDataError(
            f"Nobody is known to be at risk after {start:g}, so the window is empty. Check that "
            "the intervals, or the resolution, are in the unit of the times."
        )
    # By default the window ends where enough are known to be still at risk.
    end = choose_window(replace(rows, time=known), start, tau)[3]
    if rows.left is None:
        return Bounds(_ends_of_ticks(rows, left, right, cause), _actuarial(rows, left, right), end)
    ends = [] if rows.legend.is_current_status else _ends_of_visits(rows, left, right)
    return Bounds(ends, _most_likely(rows, left, right), end)


def intervals_of(outcome: Outcome, start: float) -> tuple[Floats, Floats]:
    """Return the left and the right end of the interval in which each row left the risk set."""
    if outcome.left is not None:
        return outcome.left, outcome.time
    length, clock = outcome.resolution, outcome.clock
    left = outcome.time - ROUNDINGS[str(outcome.legend.rounded)] * length
    # Measured from a tick earlier, so that a rounding error at 0 is a relative one.
    left, right = (
        np.where(clock.same(ends + length, start + length), start, np.maximum(ends, 0))
        for ends in (left, left + length)
    )
    return left, right


def _ends_of_ticks(rows: Outcome, left: Floats, right: Floats, cause: int) -> list[Outcome]:
    """Return the samples of the highest and the lowest risk for rounded times.

    In the first, a tick's events of interest come at its start, after its other exits. In the
    second they come at its end, before its competing events and while its censored rows are still
    at risk.
    """
    instant, is_target = INSTANT * rows.resolution, rows.status == cause
    times = left + instant * is_target, right + instant * ((rows.status > 0) & ~is_target)
    return [replace(rows, time=time) for time in times]


def _ends_of_visits(rows: Outcome, left: Floats, right: Floats) -> list[Outcome]:
    """Return the samples of the highest and the lowest risk for interval-censored data.

    In the first, events come at their left ends, and each censoring follows the fewest events that
    can precede it. In the second, events come at their right ends, and each censoring follows the
    most. A product-limit curve depends only on the order of the exits, so the two curves enclose
    that of the true event times, censored at the last visits.
    """
    event, lengths = rows.status > 0, (right - left)[right > left]
    if not len(lengths):
        return [rows, rows]
    instant = INSTANT * np.median(lengths)
    count = np.ones(event.sum()) if rows.weight is None else rows.weight[event]
    earliest = np.minimum(left + instant, right)

    def in_order(times: Floats) -> tuple[Floats, Array]:
        """Return the events' sorted times, and their cumulative count from 0."""
        order = np.argsort(times[event])
        return times[event][order], np.append(0, np.cumsum(count[order]))

    (lefts, by_left), (rights, by_right) = in_order(earliest), in_order(right)
    # The numbers of events that must, and that may, have come by each row's right end.
    fewest = by_right[rights.searchsorted(right, side="right")]
    most = by_left[lefts.searchsorted(right, side="right")]
    next_event = np.append(lefts, np.inf)[by_left.searchsorted(fewest, side="right") - 1]
    last_event = np.append(0, rights)[by_right.searchsorted(most)]
    early = np.where(event, earliest, np.clip(next_event - instant, left.min(), right))
    late = np.where(event, right, np.maximum(right, last_event))
    return [replace(rows, time=early), replace(rows, time=late)]


def _actuarial(rows: Outcome, left: Floats, right: Floats) -> Outcome:
    """Return a sample whose product-limit curve is the actuarial estimate.

    Events come halfway through their tick, when half of its censored subjects have left.
    """
    censored = np.flatnonzero(rows.status == 0)
    weight = (1 if rows.weight is None else rows.weight) * np.where(rows.status == 0, 0.5, 1)
    # Each censored row is split in two halves, which leave at the start and the middle of the tick.
    halves = replace(rows, weight=weight, cluster=None).take(np.append(range(len(left)), censored))
    return replace(halves, time=np.append((left + right) / 2, left[censored]))


def _most_likely(rows: Outcome, left: Floats, right: Floats) -> Outcome:
    """Return Turnbull's estimate as a weighted sample, with each mass mid-interval."""
    count = np.ones(len(left)) if rows.weight is None else rows.weight
    first, last, mass = turnbull(left, np.where(rows.status > 0, right, np.inf), count)
    first, last, mass = (each[mass > _NO_MASS] for each in (first, last, mass))
    time = np.where(last < np.inf, (first + last) / 2, right.max())
    return replace(rows, time=time, left=time, status=last < np.inf, weight=mass * count.sum())
