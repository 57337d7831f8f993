"""The size of the risk set at any time: as a count, a total weight or an effective number."""

import numpy as np

from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome


class _Tally:
    """Sorted values, for looking up the total weight of those at or after a time."""

    def __init__(self, values: Floats, weight: Floats | None) -> None:
        if weight is None:
            self.sorted, self._remaining = np.sort(values), None
        else:
            order = np.argsort(values, kind="stable")
            self.sorted = values[order]
            self._remaining = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)

    def from_time(self, times: Array | float) -> Floats:
        """Return the total weight of the values at or after each of `times`."""
        position = self.sorted.searchsorted(times)
        if self._remaining is None:
            return np.subtract(len(self.sorted), position, dtype=np.float64)
        return self._remaining[position]


class RiskSets:
    """The risk sets of a sample. A row is at risk at the times t with ``entry < t <= time``."""

    def __init__(self, outcome: Outcome, weight: Floats | None) -> None:
        self._exits = _Tally(outcome.time, weight)
        self._entries = None if outcome.entry is None else _Tally(outcome.entry, weight)

    @property
    def exit_times(self) -> Floats:
        return self._exits.sorted

    def size_at(self, times: Array | float) -> Floats:
        """Return the total weight at risk at each of `times`; without weights, the row count."""
        size = self._exits.from_time(times)
        return size if self._entries is None else size - self._entries.from_time(times)


def effective_sizes(outcome: Outcome, times: Floats) -> Floats:
    """Return the effective number of independent units at risk at each of `times`.

    With sampling weights or clusters this is Kish's ``sum(W)² / sum(W²)``, where W is each unit's
    total weight at risk. Otherwise it is the number at risk.
    """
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
    unit_total = np.cumsum(change[order])
    squares = _Tally(moment[order], np.diff(unit_total**2, prepend=0))
    n_rows_at_risk = RiskSets(outcome, None).size_at(times)
    kish = size**2 / np.maximum(squares.from_time(times), 1e-200)
    return np.clip(kish, np.minimum(n_rows_at_risk, 1), n_rows_at_risk)
