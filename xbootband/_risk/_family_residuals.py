"""Residuals of a parametric hazard that was fitted to the same data.

Time is cut into cells. With O events observed and E expected in each, the residual path is the
running sum of ``(O - E) / Y``, where Y is the mean number at risk. That is the nonparametric
cumulative hazard minus the model's. Fitting the model subtracts ``D inv(I) U`` from each ``O - E``,
where D is the gradient of E, and U and I are the likelihood's score and information.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from .._support._errors import UnfittableDataError
from .._support._typing import Floats
from ..adapters._outcome import Outcome
from ._sets import RiskSets, effective_sizes
from ._window import MIN_AT_RISK

_MOST_CELLS, _FEWEST_CELLS = 50, 3

# Maps times to the cumulative hazard, (n_times,), and its gradient, (n_times, n_parameters).
Hazard = Callable[[Floats], tuple[Floats, Floats]]


class ParametricResiduals:
    """The residual path of a fitted parametric hazard, and its distribution under the model.

    `outcome` must have an entry time for every row. `time` holds the ends of the cells, and
    `hazard` the model's cumulative hazard there. `observed` and `expected` hold each cell's events,
    with one extra cell for the rest of follow-up.
    """

    def __init__(self, outcome: Outcome, hazard: Hazard, tau: float) -> None:
        assert outcome.entry is not None
        self._outcome, self._entry = outcome, outcome.entry
        self._weight = np.ones(len(outcome.time)) if outcome.weight is None else outcome.weight
        # Cells end between the recorded times, so that none ends on an event or splits a tie.
        times = np.unique(np.append(outcome.time, outcome.entry))
        self._grid = grid = np.insert(times, np.arange(1, len(times)), (times[1:] + times[:-1]) / 2)
        total, gradient = hazard(grid)
        self._total, self._gradient = total - total[0], gradient - gradient[0]
        rise, slope = np.maximum(np.diff(total), 0), np.diff(gradient, axis=0)
        at_risk = RiskSets(outcome, outcome.weight).size_at(grid[1:])
        self._by_event = slope / np.maximum(rise, 1e-300)[:, None] * (rise > 0)[:, None]
        self._information = (slope.T * at_risk) @ self._by_event
        self._inverse = np.linalg.pinv(self._information, hermitian=True)

        ends = self._cell_ends(np.cumsum(at_risk * rise), tau)
        self.time, self.hazard = grid[ends], self._total[ends]
        self._cell = self.time.searchsorted(outcome.time)
        starts = np.append(0, ends)  # the last cell runs on to the end of follow-up
        self.expected = np.maximum(np.add.reduceat(at_risk * rise, starts), 1e-300)
        self.observed = np.bincount(self._cell, self._weight * (outcome.status > 0), len(starts))
        self._slopes = np.add.reduceat(at_risk[:, None] * slope, starts)
        self._per_event = np.diff(self.hazard, prepend=0) / self.expected[:-1]

    @property
    def path(self) -> Floats:
        """The nonparametric minus the fitted cumulative hazard, at the end of each cell."""
        return np.cumsum((self.observed - self.expected)[:-1] * self._per_event)

    def draws(self, n_draws: int, rng: np.random.Generator) -> Floats:
        """Return paths drawn under the model for independent subjects, as (n_cells, n_draws).

        Each cell's count is Poisson. The part of the score that depends on the event times within
        the cells is normal.
        """
        expected = self.expected[:, None]
        excess: Floats = -expected + rng.poisson(expected, (len(expected), n_draws))
        by_event = (self._slopes / expected).T
        values, vectors = np.linalg.eigh(self._information - by_event @ self._slopes)
        within = (vectors * np.sqrt(values.clip(0))) @ rng.standard_normal((len(values), n_draws))
        return self._paths(excess[:-1], by_event @ excess + within)

    @property
    def spread(self) -> Floats:
        """The path's standard deviation, for independent subjects of weight one."""
        gradient = np.cumsum(self._slopes[:-1] * self._per_event[:, None], axis=0)
        whole = np.cumsum(self.expected[:-1] * self._per_event**2)
        explained_by_fit = (gradient @ self._inverse * gradient).sum(axis=1)
        return np.sqrt(np.maximum(whole - explained_by_fit, 1e-3 * whole))

    def robust_covariance(self) -> Floats:
        """Return the path's covariance, (n_cells, n_cells), from each unit's residuals."""
        outcome, n_rows = self._outcome, len(self._weight)
        unit = np.arange(n_rows)
        if outcome.cluster is not None:
            unit = np.unique(outcome.cluster, return_inverse=True)[1]
        by_unit, is_event = csr_array((self._weight, (unit, np.arange(n_rows)))), outcome.status > 0
        first, last = self._grid.searchsorted(self._entry), self._grid.searchsorted(outcome.time)
        score = is_event[:, None] * self._by_event[last - 1]
        score -= self._gradient[last] - self._gradient[first]
        excess, edges = [], np.append(0, self.hazard)
        for cell in range(len(self.time)):
            begin, end = (self._total[at].clip(*edges[cell : cell + 2]) for at in (first, last))
            excess.append(by_unit @ (is_event * (self._cell == cell) - (end - begin)))
        paths = self._paths(np.array(excess), (by_unit @ score).T)
        return paths @ paths.T

    def _paths(self, excess: Floats, score: Floats) -> Floats:
        """Return residual paths, (n_cells, n_paths), that allow for the fitting.

        `excess` holds ``O - E`` as (n_cells, n_paths), and `score` is (n_parameters, n_paths).
        """
        after_fit = excess - self._slopes[:-1] @ self._inverse @ score
        return np.cumsum(after_fit * self._per_event[:, None], axis=0)

    def _cell_ends(self, expected: Floats, tau: float) -> np.ndarray:
        """Return the grid positions that end cells of equal expected events, one or more each.

        `expected` is the cumulative number of expected events at each grid point after the first.
        """
        middles = np.arange(1, len(self._grid), 2)
        is_full = effective_sizes(self._outcome, self._grid[middles]) >= MIN_AT_RISK
        middles = middles[is_full & (self._grid[middles] <= tau)]
        so_far, is_event = expected[middles - 1], self._outcome.status > 0
        if len(middles) and is_event.any():
            event_weight = (
                self._weight[is_event].mean() if self._outcome.has_sampling_weights else 1
            )
            n_cells = int(min(so_far[-1] / event_weight, _MOST_CELLS))
            shares = np.linspace(0, so_far[-1], n_cells + 1)[1:]
            if len(ends := np.unique(middles[so_far.searchsorted(shares)])) >= _FEWEST_CELLS:
                return ends
        raise UnfittableDataError(
            f"Too few events come at different times, while {MIN_AT_RISK} or more are at risk, to "
            "check a family. Use a longer window, or a larger sample."
        )
