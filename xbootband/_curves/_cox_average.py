"""The mean risk of subjects who share a baseline hazard, and the error of that mean."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, vstack

from .._resamplers import Draw
from .._risk._cox_fit import CoxFit
from .._support._typing import Array, Floats
from ._cox_errors import Baseline, Errors
from ._quantity import to_probability
from ._risk_grid import RiskGrid, in_blocks


class Share(NamedTuple):
    """What a cell adds to one arm's risk, as a function of its baseline hazard."""

    stratum: int
    grid: RiskGrid
    totals: Floats  # by node: the subjects' weight, and then their weighted terms
    basis: Floats  # the few combinations of the nodes that the risk depends on
    components: slice  # their rows in what `Cell.draw` gives

    def risk(self, hazard: Floats) -> Floats:
        hazards = (np.outer(hazard[block], self.grid.risk) for block in in_blocks(len(hazard)))
        return np.concatenate([to_probability(each) @ self.totals[:, :1] for each in hazards])

    def derivatives(self, baseline: Baseline, n_steps: int) -> tuple[Floats, Floats]:
        """By the log baseline; and by the coefficients and then the components."""
        hazard, mean = baseline.estimate[:n_steps], baseline.mean[:n_steps]
        by_baseline = np.empty((n_steps, 1), dtype=np.float32)
        by_others = np.empty((n_steps, mean.shape[1] + self.basis.shape[1]), dtype=np.float32)
        for block in in_blocks(n_steps):
            hazards = np.outer(hazard[block], self.grid.risk)
            slopes = (hazards * np.exp(-hazards)) @ self.totals
            by_baseline[block] = slopes[:, :1]
            by_coef = slopes[:, 1:] - slopes[:, :1] * mean[block]
            by_others[block] = np.hstack([by_coef, to_probability(hazards) @ self.basis])
        return by_baseline, by_others


class Cell:
    """Subjects who share a stratum in every arm. `weight` is their share of the whole mean."""

    def __init__(self, fit: CoxFit, rows: Array, weight: Floats) -> None:
        self._fit, self._rows, self._weight = fit, rows, weight
        self.arms: dict[int, Share] = {}
        self._n_arms, self._n_components = 0, 1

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
        first, self._n_components = self._n_components, self._n_components + basis.shape[1]
        self.arms[arm] = Share(stratum, grid, totals, basis, slice(first, self._n_components))

    def draw(self, draw: Draw, errors: Errors) -> Floats:
        """The errors of the cell's total weight, and then of each arm's components."""
        if errors.multipliers is None:
            return self._root @ draw.rng.standard_normal((self._n_components, draw.n_resamples))
        return self._projection @ (self._by_unit @ errors.multipliers)

    @cached_property
    def _projection(self) -> Floats:
        return block_diag(1, *(share.basis for share in self.arms.values())).T

    def _shares(self, block: slice) -> csc_array:
        ones = csc_array(np.ones((1, len(self._rows[block]))))
        return vstack([ones, *(share.grid.shares(block) for share in self.arms.values())], "csc")

    @cached_property
    def _root(self) -> Floats:
        """Of the covariance of what `draw` gives, for independent subjects."""
        spread = self._weight / np.sqrt(self._fit.sets.weight[self._rows])
        covariance = np.zeros((self._n_components, self._n_components))
        for block in in_blocks(len(spread)):
            influence = self._projection @ self._shares(block) * spread[block]
            covariance += influence @ influence.T
        values, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    @cached_property
    def _by_unit(self) -> csc_array:
        n_rows, unit = len(self._rows), self._fit.unit
        weights = (self._weight, (np.arange(n_rows), unit[self._rows]))
        return self._shares(slice(None)) @ csc_array(weights, (n_rows, unit.max() + 1))
