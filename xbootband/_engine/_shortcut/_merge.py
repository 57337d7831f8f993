"""Coarse risk tables, whose rows are runs of the small steps of long ones."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..._risk._leverage import Leverage
from ..._risk._table import RiskTable
from ..._support._typing import Array, Floats

# A run adds at most this share to the variance so far, which keeps the first steps single,
_VARIANCE_SHARE = 0.03
# and at most this much hazard, which keeps the steps of thin risk sets single.
_HAZARD = 0.01
_MOST_RUNS_BY_HAZARD = 400  # recurrent events can add up to any hazard


def choose_cuts(tables: Sequence[RiskTable]) -> Floats:
    """Increasing times, up to the last tau, between which every table may merge its steps."""
    clocks = [(table.time, np.append(0, np.cumsum(_shares(table)))) for table in tables]
    cuts = [-np.inf]
    for tau in sorted({table.tau for table in tables}):
        while cuts[-1] < tau:
            cut = tau
            for time, clock in clocks:
                begin = time.searchsorted(cuts[-1], side="right")
                end = max(clock.searchsorted(clock[begin] + 1, side="right") - 1, begin + 1)
                if end <= len(time):
                    cut = min(cut, time[end - 1])
            cuts.append(cut)
    return np.array(cuts[1:])


def _shares(table: RiskTable) -> Floats:
    """Each step's share of a run."""
    jump = table.jump
    variance = table.is_target * jump**2 / table.n_tied
    so_far = np.cumsum(variance)
    by_variance = variance / (_VARIANCE_SHARE * np.where(so_far > 0, so_far, 1))
    by_hazard = jump / max(_HAZARD, jump.sum() / _MOST_RUNS_BY_HAZARD)
    return np.minimum(np.maximum(by_variance, by_hazard), 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class CoarseTable(RiskTable):
    """It looks like heavily tied data, but keeps what the full table knows of the sample."""

    fine: RiskTable
    row: Array  # of each fine step

    @property
    def hazard_of_one_event_at_tau(self) -> float:
        return self.fine.hazard_of_one_event_at_tau

    @property
    def unseen_ratio(self) -> Floats:
        fine = self.fine
        return np.bincount(self.row, fine.unseen_ratio * fine.jump) / np.bincount(
            self.row, fine.jump
        )

    @cached_property
    def leverage(self) -> Leverage:
        return self.fine.leverage


@dataclass(frozen=True, eq=False)
class Merged:
    """A long table, and the coarse one that stands in for it.

    Attributes
    ----------
    row : ndarray of shape (n_steps,)
        The coarse row of each step.
    cell : ndarray of shape (n_steps,)
        The stretch between cuts that holds it, counting only those with steps. A stretch has a
        row for the events of interest, or one for competing events, or both.
    gain : ndarray of shape (n_steps,)
        By how much that row's jump moves with the step's.
    """

    fine: RiskTable
    coarse: RiskTable
    row: Array
    cell: Array
    gain: Floats

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.row, values).astype(np.float64, copy=False)

    @cached_property
    def is_single(self) -> Array:
        return np.bincount(self.row) == 1


def merge(table: RiskTable, cuts: Floats, compounds: bool) -> Merged:
    """Merge the steps between cuts, keeping the sum of jumps or, if they compound, the product."""
    cell = cuts.searchsorted(table.time)
    cell[table.time > table.tau] = len(cuts)
    is_rival = ~table.is_target
    stretch = np.cumsum(np.diff(cell, prepend=cell[0]) > 0)
    _, first, row, size = np.unique(
        2 * cell + is_rival, return_index=True, return_inverse=True, return_counts=True
    )
    cell, is_rival = cell[first], is_rival[first]
    # Competing events come before and after by turns, so that the errors of order cancel.
    keeps_time = (size == 1) | (cell == len(cuts)) | (is_rival & (cell % 2 == 1))
    time = np.where(keeps_time, table.time[first], cuts[np.minimum(cell, len(cuts) - 1)])
    order = np.lexsort((is_rival, time))
    row = np.argsort(order)[row]
    time, is_rival, is_run = time[order], is_rival[order], size[order] > 1

    jump, in_run = table.jump, is_run[row]
    n_events = np.bincount(row, table.n_events)
    n_at_risk = np.bincount(row, table.n_at_risk)
    gain = np.ones(len(row))
    if compounds:
        left = np.exp(np.bincount(row, np.log1p(-jump * in_run)))
        gain[in_run] = left[row[in_run]] / (1 - jump[in_run])
        n_at_risk[is_run] = n_events[is_run] / (1 - left[is_run])
    else:
        total = np.bincount(row, jump)
        if table.outcome.is_iid:
            # Tied events have a binomial variance, but these were not tied.
            n_events[is_run] *= np.maximum(1 - total[is_run], 0.5)
        n_at_risk[is_run] = n_events[is_run] / total[is_run]
    columns: dict[str, Any] = {
        "time": time,
        "n_events": n_events,
        "n_at_risk": n_at_risk,
        "n_tied": np.bincount(row, table.n_tied),
        "is_target": ~is_rival,
    }
    others = {field.name: getattr(table, field.name) for field in fields(RiskTable)}
    coarse = CoarseTable(**others | columns, fine=table, row=row)
    return Merged(table, coarse, row, stretch, gain)
