"""The events of histories as hazard increments, each with the risk set of its own state.

An increment is the weighted number of events of one kind, from one state at one time, divided by
the weighted number at risk in that state. Both are linear in the weights of the independent units.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from .._risk._corrections._clusters import leverage_residuals, student_clusters
from .._risk._units import Increments, Loadings, Units
from .._support._distinct import distinct
from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome


def follow_up(history: Outcome) -> Outcome:
    """Return one row per unbroken spell of a subject's observation, sorted by subject label."""
    assert history.subject is not None and history.entry is not None
    order = np.lexsort((history.entry, history.time, history.subject))
    subject, entry, time = history.subject[order], history.entry[order], history.time[order]
    firsts = np.flatnonzero(
        np.append(True, (subject[1:] != subject[:-1]) | (entry[1:] > time[:-1]))
    )
    lasts = history.take(order[np.append(firsts[1:], len(order)) - 1])
    return replace(lasts, entry=entry[firsts] if entry[firsts].any() else None, origin=None)


class Subjects:
    """The subjects of a history, numbered, and the independent units that they make up.

    `of_row` gives each row's subject, and `unit` each subject's unit. `shared` holds units that
    other groups use too, if there are any.
    """

    def __init__(self, history: Outcome, shared: Units | None) -> None:
        assert history.cluster is not None and history.subject is not None
        self.labels, first, self.of_row = np.unique(
            history.subject, return_index=True, return_inverse=True
        )
        self.units = shared or Units.of_clusters(history.cluster)
        self.unit = np.searchsorted(np.asarray(self.units.labels), history.cluster[first])
        self.weight = np.ones(len(first)) if history.weight is None else history.weight[first]
        self.count = np.ones(len(first)) if history.count is None else self.weight
        self.is_clustered = len(distinct(self.unit)) < len(first)
        if history.count is not None and not self.is_clustered:
            if shared is None:  # each copy is a unit of its own
                multiplicity = np.bincount(self.unit, self.count).astype(np.int64)
                self.units = Units(multiplicity, self.units.labels)
                self.weight = np.ones(len(first))
            elif self.count.max() > 1:
                raise ValueError(
                    "Subjects with rows in several groups cannot have counts. Repeat their rows "
                    'under new labels, or set weight_type="sampling" if that is what they are.'
                )
        if self.units.multiplicity[distinct(self.unit)].sum() < 2:
            kind = "cluster" if self.is_clustered else "subject"
            raise UnfittableDataError(
                f"There is only one {kind}, which leaves nothing to resample."
            )

    @property
    def share(self) -> Floats:
        """Each unit's share of the subjects."""
        total = np.bincount(self.unit, self.weight, len(self.units.multiplicity))
        return total / self.weight.sum()

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of a cluster-robust variance, or infinity without clusters."""
        return student_clusters(0, float(self.share @ self.share)) if self.is_clustered else np.inf

    def matrix(
        self, rows: Array, subject: Array, n_rows: int, sign: Floats | float = 1.0
    ) -> csr_array:
        """Return a sparse (n_rows, units) matrix that adds each subject's weight to its row.

        Entry i of `subject` contributes ``sign * weight`` to ``rows[i]``, in the column of its
        unit.
        """
        entries = sign * self.weight[subject], (rows, self.unit[subject])
        return csr_array(entries, shape=(n_rows, len(self.units.multiplicity)))


@dataclass(frozen=True)
class Stays:
    """Intervals ``(entry, exit]`` in which a subject is at risk of leaving a state."""

    subject: Array
    state: Array
    entry: Floats
    exit: Floats


class Moves:
    """The hazard increments, one per state left, time and kind of event, sorted in that order.

    In this order each stay is at risk for consecutive increments, so one running sum gives all the
    risk sets. `n_tied` counts the subjects with an event in each increment, and `one_event` is the
    size that a single event would give it.
    """

    def __init__(self, subjects: Subjects, stays: Stays, events: Stays, kind: Array) -> None:
        """Build the increments from all `stays`, and the `events` that end some in that `kind`."""
        times, n_kinds = np.unique(events.exit), kind.max(initial=0) + 1

        def key(state: Array, position: Array) -> Array:
            return (state.astype(np.int64) * (len(times) + 1) + position) * n_kinds

        event_keys = key(events.state, times.searchsorted(events.exit)) + kind
        keys, first, step = np.unique(event_keys, return_index=True, return_inverse=True)
        self.origin, self.time, self.kind = events.state[first], events.exit[first], kind[first]
        begin, end = (
            keys.searchsorted(key(stays.state, times.searchsorted(moment, side="right")))
            for moment in (stays.entry, stays.exit)
        )
        n_moves, units, weight = len(keys), subjects.units, subjects.weight
        unit, mass = subjects.unit[stays.subject], weight[stays.subject]
        at_risk = Loadings.of_rows(units, unit, begin, end, 0 * mass, mass, n_moves)
        loadings = replace(at_risk, events=subjects.matrix(step, events.subject, n_moves))
        totals = loadings.totals(units.multiplicity[:, None].astype(np.float64))
        n_events, n_at_risk = (total[:, 0] for total in totals)
        self.jump = n_events / n_at_risk
        inflation = 1.0
        if subjects.is_clustered:  # one factor, so that it serves any weights
            inflation = float(leverage_residuals(subjects.share @ subjects.share))
        self.increments = Increments(self.time, self.jump, n_at_risk, loadings, inflation)

        # A subject counts once, however many events it has at that time.
        pairs = np.divmod(distinct(step * len(weight) + events.subject), len(weight))
        self.n_tied = np.bincount(pairs[0], subjects.count[pairs[1]]).astype(np.float64)
        copies = units.multiplicity[unit]
        squares = mass**2 * copies**2 / subjects.count[stays.subject]
        changes = np.bincount(begin, squares, n_moves + 1) - np.bincount(end, squares, n_moves + 1)
        typical = -np.cumsum(changes[:0:-1])[::-1] / n_at_risk
        # An unseen event could befall a subject of typical weight, even if the observed one had a
        # small weight.
        self.one_event = np.maximum(self.jump / self.n_tied, typical / n_at_risk)
