"""Numbers at risk, of events and of censorings, as tables and figures show them."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._bounds import intervals_of


class _Running:
    """The cumulative total weight of a set of times, rounded to whole subjects."""

    def __init__(self, times: Floats, weight: Array) -> None:
        order = np.argsort(times, kind="stable")
        self.times = times[order]
        self._totals = np.append(0, np.cumsum(weight[order])).round().astype(np.int64)

    @property
    def total(self) -> int:
        return int(self._totals[-1])

    def before(self, times: Floats) -> Array:
        """Return the total weight strictly before each of `times`."""
        return self._totals[self.times.searchsorted(times, side="left")]

    def through(self, times: Floats) -> Array:
        """Return the total weight at or before each of `times`."""
        return self._totals[self.times.searchsorted(times, side="right")]


class Counts:
    """Counts of subjects from `start` on. A row with a sampling weight is one subject.

    `events` are the statuses that the curve counts; by default all but censoring.
    """

    def __init__(
        self, outcome: Outcome, start: float = 0.0, events: Collection[int] | None = None
    ) -> None:
        if start > 0 and (outcome.time >= start).any():
            outcome = outcome.aligned_with(start)
            outcome = outcome.take(outcome.time >= start)
        self.outcome, self.start = outcome, start
        time, status = outcome.time, outcome.status
        self._weight = weight = np.ones(len(time)) if outcome.count is None else outcome.count
        self._entry = np.zeros(len(time)) if outcome.entry is None else outcome.entry
        is_event = status > 0 if events is None else np.isin(status, list(events))
        is_other = (status > 0) & ~is_event
        self._exits, self._entries = _Running(time, weight), _Running(self._entry, weight)
        # The estimate for rounded times steps halfway through each tick, so exits count from then.
        self._counted_from = (
            np.mean(intervals_of(outcome, start), 0) if outcome.resolution else time
        )
        self.events = _Running(self._counted_from[is_event], weight[is_event])
        self.competing = _Running(self._counted_from[is_other], weight[is_other])

    @property
    def first_at_risk(self) -> float:
        return max(self.start, float(self._entries.times[0]))

    @property
    def last_at_risk(self) -> float:
        return float(self._exits.times[-1])

    def snap(self, times: Floats) -> Floats:
        """Move times onto those of the data that they miss by rounding error alone."""
        return self.outcome.clock.snap(times, self.times)

    @cached_property
    def times(self) -> Floats:
        """The distinct entry and exit times, with 0 and `start`."""
        return np.unique(np.concatenate([[0, self.start], self._entries.times, self._exits.times]))

    def at_risk(self, times: Floats) -> Array:
        """Return the number of subjects with ``entry < t <= exit`` at each of `times`.

        As an exception, the first subjects to enter are counted at their entry time itself.
        """
        first = self._entries.times[0]
        at_risk = self._entries.before(times) - self._exits.before(times)
        return np.where(times == first, self._n_among(self._entry == first), at_risk)

    def _n_among(self, rows: Array) -> int:
        """Return the number of subjects in the rows that the mask `rows` selects.

        In an event history a subject has many rows, some of them of zero length.
        """
        if not self.outcome.is_history:
            return int(self._weight[rows].sum())
        firsts = np.unique(np.asarray(self.outcome.subject)[rows], return_index=True)[1]
        return int(self._weight[rows][firsts].sum())

    @cached_property
    def censored(self) -> _Running:
        """The running count of follow-ups that end without an event.

        A row is left out if another row of its subject or cluster continues it.
        """
        return self._unresumed(self.outcome.status == 0, self._labels)

    @cached_property
    def censoring_times(self) -> Floats:
        """The distinct times at which follow-up ends without an event.

        Unlike `censored`, this also recognises continued rows in data without clusters, provided
        that every late entry continues a censored row.
        """
        ends = self._unresumed(self.outcome.status == 0, self._owners)
        return np.unique(ends.times)

    @cached_property
    def n_subjects(self) -> int:
        """The number of subjects, counting rows that continue one another only once."""
        if self.outcome.is_history:
            return self._n_among(self._weight > 0)
        has_length = self._has_length if self._owners is not None else self._weight > 0
        return self._unresumed(has_length, self._owners).total

    @property
    def has_late_entry(self) -> bool:
        return bool(self.n_subjects > self.at_risk(np.zeros(1))[0])

    def is_of(self, other: "Counts") -> bool:
        """Return whether `other` counts the same rows."""
        mine, theirs = self.outcome.row_arrays(), other.outcome.row_arrays()
        return all(np.array_equal(rows, theirs.get(name, ())) for name, rows in mine.items())

    @property
    def n_clusters(self) -> int | None:
        cluster = self.outcome.cluster
        return None if cluster is None else len(np.unique(cluster))

    @property
    def _labels(self) -> Array | None:
        """Each row's subject in an event history, and otherwise its cluster, if there is one."""
        return self.outcome.subject if self.outcome.is_history else self.outcome.cluster

    @property
    def _has_length(self) -> Array:
        return (self._entry < self.outcome.time) | (self.outcome.entry is None)

    @cached_property
    def _owners(self) -> Array | None:
        """The labels within which one row may continue another, or None if no row does.

        Without clusters, all rows share one label if every late entry matches a censoring.
        """
        outcome = self.outcome
        if outcome.entry is None or outcome.legend.separate_subjects:
            return None
        if outcome.cluster is not None:
            return self._labels
        everyone, is_censored = np.zeros(len(outcome.time)), outcome.status == 0
        n_resumed = self._weight @ is_censored - self._unresumed(is_censored, everyone).total
        is_late = outcome.entry >= max(self.start, np.nextafter(self._entries.times[0], np.inf))
        return everyone if n_resumed == self._weight @ is_late else None

    def _unresumed(self, rows: Array, owners: Array | None) -> _Running:
        """Return the running count of the exits of `rows` that no other row continues.

        An exit is cancelled by an entry at the same time with the same label in `owners`.
        """
        outcome, weight = self.outcome, self._weight
        if owners is None or outcome.entry is None or outcome.legend.separate_subjects:
            return _Running(self._counted_from[rows], weight[rows])
        owner, enters = np.unique(owners, return_inverse=True)[1], self._has_length
        # A complex number sorts as the pair (owner, time).
        moments = [owner[rows] + 1j * outcome.time[rows], owner[enters] + 1j * self._entry[enters]]
        moment, index = np.unique(np.concatenate(moments), return_inverse=True)
        net = np.bincount(index, np.concatenate([weight[rows], -weight[enters]]))
        return _Running(moment.imag[net > 0], net[net > 0])
