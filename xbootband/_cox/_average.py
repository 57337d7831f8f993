"""The mean risk of subjects who share a baseline hazard, and the error of that mean.

Subjects with weights w_i and relative risks r_i add

    R(t) = sum over i of w_i (1 - exp(-r_i H_0(t)))

to an adjusted risk. A `RiskGrid` replaces the subjects by a few nodes, so that the sum is over
those nodes. The subjects' curves are close to combinations of a few fixed vectors over the nodes,
which are called components. The error from sampling the subjects is therefore that of a few
weighted totals, one per component.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, vstack

from .._curves._influence import Parameters
from .._curves._quantity import to_probability
from .._support._typing import Array, Floats
from ._baseline import Baseline
from ._fit import CoxFit
from ._risk_grid import RiskGrid, in_blocks


class Share(NamedTuple):
    """The part of one arm's risk that one `Cell` contributes, as a function of its baseline."""

    baseline: Baseline
    grid: RiskGrid
    totals: Floats  # (n_nodes, 1 + n_terms): the subjects' weight, and then their weighted terms
    basis: Floats  # (n_nodes, n_components): the combinations of nodes that the risk depends on
    components: slice  # the rows of those combinations in `Cell.source`

    def risk(self) -> Floats:
        """Return the cell's contribution R(t) at each of the baseline's steps."""
        hazard = self.baseline.estimate
        hazards = (np.outer(hazard[block], self.grid.risk) for block in in_blocks(len(hazard)))
        return np.concatenate([to_probability(each) @ self.totals[:, 0] for each in hazards])

    def derivatives(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the derivatives of R(t) in the baseline, the coefficients and the components.

        The first is a loading for `Baseline.error`. The shapes are (n_times,), (n_times, n_terms)
        and (n_times, n_components).
        """
        baseline, steps = self.baseline, self.baseline.step_at(times)
        hazard = baseline.estimate[steps] * (times >= baseline.table.time[0])
        slopes = np.empty((len(times), self.totals.shape[1]))
        by_components = np.empty((len(times), self.basis.shape[1]))
        for block in in_blocks(len(times)):
            hazards = np.outer(hazard[block], self.grid.risk)
            slopes[block] = (hazards * np.exp(-hazards)) @ self.totals
            by_components[block] = to_probability(hazards) @ self.basis
        by_baseline = slopes[:, 0] * baseline.corrected[-1] / baseline.corrected[steps]
        by_coef = slopes[:, 1:] - slopes[:, :1] * baseline.mean[steps]
        return by_baseline, by_coef, by_components


class Cell:
    """A set of subjects who share a stratum in every arm.

    `rows` picks them among the fit's sorted rows, and `weight` is each one's share of the whole
    mean. `arms` maps the position of each arm that has a baseline to its `Share`.
    """

    def __init__(self, fit: CoxFit, rows: Array, weight: Floats) -> None:
        self._fit, self._rows, self._weight = fit, rows, weight
        self.arms: dict[int, Share] = {}
        self._n_arms, self.n_components = 0, 1

    def add_arm(self, X: Floats, stratum: int, baseline: Baseline | None) -> None:
        """Add the next arm, under which the cell's subjects are in `stratum`.

        `X` holds the whole sample's terms under that arm, unsorted. If `baseline` is None, the cell
        adds no risk to the arm.
        """
        arm, self._n_arms = self._n_arms, self._n_arms + 1
        if baseline is None:
            return
        fit, blocks = self._fit, in_blocks(len(self._rows))

        def terms(block: slice) -> Floats:
            return fit.standardise(X[fit.order[self._rows[block]]], stratum)

        grid = RiskGrid(np.concatenate([fit.log_risk(terms(block)) for block in blocks]))
        totals = np.zeros((len(grid.risk), 1 + X.shape[1]))
        for block in blocks:
            weighted = self._weight[block, None] * np.insert(terms(block), 0, 1, axis=1)
            totals += grid.shares(block) @ weighted
        basis = grid.components(to_probability, baseline.estimate)
        components = slice(self.n_components, self.n_components + basis.shape[1])
        self.n_components = components.stop
        self.arms[arm] = Share(baseline, grid, totals, basis, components)

    @cached_property
    def source(self) -> Parameters:
        """The sampling errors of the cell's total weight, and then of each arm's components."""
        fit, n_rows = self._fit, len(self._rows)
        if fit.outcome.is_iid:
            return Parameters(self._root())
        cell_units, unit = np.unique(fit.unit[self._rows], return_inverse=True)
        weights = csc_array((self._weight, (np.arange(n_rows), unit)))
        root = self._projection @ (self._shares(slice(None)) @ weights)
        if len(cell_units) < len(fit.leverage):  # sparse, since there may be many cells
            places = (np.ones(len(cell_units)), (np.arange(len(cell_units)), cell_units))
            root = csc_array(root) @ csc_array(places, (len(cell_units), len(fit.leverage)))
        return Parameters(root, fit.units)

    @cached_property
    def _projection(self) -> Floats:
        """The matrix that maps the rows of `_shares` to the total weight and the components."""
        return block_diag(1, *(share.basis for share in self.arms.values())).T

    def _shares(self, block: slice) -> csc_array:
        """Return a row of ones above the arms' interpolation weights, one column per subject."""
        ones = csc_array(np.ones((1, len(self._rows[block]))))
        return vstack([ones, *(share.grid.shares(block) for share in self.arms.values())], "csc")

    def _root(self) -> Floats:
        """Return the symmetric root of the covariance of `source`, for independent subjects."""
        spread = self._weight / np.sqrt(self._fit.sets.weight[self._rows])
        covariance = np.zeros((self.n_components, self.n_components))
        for block in in_blocks(len(spread)):
            influence = self._projection @ self._shares(block) * spread[block]
            covariance += influence @ influence.T
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
