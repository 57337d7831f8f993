"""The events of histories as hazard increments, each with the risk set of its own state."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._units import Units

_EMPTY = 1e-9  # a resampled risk set below this share of the real one is rounding error


def follow_up(history: Outcome) -> Outcome:
    """One row for each unbroken spell of a subject's observation, in the order of the labels."""
    assert history.cluster is not None and history.entry is not None
    order = np.lexsort((history.entry, history.time, history.cluster))
    cluster, entry, time = history.cluster[order], history.entry[order], history.time[order]
    firsts = np.flatnonzero(
        np.append(True, (cluster[1:] != cluster[:-1]) | (entry[1:] > time[:-1]))
    )
    lasts = history.take(order[np.append(firsts[1:], len(order)) - 1])
    return replace(lasts, entry=entry[firsts] if entry[firsts].any() else None, origin=None)


@dataclass(frozen=True, eq=False)
class Subjects:
    """The independent units, and how much of its unit each row of a history is."""

    units: Units
    unit: Array  # of each row
    share: Floats  # of each unit: its sampling weight, or 1

    @classmethod
    def of(cls, history: Outcome, shared: Units | None) -> "Subjects":
        assert history.cluster is not None
        units = shared or Units.of_clusters(history.cluster)
        unit = np.searchsorted(np.asarray(units.labels), history.cluster)
        share = np.zeros(len(units.multiplicity))
        share[unit] = 1 if history.weight is None else history.weight
        if history.count is not None:
            if shared is not None and share.max() > 1:
                raise ValueError(
                    "Subjects with rows in several groups cannot have counts. Repeat their rows "
                    'under new labels, or set weight_type="sampling" if that is what they are.'
                )
            if shared is None:
                units, share = Units(share.astype(np.int64), units.labels), np.ones(len(share))
        subjects = cls(units, unit, share)
        if subjects.count < 2:
            raise UnfittableDataError(
                "There is only one subject, which leaves nothing to resample."
            )
        return subjects

    @property
    def count(self) -> int:
        return int(self.units.multiplicity[self.share > 0].sum())

    def matrix(
        self, rows: Array, unit: Array, n_rows: int, sign: Floats | float = 1.0
    ) -> csr_array:
        """Adds up the weights of `unit` into `rows`."""
        return csr_array((sign * self.share[unit], (rows, unit)), shape=(n_rows, len(self.share)))


@dataclass(frozen=True)
class Stays:
    """Intervals ``(entry, exit]`` in which a unit is at risk of leaving a state."""

    unit: Array
    state: Array
    entry: Floats
    exit: Floats


class Moves:
    """One increment for each state left, time and kind of event, sorted in that order.

    So each stay is at risk for one run of increments, and risk sets are one running sum.
    """

    def __init__(self, subjects: Subjects, stays: Stays, events: Stays, kind: Array) -> None:
        """`events` are the stays that end in an event, of that `kind`."""
        times, n_kinds = np.unique(events.exit), kind.max(initial=0) + 1

        def key(state: Array, position: Array) -> Array:
            return (state.astype(np.int64) * (len(times) + 1) + position) * n_kinds

        keys, first, step = np.unique(
            key(events.state, times.searchsorted(events.exit)) + kind, True, True
        )
        self.origin, self.time, self.kind = events.state[first], events.exit[first], kind[first]
        begin, end = (
            keys.searchsorted(key(stays.state, times.searchsorted(moment, side="right")))
            for moment in (stays.entry, stays.exit)
        )
        n_moves, multiplicity = len(keys), subjects.units.multiplicity.astype(np.float64)
        self._events = subjects.matrix(step, events.unit, n_moves)
        # Summed backwards in time, so that small late risk sets are not differences of large sums.
        position, unit = np.append(end, begin), np.tile(stays.unit, 2)
        sign, counts = np.repeat([1.0, -1.0], len(end)), np.tile(begin < end, 2) & (position > 0)
        self._changes = subjects.matrix(
            n_moves - position[counts], unit[counts], n_moves, sign[counts]
        )

        self.n_at_risk = self._at_risk(multiplicity[:, None])[:, 0]
        self.jump = self._events @ multiplicity / self.n_at_risk
        # Subjects, however many events each has.
        self.n_tied = np.add.reduceat(multiplicity[self._events.indices], self._events.indptr[:-1])
        typical = self._at_risk((multiplicity * subjects.share)[:, None])[:, 0] / self.n_at_risk
        # The subject that nearly came first need not have been as light as the one that did.
        self.one_event = np.maximum(self.jump / self.n_tied, typical / self.n_at_risk)

    def _at_risk(self, weights: Floats) -> Floats:
        return running_sum(self._changes @ weights)[::-1]

    def deviations(self, weights: Floats, keeps_risk_sets: bool) -> Floats:
        """Resampled minus original increments, (moves, resamples)."""
        at_risk, size = self._at_risk(weights), self.n_at_risk[:, None]
        residual = self._events @ weights
        residual -= at_risk * self.jump[:, None]
        # An emptied risk set has no residual, and so leaves the increment as it is.
        residual /= size if keeps_risk_sets else np.maximum(at_risk, _EMPTY * size, out=at_risk)
        return residual

    def influence(self, slope: Floats) -> Floats:
        """Each unit's effect on a function of the increments that has these slopes."""
        slope = slope / self.n_at_risk
        return slope @ self._events - np.cumsum(slope * self.jump)[::-1] @ self._changes
