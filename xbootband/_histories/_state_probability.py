"""The probability of being in a state, by the estimator of Aalen and Johansen (1978).

The row vector of state probabilities is the product integral

    p(t) = p(0) * product over s <= t of (I + dA(s)),

where dA holds the Nelson-Aalen increments of the transitions, and each of its rows sums to 0. The
estimate is valid even if the process is not Markov (Datta and Satten, 2001).
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array, eye
from scipy.sparse.linalg import splu

from .._curves._influence import Influence, Linear, Parameters
from .._curves._quantity import Quantity, define
from .._risk._corrections._steps import net_flow
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support import _references as references
from .._support._distinct import distinct
from .._support._typing import Array, Floats
from ._moves import Moves, Stays
from ._process import HistoryProcess, last_step

_TIMES_AT_ONCE = 8

STATE_PROBABILITY = define(
    Quantity(
        "state_probability",
        "State probability",
        area_label="Restricted mean time in the state",
        direction=0,
        high=1.0,
        is_conditional=True,
        estimator="Aalen-Johansen",
        references=(references.JOHANSEN,),
        target_label="Probability of being in {}",
        other_event="other transition",
    )
)


class StateProbability(HistoryProcess):
    """The Aalen-Johansen estimate of one state's probability, and its resampled paths.

    Each transition, or move, takes its share of one state's probability to another state. There is
    one unknown, a cell, for each state at the start and at each time when its probability changes.
    The cells satisfy a sparse triangular system. Solving it for the initial distribution gives the
    estimate. Solving it for the extra probability that the resampled moves carry gives the
    deviations of the paths, to first order.
    """

    def __init__(self, table: RiskTable) -> None:
        super().__init__(table)
        history, state, subjects = table.outcome, table.cause, self.subjects
        assert history.origin is not None and history.entry is not None
        stays = Stays(self.subjects.of_row, history.origin, history.entry, history.time)
        self._n_states = max(history.origin.max(), history.status.max(), state) + 1
        moves = self.moves = self._find_moves(stays)
        self._starters = self._find_starters(stays)

        # Cells are numbered by time and then by state. Time 0 is the start, before any move.
        times, moment = np.unique(moves.time, return_inverse=True)
        left, entered = ((moment + 1) * self._n_states + end for end in (moves.origin, moves.kind))
        every = np.concatenate([np.arange(self._n_states), left, entered])
        cells, position = np.unique(every, return_inverse=True)
        left, entered = np.split(position[self._n_states :], 2)
        previous, n_cells = _previous_cells(cells % self._n_states), len(cells)
        source, later = previous[left], np.arange(self._n_states, n_cells)
        # Each cell equals the previous one of its state, minus the outflow, plus the inflow.
        system = _matrix(
            (n_cells, n_cells),
            (1.0, np.arange(n_cells), np.arange(n_cells)),
            (-1.0, later, previous[later]),
            (moves.jump, left, source),
            (-moves.jump, entered, source),
        )
        self._solver = splu(system, "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)

        self._n_starters = self._starters @ self.subjects.units.multiplicity
        self._initial = self._n_starters / self._n_starters.sum()
        probability = self._solver.solve(np.pad(self._initial, (0, n_cells - self._n_states)))
        before, move = probability[source], np.arange(len(source))
        # The probability, (cells, moves), that one unit of each hazard increment carries.
        self._carried = _matrix(
            (n_cells, len(move)), (before, entered, move), (-before, left, move)
        )

        self._cells = np.flatnonzero(cells % self._n_states == state)
        time = np.append(table.start, times)[cells[self._cells] // self._n_states]
        if len(time) > 1 and time[1] == time[0]:  # moves at the very start count
            self._cells, time = self._cells[1:], time[1:]
        path = probability[self._cells].clip(0, 1)

        def at_steps(ufunc: np.ufunc, cell: Array, values: Floats) -> Floats:
            """Combine the moves' `values` by `cell` with `ufunc`, and return the curve's cells."""
            found = np.zeros(n_cells)
            ufunc.at(found, cell, values)
            return found[self._cells]

        one_event = before * moves.one_event
        rise, fall = (at_steps(np.maximum, end, one_event) for end in (entered, left))
        n_tied = at_steps(np.add, np.append(entered, left), np.tile(moves.n_tied, 2))
        inside = time <= table.tau
        at_tau = np.maximum(rise, fall)[inside][-1]
        drift = np.append(net_flow(rise[inside], fall[inside]), np.ones(np.sum(~inside)))
        by_step = {"point": path, "unseen": rise * drift, "unseen_fall": fall * drift}
        # A move from a nearly empty state carries little probability, but one event still counts
        # for at least one subject's share of the sample.
        by_step["event_size"] = np.maximum(np.maximum(rise, fall), 1 / subjects.count.sum())
        self.curves = [
            self.estimate(STATE_PROBABILITY, time, path, np.maximum(n_tied, 1), at_tau, **by_step)
        ]

    def _find_moves(self, stays: Stays) -> Moves:
        """Return all transitions up to the first one after tau into or out of the target state.

        If there is no such transition, those up to tau are returned.
        """
        target, state = self.table.outcome.status, self.table.cause
        touches = (target == state) | ((stays.state == state) & (target > 0))
        rows = (target > 0) & (stays.exit <= last_step(stays.exit[touches], self.table.tau))
        events = Stays(stays.subject[rows], stays.state[rows], stays.entry[rows], stays.exit[rows])
        return Moves(self.subjects, stays, events, target[rows])

    def _find_starters(self, stays: Stays) -> csr_array:
        """Return the weights, (states, units), of the subjects who give the initial distribution.

        As in R's survival package, late entrants count if they enter before the first transition.
        """
        start = self.table.start
        rows = (stays.entry < start) if start else (stays.entry == 0) & (stays.exit > 0)
        if len(distinct(stays.subject[rows])) < len(distinct(stays.subject)):
            first = self.moves.time.min(initial=stays.exit.max())
            rows = (stays.entry < first) & (stays.exit >= first)
        return self.subjects.matrix(stays.state[rows], stays.subject[rows], self._n_states)

    def influence(self, times: Floats) -> Sequence[Influence]:
        """Return the curve's influence function at `times`.

        Solving the transposed system gives the derivatives of the estimate at each time with
        respect to the hazard increments and the initial distribution.
        """
        [curve], units, size = self.curves, self.subjects.units, self._n_starters.sum()
        step_at_time = curve.all_times.searchsorted(times, side="right") - 1
        steps, rows = np.unique(step_at_time, return_inverse=True)
        effects = np.empty((len(steps), len(units.multiplicity)), dtype=np.float32)
        for first in range(0, len(steps), _TIMES_AT_ONCE):
            cells = self._cells[steps[first : first + _TIMES_AT_ONCE]]
            targets = np.zeros((self._carried.shape[0], len(cells)), order="F")
            targets[cells, np.arange(len(cells))] = 1
            slopes = np.ascontiguousarray(self._solver.solve(targets, "T"))
            at_start = slopes[: self._n_states] - self._initial @ slopes[: self._n_states]
            through_moves = self.moves.increments.influence(self._carried.T @ slopes)
            through_start = self._starters.T @ at_start / size
            effects[first : first + len(cells)] = (through_moves + through_start).T
        selection = csr_array(eye(len(steps)))[rows]
        return [Influence([Linear(Parameters(effects, units), selection)])]

    def one_event(self, index: int) -> EventSizes:
        """Return the size of one unseen move, which is that of the latest move in or out."""
        [curve] = self.curves
        assert curve.event_size is not None
        return EventSizes(curve.time, curve.event_size)

    def reweighted(self, weights: Floats, keeps_risk_sets: bool) -> Floats:
        surplus = self._carried @ self.moves.increments.errors(weights, keeps_risk_sets)
        starters = self._starters @ weights
        total = starters.sum(axis=0)
        size = self._n_starters.sum() if keeps_risk_sets else np.where(total > 0, total, 1)
        surplus[: self._n_states] = (starters - np.outer(self._initial, total)) / size
        return self._solver.solve(surplus)[self._cells]


def _previous_cells(state: Array) -> Array:
    """Return, for each cell, the index of the previous cell of the same state, or -1."""
    order = np.argsort(state, kind="stable")
    previous = np.full(len(state), -1)
    previous[order[1:]] = np.where(np.diff(state[order]) == 0, order[:-1], -1)
    return previous


def _matrix(shape: tuple[int, int], *terms: tuple[Floats | float, Array, Array]) -> csc_array:
    """Return the sparse matrix that sums the terms, each given as (values, rows, columns)."""
    values, rows, columns = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
    )
    return csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
