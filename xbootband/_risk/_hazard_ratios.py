"""Hazard ratios between groups, from a Cox model (Cox, 1972) whose only terms are the groups.

Ties are handled by Efron's rule, as in R's `coxph`. With sampling weights or clusters the
covariance is the sandwich of Lin and Wei (1989).
"""

from typing import NamedTuple

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._cox_likelihood import likelihood_terms
from ._cox_sets import CoxSets
from ._cox_solver import maximise
from ._rank_tests import ChiSquare, summed_by_cluster


class LogHazards(NamedTuple):
    """Each group's log hazard relative to its reference group's, with their covariance."""

    estimate: Floats
    covariance: Floats

    def of(self, first: int, second: int) -> tuple[float, float]:
        """Return the log hazard ratio of `second` to `first`, and its standard error."""
        contrast = self._contrast(first, second)
        return float(contrast @ self.estimate), float(contrast @ self.covariance @ contrast) ** 0.5

    def test_of_equal(self, families: list[list[tuple[int, int]]]) -> ChiSquare:
        """Return the Wald test that within each family, all the pairs have one hazard ratio."""
        contrasts = np.array(
            [
                self._contrast(*pair) - self._contrast(*pairs[0])
                for pairs in families
                for pair in pairs[1:]
            ]
        )
        return ChiSquare.of(contrasts @ self.estimate, contrasts @ self.covariance @ contrasts.T)

    def _contrast(self, first: int, second: int) -> Floats:
        return np.diff(np.eye(len(self.estimate))[[first, second]], axis=0)[0]


def log_hazards(
    outcome: Outcome, group: Array, stratum: Array, cause: int, references: list[int]
) -> LogHazards:
    """Fit the model for one `cause`, with a term for each group but the `references`."""
    n_groups = group.max() + 1
    if not np.bincount(group, outcome.status == cause).all():
        raise UnfittableDataError("a group has no event, so its estimate would be 0 or infinite")
    order, terms = np.argsort(stratum, kind="stable"), np.delete(np.arange(n_groups), references)
    outcome, X = outcome.take(order), (group[order, None] == terms).astype(np.float64)
    sets = CoxSets(outcome, np.unique(stratum[order], return_inverse=True)[1], cause)
    try:
        fit = maximise(sets, likelihood_terms(sets, "efron"), X, list(map(str, terms)))
    except UnfittableDataError:
        raise UnfittableDataError("the groups' risk sets give it no finite estimate") from None
    covariance = np.linalg.inv(fit.information)
    if not outcome.is_iid:
        influence = fit.score_residuals() * sets.weight[:, None] @ covariance
        influence = summed_by_cluster(influence, outcome)
        covariance = influence.T @ influence
    placing = np.eye(n_groups)[:, terms]
    return LogHazards(placing @ fit.coef, placing @ covariance @ placing.T)
