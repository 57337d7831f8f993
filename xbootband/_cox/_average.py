"""The mean risk of subjects who share a baseline hazard, and the error of that mean."""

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
    """What a cell adds to one arm's risk, as a function of its baseline hazard."""

    baseline: Baseline
    grid: RiskGrid
    totals: Floats  # by node: the subjects' weight, and then their weighted terms
    basis: Floats  # the few combinations of the nodes that the risk depends on
    components: slice  # their rows in `Cell.source`

    def risk(self) -> Floats:
        """At each of the baseline's steps."""
        hazard = self.baseline.estimate
        hazards = (np.outer(hazard[block], self.grid.risk) for block in in_blocks(len(hazard)))
        return np.concatenate([to_probability(each) @ self.totals[:, 0] for each in hazards])

    def derivatives(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """By the baseline's error, by the coefficients, and by the components."""
        baseline, steps = self.baseline, self.baseline.step_at(times)
        hazard = baseline.estimate[steps] * (times >= baseline.table.time[0])
        slopes = np.empty((len(times), self.totals.shape[1]))
        by_components = np.empty((len(times), self.basis.shape[1]))
        for block in in_blocks(len(times)):
            hazards = np.outer(hazard[block], self.grid.risk)
            slopes[block] = (hazards * np.exp(-hazards)) @ self.totals
            by_components[block] = to_probability(hazards) @ self.basis
        by_baseline = slopes[:, 0] * baseline.corrected[-1] / baseline.corrected[steps]
        return by_baseline, slopes[:, 1:] - slopes[:, :1] * baseline.mean[steps], by_components


class Cell:
    """Subjects who share a stratum in every arm. `weight` is their share of the whole mean."""

    def __init__(self, fit: CoxFit, rows: Array, weight: Floats) -> None:
        self._fit, self._rows, self._weight = fit, rows, weight
        self.arms: dict[int, Share] = {}
        self._n_arms, self.n_components = 0, 1

    def add_arm(self, X: Floats, stratum: int, baseline: Baseline | None) -> None:
        """`X` has the whole sample's terms under that arm. Without a baseline there is no risk."""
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
        first, self.n_components = self.n_components, self.n_components + basis.shape[1]
        self.arms[arm] = Share(baseline, grid, totals, basis, slice(first, self.n_components))

    @cached_property
    def source(self) -> Parameters:
        """The cell's total weight, and then each arm's components."""
        fit, n_rows = self._fit, len(self._rows)
        if fit.outcome.is_iid:
            return Parameters(self._root())
        own, unit = np.unique(fit.unit[self._rows], return_inverse=True)
        weights = csc_array((self._weight, (np.arange(n_rows), unit)))
        root = self._projection @ (self._shares(slice(None)) @ weights)
        if len(own) < len(fit.leverage):  # sparse, since there may be many cells
            places = (np.ones(len(own)), (np.arange(len(own)), own))
            root = csc_array(root) @ csc_array(places, (len(own), len(fit.leverage)))
        return Parameters(root, fit.units)

    @cached_property
    def _projection(self) -> Floats:
        return block_diag(1, *(share.basis for share in self.arms.values())).T

    def _shares(self, block: slice) -> csc_array:
        ones = csc_array(np.ones((1, len(self._rows[block]))))
        return vstack([ones, *(share.grid.shares(block) for share in self.arms.values())], "csc")

    def _root(self) -> Floats:
        """Of the covariance, for independent subjects."""
        spread = self._weight / np.sqrt(self._fit.sets.weight[self._rows])
        covariance = np.zeros((self.n_components, self.n_components))
        for block in in_blocks(len(spread)):
            influence = self._projection @ self._shares(block) * spread[block]
            covariance += influence @ influence.T
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
