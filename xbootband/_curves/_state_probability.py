"""The probability of being in a state, by Aalen and Johansen's estimator."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from .._resamplers import Cost, Draw, Resampler
from .._risk._moves import Moves, Stays
from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ._history import HistoryProcess, last_step
from ._process import Process
from ._quantity import Quantity, define

STATE_PROBABILITY = define(
    Quantity(
        "state_probability",
        "State probability",
        area_label="Restricted mean time in the state",
        direction=0,
        high=1.0,
        is_conditional=True,
        estimator="Aalen-Johansen",
        target_label="Probability of being in {}",
        other_event="other transition",
    )
)


class StateProbability(HistoryProcess):
    """Each move takes its share of one state's probability to another.

    With one unknown, a cell, for each state at the start and at each time that it changes, that
    is a sparse triangular system. Solved for the starting law it gives the estimate. Solved for
    what resampled moves carry over and above the real ones, it gives the paths to first order.
    """

    def __init__(self, table: RiskTable) -> None:
        super().__init__(table)
        history, state = table.outcome, table.cause
        assert history.origin is not None and history.entry is not None
        stays = Stays(self.subjects.unit, history.origin, history.entry, history.time)
        self._n_states = max(history.origin.max(), history.status.max(), state) + 1
        moves = self.moves = self._find_moves(stays)
        self._starters = self._find_starters(stays)

        # Cells are numbered by time and then by state. Time 0 is the start, before any move.
        times, moment = np.unique(moves.time, return_inverse=True)
        left, entered = ((moment + 1) * self._n_states + end for end in (moves.origin, moves.kind))
        cells = np.unique(np.concatenate([np.arange(self._n_states), left, entered]))
        left, entered = cells.searchsorted(left), cells.searchsorted(entered)
        previous, n_cells = _previous_cells(cells % self._n_states), len(cells)
        source, later = previous[left], np.arange(self._n_states, n_cells)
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
        self._carried = _matrix(
            (n_cells, len(move)), (before, entered, move), (-before, left, move)
        )

        self._cells = np.flatnonzero(cells % self._n_states == state)
        time = np.append(table.start, times)[cells[self._cells] // self._n_states]
        if len(time) > 1 and time[1] == time[0]:  # moves at the very start count
            self._cells, time = self._cells[1:], time[1:]
        path = probability[self._cells].clip(0, 1)

        def at_steps(ufunc: np.ufunc, cell: Array, values: Floats) -> Floats:
            found = np.zeros(n_cells)
            ufunc.at(found, cell, values)
            return found[self._cells]

        one_event = before * moves.one_event
        rise, fall = (at_steps(np.maximum, end, one_event) for end in (entered, left))
        n_tied = at_steps(np.add, np.append(entered, left), np.tile(moves.n_tied, 2))
        inside = time <= table.tau
        at_tau = np.maximum(rise, fall)[inside][-1]
        drift = np.append(_imbalance(rise[inside], fall[inside]), np.ones(np.sum(~inside)))
        by_step = {"point": path, "unseen": rise * drift, "unseen_fall": fall * drift}
        self.curves = [
            self.estimate(STATE_PROBABILITY, time, path, np.maximum(n_tied, 1), at_tau, **by_step)
        ]

    def _find_moves(self, stays: Stays) -> Moves:
        target, state = self.table.outcome.status, self.table.cause
        touches = (target == state) | ((stays.state == state) & (target > 0))
        rows = (target > 0) & (stays.exit <= last_step(stays.exit[touches], self.table.tau))
        events = Stays(stays.unit[rows], stays.state[rows], stays.entry[rows], stays.exit[rows])
        return Moves(self.subjects, stays, events, target[rows])

    def _find_starters(self, stays: Stays) -> csr_array:
        """Who gives the starting law, by state. As in R, late entrants count until a first move."""
        start = self.table.start
        rows = (stays.entry < start) if start else (stays.entry == 0) & (stays.exit > 0)
        if len(np.unique(stays.unit[rows])) < len(np.unique(stays.unit)):
            first = self.moves.time.min(initial=stays.exit.max())
            rows = (stays.entry < first) & (stays.exit >= first)
        return self.subjects.matrix(stays.state[rows], stays.unit[rows], self._n_states)

    def paths(self, weights: Floats, keeps_risk_sets: bool) -> Floats:
        surplus = self._carried @ self.moves.deviations(weights, keeps_risk_sets)
        starters = self._starters @ weights
        total = starters.sum(axis=0)
        size = self._n_starters.sum() if keeps_risk_sets else np.where(total > 0, total, 1)
        surplus[: self._n_states] = (starters - np.outer(self._initial, total)) / size
        return self._solver.solve(surplus)[self._cells]


class NeverLeft(Process):
    """A state that everybody starts in and nobody leaves: the mirror image of a flat curve."""

    def __init__(self, flat: Process) -> None:
        self._flat, self.tables, [curve] = flat, flat.tables, flat.curves
        time = np.append(curve.start, curve.time)
        ones, unseen = np.ones_like(time), np.append(curve.unseen[0], curve.unseen)
        by_step = {"estimate": ones, "point": ones, "n_tied": ones, "unseen_fall": unseen}
        by_step |= {"variance": 0 * ones, "martingale_variance": 0 * ones}
        self.curves = [replace(curve, time=time, unseen=unseen, **by_step)]  # type: ignore[arg-type]

    def cost(self, resampler: Resampler) -> Cost:
        return self._flat.cost(resampler)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        for blocks in self._flat.deviations(draw):
            yield [np.zeros((1, draw.n_resamples)), *(-block for block in blocks)]


def _imbalance(rise: Floats, fall: Floats) -> Floats:
    """Around each step, the net flow as a share of the flows in and out.

    The box allows for the truth's drift between steps. That is one event where all steps go one
    way, as in the paper, and nothing where those in and out cancel.
    """
    size = 2 * int(np.sqrt(len(rise))) + 1
    net, gross = (uniform_filter1d(f, size, mode="constant") for f in (rise - fall, rise + fall))
    return np.minimum(np.abs(net) / np.maximum(gross, np.finfo(float).tiny), 1)


def _previous_cells(state: Array) -> Array:
    """For each cell, the one before it of the same state, or -1."""
    order = np.argsort(state, kind="stable")
    previous = np.full(len(state), -1)
    previous[order[1:]] = np.where(np.diff(state[order]) == 0, order[:-1], -1)
    return previous


def _matrix(shape: tuple[int, int], *terms: tuple[Floats | float, Array, Array]) -> csc_array:
    """The sum of terms given as values, rows and columns."""
    values, rows, columns = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
    )
    return csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
