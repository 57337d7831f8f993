"""The independent units of a sample, and the linear maps from their weights to a risk table.

A resample gives each unit a weight. The events dN and the numbers at risk Y are linear in those
weights, so to first order the error of a hazard increment is the weighted sum of the units'
martingale residuals, ``(dN - Y * jump) / n_at_risk``. The maps are sparse, so no dense array has
the shape (n_units, n_steps).
"""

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
    """The independent units: clusters, weighted subjects, or groups of identical subjects.

    Subjects are identical if the risk table cannot tell them apart. A resample gives one weight to
    each unit. Tables that hold the same `Units` object get the same weights.
    """

    multiplicity: Array  # how many independent draws make up each unit's weight
    labels: Array | None = None  # of the clusters, sorted

    @classmethod
    def of_clusters(cls, cluster: Array) -> "Units":
        """Return one unit for each distinct label in `cluster`."""
        labels = distinct(cluster)
        return cls(np.ones(len(labels), dtype=np.int64), labels)


@dataclass(frozen=True, eq=False)
class Loadings:
    """The linear maps from the units' weights to the events and the risk sets of some steps."""

    units: Units
    events: csr_array  # (steps, units)
    # (steps, units), with the last step first. Each change holds for its step and all earlier ones.
    # Summed backwards in time, small late risk sets are not differences of large sums.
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
        """Return the loadings of rows that are at risk on the steps ``first <= j < stop``.

        The arrays have one value per row. `unit` is the row's position among `units`, `mass` is its
        weight in the risk sets, and `events` is the weight of its event at its last step, or 0.
        """

        def matrix(keep: Array, values: Floats, step: Array) -> csr_array:
            entries = (values[keep], (step[keep], unit[keep]))
            return csr_array(entries, shape=(n_steps, len(units.multiplicity)))

        at_risk = (first < stop) & (mass > 0)
        changes = matrix(at_risk, mass, n_steps - stop)
        changes -= matrix(at_risk & (first > 0), mass, n_steps - first)
        return cls(units, matrix(events > 0, events, stop - 1), changes)

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the events and the numbers at risk, each of shape (n_steps, n_resamples).

        `weights` has the shape (n_units, n_resamples).
        """
        return self.events @ weights, running_sum(self.risk_changes @ weights)[::-1]

    def exposure(self, jump: Floats) -> Floats:
        """Return each unit's expected number of events under the hazard increments `jump`."""
        return np.maximum(np.cumsum(jump)[::-1] @ self.risk_changes, 0)


@dataclass(frozen=True, eq=False)
class Increments:
    """Hazard increments, and each unit's martingale residuals in them."""

    time: Floats
    jump: Floats
    n_at_risk: Floats
    loadings: Loadings
    inflation: Floats | float = 1.0  # factor on residuals; per unit only for centred multipliers

    def errors(self, weights: Floats, keeps_risk_sets: bool = True) -> Floats:
        """Return the reweighted minus the original increments, as (n_steps, n_resamples).

        `weights` has the shape (n_units, n_resamples). By default the residuals are divided by the
        original risk sets, which gives the first-order error. Without `keeps_risk_sets` they are
        divided by the reweighted ones.
        """
        inflation = np.reshape(self.inflation, (-1, 1))
        residual, at_risk = self.loadings.totals(
            weights if inflation.size == 1 else weights * inflation
        )
        residual -= at_risk * self.jump[:, None]
        if inflation.size == 1:
            residual *= inflation
        size = self.n_at_risk[:, None]
        # An emptied risk set has no residual, and so leaves the increment as it is.
        residual /= size if keeps_risk_sets else np.maximum(at_risk, _EMPTY * size, out=at_risk)
        return residual

    def influence(self, slopes: Floats) -> Floats:
        """Return each unit's influence on k functions of the increments, as (n_units, k).

        `slopes`, of shape (n_steps, k), holds the functions' derivatives in the increments.
        """
        slopes = slopes / self.n_at_risk[:, None]
        exposed = running_sum(slopes * self.jump[:, None])[::-1]
        effects = self.loadings.events.T @ slopes - self.loadings.risk_changes.T @ exposed
        return effects * np.reshape(self.inflation, (-1, 1))

    def at_times(self, gain: Floats, times: Floats) -> tuple[Floats, csc_array]:
        """Return the units' influence on ``cumsum(gain * increments)``, as two matrix factors.

        The product of the dense and the sparse factor has the shape (n_times, n_units). The sorted
        `times` cut the steps into cells. The sparse factor holds each unit's residuals within the
        cells in which it enters or leaves, and below them its changes to the risk set in each cell.
        The dense factor carries both to all times.
        """
        n_times, cell = len(times), times.searchsorted(self.time)
        per_event = gain / self.n_at_risk
        so_far = np.append(0, np.cumsum(per_event * self.jump))
        begins = so_far[cell.searchsorted(np.arange(n_times + 1))]

        def by_cell(values: Floats, columns: Array) -> csr_array:
            return csr_array((values, (cell, columns)), shape=(n_times + 1, len(cell)))

        steps, changes = np.arange(len(cell)), self.loadings.risk_changes
        within_cell = by_cell(per_event, steps) @ self.loadings.events
        within_cell -= by_cell(so_far[1:] - begins[cell], steps[::-1]) @ changes
        changes_in_cell = by_cell(np.ones(len(cell)), steps[::-1]) @ changes
        by_unit = vstack([within_cell, changes_in_cell])
        nodes, cells = np.arange(n_times)[:, None], np.arange(n_times + 1)
        mix = np.hstack([cells <= nodes, -begins[np.minimum(nodes + 1, cells)]])
        return mix, csc_array(by_unit.multiply(np.reshape(self.inflation, (1, -1))))

    def variance(self, gain: Floats) -> Floats:
        """Return the sandwich variance of ``cumsum(gain * increments)`` at each step.

        It takes linear memory. The result for the latest `gain` object is cached.
        """
        if self._variances.get("gain") is not gain:
            self._variances.update(variance=self._variance(gain), gain=gain)
        return self._variances["variance"]

    @cached_property
    def _variances(self) -> dict[str, Floats]:
        return {}

    def _variance(self, gain: Floats) -> Floats:
        """Return the sum over the units of their squared influence paths, at each step.

        A unit's path is ``level - slope * compensator``. Its level and slope change only at its
        events, entries and exits, so the sums of their squares and product are running totals.
        """
        n_steps, per_event = len(gain), gain / self.n_at_risk
        compensator = np.cumsum(per_event * self.jump)
        events, changes = self.loadings.events.tocoo(), self.loadings.risk_changes.tocoo()
        last = n_steps - 1 - changes.row
        # There are three kinds of move: an event, a change to the risk set that holds from step 0,
        # and the end of that change at its last step.
        unit = np.concatenate([events.col, changes.col, changes.col])
        step = np.concatenate([events.row, 0 * last, last])
        level = [events.data * per_event[events.row], 0 * last, -changes.data * compensator[last]]
        slope = [0 * events.data, changes.data, -changes.data]
        order = np.lexsort((step, unit))
        step, unit = step[order], unit[order]
        moves = np.array([np.concatenate(level), np.concatenate(slope)])[:, order]
        moves *= np.broadcast_to(self.inflation, events.shape[1])[unit]
        # Each unit's level and slope after each move. The running sums restart with each unit.
        after = np.cumsum(moves, axis=1)
        after -= (after - moves)[:, unit.searchsorted(unit)]
        before = after - moves

        def total(a: int, b: int) -> Floats:
            """Return the units' total of a product at each step; 0 is the level, 1 the slope."""
            rises = after[a] * after[b] - before[a] * before[b]
            return np.cumsum(np.bincount(step, rises, n_steps), dtype=np.float64)

        level_squares, products, slope_squares = total(0, 0), total(0, 1), total(1, 1)
        variance = level_squares - 2 * compensator * products + compensator**2 * slope_squares
        return np.maximum(variance, 0)


def load_on_units(
    outcome: Outcome, first: Array, stop: Array, is_event: Array, n_steps: int, units: Units | None
) -> Loadings:
    """Group the rows into units, and return the units' loadings on `n_steps` steps.

    Each row is at risk on the steps ``first <= j < stop``. The units' order depends on the data and
    not on the order of the rows. `units`, if given, are clusters that other tables share.
    """
    # Rows with the same steps at risk and the same event status share one integer.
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
