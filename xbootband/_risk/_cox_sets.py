"""The risk sets of a Cox model: sums over the rows at each step, and over each row's steps."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

_BLOCK = 2**20


class CoxSets:
    """The risk sets of a stratified Cox model, at each event time of each stratum.

    Each such time is a step, and steps are ordered by stratum and then by time. Rows must be sorted
    by stratum. Row ``i`` is at risk on the steps ``first[i] <= j < stop[i]``. `rows_of` and
    `steps_of` hold each stratum's slice of the rows and of the steps.
    """

    def __init__(self, outcome: Outcome, stratum: Array, cause: int = 1) -> None:
        n_rows = len(outcome.time)
        self.weight = np.ones(n_rows) if outcome.weight is None else outcome.weight
        self.is_event = outcome.status == cause
        self.first, self.stop = np.empty((2, n_rows), dtype=np.intp)
        edges = stratum.searchsorted(np.arange(stratum[-1] + 2)).tolist()
        self.rows_of = [slice(*ends) for ends in pairwise(edges)]
        self.steps_of: list[slice] = []
        times, n_steps = [], 0
        for rows in self.rows_of:
            time = np.unique(outcome.time[rows][self.is_event[rows]])
            entry = -np.inf if outcome.entry is None else outcome.entry[rows]
            self.first[rows] = n_steps + time.searchsorted(entry, side="right")
            self.stop[rows] = n_steps + time.searchsorted(outcome.time[rows], side="right")
            self.steps_of.append(slice(n_steps, n_steps + len(time)))
            times.append(time)
            n_steps += len(time)
        self.time: Floats = np.concatenate(times)

        self.is_exposed = self.first < self.stop
        starts = np.array([steps.start for steps in self.steps_of])
        self._is_late = self.is_exposed & (self.first > starts[stratum])
        self._events = self._indicator(self.is_event, self.stop)
        self._changes = self._indicator(self.is_exposed, self.stop)
        if self._is_late.any():
            self._changes = self._changes - self._indicator(self._is_late, self.first)
        self.n_events = self.sum_events(self.weight)
        # Subjects with the event: a sampling weight makes a subject heavier, not more numerous.
        self.n_tied = self.sum_events(np.ones(n_rows) if outcome.count is None else outcome.count)

    def sum_events(self, values: Floats) -> Floats:
        """Return the total over each step's events, mapping (n_rows, ...) to (n_steps, ...)."""
        return self._events @ values

    def sum_at_risk(self, values: Floats) -> Floats:
        """Return the total over each step's risk set, mapping (n_rows, ...) to (n_steps, ...)."""
        totals = self._changes @ values
        # Backwards in time, so that small late risk sets are not differences of large sums.
        for steps in self.steps_of:
            backwards = totals[steps][::-1]
            np.cumsum(backwards, axis=0, out=backwards)
        return totals

    def sum_while_at_risk(self, values: Floats) -> Floats:
        """Return each row's total over its steps at risk: (n_steps, ...) to (n_rows, ...)."""
        running = np.zeros((len(values) + 1, *values.shape[1:]))
        for steps in self.steps_of:
            np.cumsum(values[steps], axis=0, out=running[1:][steps])
        totals = running[np.where(self.is_exposed, self.stop, 0)]
        if self._is_late.any():
            totals[self._is_late] -= running[self.first[self._is_late]]
        return totals

    def column_blocks(self, n_columns: int) -> list[slice]:
        """Return slices of so few columns that temporary copies of a long table stay small."""
        width = max(_BLOCK // len(self.weight), 1)
        return [slice(first, first + width) for first in range(0, n_columns, width)]

    def at_own_event(self, values: Floats) -> Floats:
        """Return the value at each row's event, or else 0: (n_steps, ...) to (n_rows, ...)."""
        padded = np.concatenate([np.zeros_like(values[:1]), values])
        return padded[np.where(self.is_event, self.stop, 0)]

    def _indicator(self, keep: Array, after: Array) -> csr_array:
        """Return the (n_steps, n_rows) matrix with a 1 at step ``after - 1`` for each kept row."""
        rows = np.flatnonzero(keep)
        shape = len(self.time), len(keep)
        return csr_array((np.ones(len(rows)), (after[rows] - 1, rows)), shape=shape)
