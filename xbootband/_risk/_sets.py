"""How many are at risk at any time."""

import numpy as np

from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome


class _Tally:
    """Total weight of the values at or after a time."""

    def __init__(self, values: Floats, weight: Floats | None) -> None:
        if weight is None:
            self.sorted, self._remaining = np.sort(values), None
        else:
            order = np.argsort(values, kind="stable")
            self.sorted = values[order]
            self._remaining = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)

    def from_time(self, times: Array | float) -> Floats:
        position = self.sorted.searchsorted(times)
        if self._remaining is None:
            return np.subtract(len(self.sorted), position, dtype=np.float64)
        return self._remaining[position]


class RiskSets:
    """The total weight of the rows with ``entry < t <= time``; without weights, their number."""

    def __init__(self, outcome: Outcome, weight: Floats | None) -> None:
        self._exits = _Tally(outcome.time, weight)
        self._entries = None if outcome.entry is None else _Tally(outcome.entry, weight)

    @property
    def exit_times(self) -> Floats:
        return self._exits.sorted

    def size_at(self, times: Array | float) -> Floats:
        size = self._exits.from_time(times)
        return size if self._entries is None else size - self._entries.from_time(times)


def effective_sizes(outcome: Outcome, times: Floats) -> Floats:
    """The number at risk; with sampling weights or clusters, Kish's effective number of units."""
    size = RiskSets(outcome, outcome.weight).size_at(times)
    if outcome.is_iid:
        return size
    n_rows = len(outcome.time)
    weight = np.ones(n_rows) if outcome.weight is None else outcome.weight
    unit = np.arange(n_rows)
    if outcome.cluster is not None:
        unit = np.unique(outcome.cluster, return_inverse=True)[1]
    entry = np.full(n_rows, -np.inf) if outcome.entry is None else outcome.entry
    # Each unit's changes add up to zero, so one running sum gives every unit's own total.
    moment, change = np.append(outcome.time, entry), np.append(weight, -weight)
    order = np.lexsort((-moment, np.tile(unit, 2)))
    squares = _Tally(moment[order], np.diff(np.cumsum(change[order]) ** 2, prepend=0))
    n_rows_at_risk = RiskSets(outcome, None).size_at(times)
    kish = size**2 / np.maximum(squares.from_time(times), 1e-200)
    return np.clip(kish, np.minimum(n_rows_at_risk, 1), n_rows_at_risk)
