"""The independent units of a sample, as linear maps from their weights to a risk table."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome


@dataclass(frozen=True, eq=False)
class Units:
    """Clusters, weighted subjects, or groups of subjects that a table cannot tell apart.

    A resample is one weight for each. Tables that hold the same object get the same weights.
    """

    multiplicity: Array  # how many independent draws make up each unit's weight
    labels: Array | None = None  # of the clusters, sorted

    @classmethod
    def of_clusters(cls, cluster: Array) -> "Units":
        labels = np.unique(cluster)
        return cls(np.ones(len(labels), dtype=np.int64), labels)


@dataclass(frozen=True, eq=False)
class Loadings:
    """The linear maps from the units' weights to one risk table."""

    units: Units
    events: csr_array  # (steps, units)
    risk_changes: csr_array  # (steps, units), last step first

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        """Events and numbers at risk, (steps, resamples), for weights (units, resamples)."""
        return self.events @ weights, running_sum(self.risk_changes @ weights)[::-1]


def load_on_units(
    outcome: Outcome, first: Array, stop: Array, is_event: Array, n_steps: int, units: Units | None
) -> Loadings:
    """For rows at risk on the steps ``first <= j < stop``, in an order fixed by the data.

    `units` are clusters that other tables share.
    """
    pattern = (stop.astype(np.int64) * 2 + is_event) * (n_steps + 1) + first
    weight = np.ones(len(stop)) if outcome.weight is None else outcome.weight
    if outcome.cluster is not None:
        units = units or Units.of_clusters(outcome.cluster)
        unit = np.searchsorted(np.asarray(units.labels), outcome.cluster)
        if unit.min() == unit.max():
            raise UnfittableDataError(
                "All rows are in one cluster, which leaves nothing to resample. The cluster "
                "column must label independent units."
            )
        rows = np.lexsort((weight, pattern))
        unit, weight = unit[rows], weight[rows]
    elif outcome.has_sampling_weights:
        rows = np.lexsort((weight, pattern))
        unit, weight = np.arange(len(rows)), weight[rows]
        units = Units(np.ones(len(rows), dtype=np.int64))
    else:
        _, rows, group = np.unique(pattern, return_index=True, return_inverse=True)
        units = Units(np.bincount(group, weight).astype(np.int64))
        unit, weight = np.arange(len(rows)), np.ones(len(rows))
    first, stop, is_event = first[rows], stop[rows], is_event[rows]
    multiplicity = units.multiplicity

    def matrix(keep: Array, step: Array) -> csr_array:
        entries = (weight[keep], (step[keep], unit[keep]))
        return csr_array(entries, shape=(n_steps, len(multiplicity)))

    at_risk = first < stop
    # Summed backwards in time, so that small late risk sets are not differences of large sums.
    changes = matrix(at_risk, n_steps - stop) - matrix(at_risk & (first > 0), n_steps - first)
    return Loadings(units, matrix(is_event, stop - 1), changes)
