"""How the jumps of a coarse table move with the weights of the units, to first order."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, csr_array, diags_array, vstack

from ..._support._typing import Array, Floats
from ._merge import Merged

# Units that matter more than this keep a weight of their own.
IMPORTANT = 1 / 150
_DENSE = 24  # entries of a unit, from which on dense products are the faster
_UNITS_AT_ONCE = 1024


class Influence:
    """A row's jump moves by ``events - exposure``, each linear in the units' weights.

    A unit is exposed in every row until it leaves, so that map is dense. It is held as two sparse
    ones: exposure in the stretch in which a unit leaves or enters, and those changes themselves,
    which `carry` passes on to all earlier rows.
    """

    def __init__(self, merged: Merged, inflation: Floats | float) -> None:
        table, row, cell = merged.fine, merged.row, merged.cell
        loadings, n_steps, n_rows = table.loadings, len(row), len(merged.is_single)
        steps = np.arange(n_steps)
        per_event = merged.gain / table.n_at_risk
        per_subject = per_event * table.jump
        self.mean = merged.total(merged.gain * table.jump)

        def gather(values: Floats, rows: Array, columns: Array, size: int) -> csr_array:
            return csr_array((values, (rows, columns)), shape=(size, n_steps))

        self._events = gather(per_event, row, steps, n_rows) @ loadings.events
        backwards = n_steps - 1 - steps
        cell_start = cell.searchsorted(cell)
        within = csr_array((n_rows, n_steps))
        for is_kind in (table.is_target, ~table.is_target):
            row_in_cell = np.full(cell[-1] + 1, -1)
            row_in_cell[cell[is_kind]] = row[is_kind]
            if (has_row := row_in_cell[cell] >= 0).any():
                so_far = np.append(0, np.cumsum(per_subject * is_kind))
                exposure = (so_far[1:] - so_far[cell_start])[has_row]
                within += gather(exposure, row_in_cell[cell[has_row]], backwards[has_row], n_rows)
        self._within = within @ loadings.risk_changes
        self._changes = (
            gather(np.ones(n_steps), cell, backwards, cell[-1] + 1) @ loadings.risk_changes
        )
        cell_of_row = np.empty(n_rows, dtype=np.intp)
        cell_of_row[row] = cell
        is_later = np.arange(cell[-1] + 1) > cell_of_row[:, None]
        self._carry = merged.total(per_subject)[:, None] * is_later

        self._local = self._events - self._within
        self._inflation = np.broadcast_to(inflation, self._local.shape[1])
        self.step_variance, self.step_third = (
            per_event**power
            * (loadings.events.power(power) @ (loadings.units.multiplicity * inflation**power))
            for power in (2, 3)
        )
        so_far = np.cumsum(merged.total(self.step_variance * table.is_target))
        of_variance = np.divide(1, so_far, out=np.zeros(n_rows), where=so_far > 0)
        of_variance *= merged.coarse.is_target
        # A unit matters by its share of the variance so far, or of a risk set that it is in.
        self.importance = of_variance @ self._events.power(2)
        self.importance += (1 / table.n_at_risk[::-1]) @ abs(loadings.risk_changes)
        is_thin = table.jump / table.n_tied > IMPORTANT
        self.importance += np.cumsum(is_thin / table.n_at_risk)[::-1] @ loadings.risk_changes

    def of_units(self, chosen: Array) -> tuple[Floats, Floats]:
        """Some units' influence, and their shares of the risk sets, each (n_rows, n_chosen)."""
        exposure = self._within[:, chosen].toarray()
        exposure += self._carry @ self._changes[:, chosen].toarray()
        residuals = self._events[:, chosen].toarray() - exposure
        return residuals * self._inflation[chosen], exposure / self.mean[:, None]

    def third_moments(self, count: Floats) -> Floats:
        """Each row's sum of cubed influences, over units counted this often."""
        return self._local.power(3) @ (count * self._inflation**3)

    def factors(self, scale: Floats) -> tuple[csr_array, csr_array, Floats]:
        """The units' influence times `scale`, as ``local - carry @ changes``."""
        by_unit = diags_array(scale * self._inflation)
        return self._local @ by_unit, self._changes @ by_unit, self._carry


def covariance(influences: Sequence[Influence], count: Floats) -> Floats:
    """The joint covariance of the rows, under weights of variance `count`."""
    parts = list(zip(*(each.factors(np.sqrt(count)) for each in influences), strict=True))
    local, changes = (csc_array(vstack(part)) for part in parts[:2])
    carry = block_diag(*parts[2])
    is_dense = np.diff(local.indptr) + np.diff(changes.indptr) >= _DENSE

    own, passed = local[:, ~is_dense], changes[:, ~is_dense]
    half = carry @ ((passed @ passed.T) @ carry.T / 2 - (passed @ own.T).toarray())
    matrix = (own @ own.T).toarray()
    matrix += half
    matrix += half.T
    dense = np.flatnonzero(is_dense)
    for begin in range(0, len(dense), _UNITS_AT_ONCE):
        units = dense[begin : begin + _UNITS_AT_ONCE]
        block = local[:, units].toarray() - carry @ changes[:, units].toarray()
        matrix += block @ block.T
    return matrix
