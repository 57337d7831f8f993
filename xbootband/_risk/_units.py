"""The independent units of a sample, as linear maps from their weights to a risk table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from .._support._distinct import distinct
from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

_EMPTY = 1e-9  # a resampled risk set below this share of the real one is rounding error


@dataclass(frozen=True, eq=False)
class Units:
    """Clusters, weighted subjects, or groups of subjects that a table cannot tell apart.

    A resample is one weight for each. Tables that hold the same object get the same weights.
    """

    multiplicity: Array  # how many independent draws make up each unit's weight
    labels: Array | None = None  # of the clusters, sorted

    @classmethod
    def of_clusters(cls, cluster: Array) -> "Units":
        labels = distinct(cluster)
        return cls(np.ones(len(labels), dtype=np.int64), labels)


@dataclass(frozen=True, eq=False)
class Loadings:
    """The linear maps from the units' weights to the events and the risk sets of some steps."""

    units: Units
    events: csr_array  # (steps, units)
    # Last step first, and each change holds for its step and all before it. Summed that way, small
    # late risk sets are not differences of large sums.
    risk_changes: csr_array

    @classmethod
    def of_rows(
        cls,
        units: Units,
        unit: Array,
        first: Array,
        stop: Array,
        events: Floats,
        mass: Floats,
        n_steps: int,
    ) -> "Loadings":
        """Rows with this `mass` at risk on ``first <= j < stop``, and `events` at the last."""

        def matrix(keep: Array, values: Floats, step: Array) -> csr_array:
            entries = (values[keep], (step[keep], unit[keep]))
            return csr_array(entries, shape=(n_steps, len(units.multiplicity)))

        at_risk = (first < stop) & (mass > 0)
        changes = matrix(at_risk, mass, n_steps - stop)
        changes -= matrix(at_risk & (first > 0), mass, n_steps - first)
        return cls(units, matrix(events > 0, events, stop - 1), changes)

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        """Events and numbers at risk, (steps, resamples), for weights (units, resamples)."""
        return self.events @ weights, running_sum(self.risk_changes @ weights)[::-1]

    def exposure(self, jump: Floats) -> Floats:
        """Each unit's expected events."""
        return np.maximum(np.cumsum(jump)[::-1] @ self.risk_changes, 0)


@dataclass(frozen=True, eq=False)
class Increments:
    """Hazard increments, and each unit's martingale residuals in them."""

    time: Floats
    jump: Floats
    n_at_risk: Floats
    loadings: Loadings
    inflation: Floats | float = 1.0  # of the residuals; by unit only for centred multipliers

    def errors(self, weights: Floats, keeps_risk_sets: bool = True) -> Floats:
        """Reweighted minus original increments, (steps, resamples); by default to first order."""
        each = np.reshape(self.inflation, (-1, 1))
        residual, at_risk = self.loadings.totals(weights if each.size == 1 else weights * each)
        residual -= at_risk * self.jump[:, None]
        if each.size == 1:
            residual *= each
        size = self.n_at_risk[:, None]
        # An emptied risk set has no residual, and so leaves the increment as it is.
        residual /= size if keeps_risk_sets else np.maximum(at_risk, _EMPTY * size, out=at_risk)
        return residual

    def influence(self, slopes: Floats) -> Floats:
        """Each unit's effect, (units, k), on functions with these slopes in the increments."""
        slopes = slopes / self.n_at_risk[:, None]
        exposed = running_sum(slopes * self.jump[:, None])[::-1]
        effects = self.loadings.events.T @ slopes - self.loadings.risk_changes.T @ exposed
        return effects * np.reshape(self.inflation, (-1, 1))

    def at_times(self, gain: Floats, times: Floats) -> tuple[Floats, csc_array]:
        """The units' effects on ``cumsum(gain * increments)``, as a dense times a sparse matrix.

        The sparse one has what each unit does in the stretches between the times in which it
        enters or leaves, and those changes themselves. The dense one carries both to all times.
        """
        n_times, cell = len(times), times.searchsorted(self.time)
        per_event = gain / self.n_at_risk
        so_far = np.append(0, np.cumsum(per_event * self.jump))
        begins = so_far[cell.searchsorted(np.arange(n_times + 1))]

        def by_cell(values: Floats, columns: Array) -> csr_array:
            return csr_array((values, (cell, columns)), shape=(n_times + 1, len(cell)))

        steps, changes = np.arange(len(cell)), self.loadings.risk_changes
        local = by_cell(per_event, steps) @ self.loadings.events
        local -= by_cell(so_far[1:] - begins[cell], steps[::-1]) @ changes
        by_unit = vstack([local, by_cell(np.ones(len(cell)), steps[::-1]) @ changes])
        nodes, cells = np.arange(n_times)[:, None], np.arange(n_times + 1)
        mix = np.hstack([cells <= nodes, -begins[np.minimum(nodes + 1, cells)]])
        return mix, csc_array(by_unit.multiply(np.reshape(self.inflation, (1, -1))))

    def variance(self, gain: Floats) -> Floats:
        """The sandwich variance of ``cumsum(gain * increments)``, in linear memory."""
        if self._variances.get("gain") is not gain:
            self._variances.update(variance=self._variance(gain), gain=gain)
        return self._variances["variance"]

    @cached_property
    def _variances(self) -> dict[str, Floats]:
        return {}

    def _variance(self, gain: Floats) -> Floats:
        # A unit's path is level - slope * clock, and its events and changes alter those two.
        n_steps, per_event = len(gain), gain / self.n_at_risk
        clock = np.cumsum(per_event * self.jump)
        events, changes = self.loadings.events.tocoo(), self.loadings.risk_changes.tocoo()
        last = n_steps - 1 - changes.row
        unit = np.concatenate([events.col, changes.col, changes.col])
        step = np.concatenate([events.row, 0 * last, last])
        level = [events.data * per_event[events.row], 0 * last, -changes.data * clock[last]]
        slope = [0 * events.data, changes.data, -changes.data]
        order = np.lexsort((step, unit))
        step, unit = step[order], unit[order]
        moves = np.array([np.concatenate(level), np.concatenate(slope)])[:, order]
        moves *= np.broadcast_to(self.inflation, events.shape[1])[unit]
        after = np.cumsum(moves, axis=1)
        after -= (after - moves)[:, unit.searchsorted(unit)]
        before = after - moves

        def total(a: int, b: int) -> Floats:
            rises = after[a] * after[b] - before[a] * before[b]
            return np.cumsum(np.bincount(step, rises, n_steps), dtype=np.float64)

        return np.maximum(total(0, 0) - 2 * clock * total(0, 1) + clock**2 * total(1, 1), 0)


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
    events = weight * is_event[rows]
    return Loadings.of_rows(units, unit, first[rows], stop[rows], events, weight, n_steps)
