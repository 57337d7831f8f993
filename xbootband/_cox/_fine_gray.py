"""Fine and Gray's (1999) model of the subdistribution hazard, without expanding the rows.

A subject who had a competing event at T stays in the risk set at t with the weight
``G(t-) / G(T-)``, where G is the Kaplan-Meier curve of censoring. That is a factor of the step
times one of the row, so every sum over a risk set is still a running sum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._risk._cox_likelihood import PartialLikelihood, likelihood_terms
from .._risk._cox_sets import CoxSets
from .._risk._rank_tests import ChiSquare
from .._support import _references as references
from .._support._credit import Method, estimator_of
from .._support._errors import warn
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._fit import CoxFit
from ._model import CoxModel

_CENSORING_LEVEL, _CENSORING_GROUPS = 0.01, 5
_MATERIAL_BIAS = 0.5  # standard errors, at which a 5% test rejects 8% of true null hypotheses


class FineGraySets(CoxSets):
    """The Fine-Gray risk sets of one stratum, whose rows are sorted by time.

    `groups` gives the same number to rows that share a censoring curve. By default all of them do.
    """

    def __init__(
        self, outcome: Outcome, stratum: Array, cause: int, groups: Array | None = None
    ) -> None:
        super().__init__(outcome, stratum, cause)
        stays = ~self.is_event & (outcome.status != 0) & (self.stop < len(self.time))
        groups = np.zeros(len(stratum), dtype=np.intp) if groups is None else groups
        members = (np.flatnonzero(groups == group) for group in np.unique(groups))
        self._groups = [_CensoringGroup(self, outcome, rows, stays) for rows in members]
        self.is_exposed = self.is_exposed | stays

    def sum_at_risk(self, values: Floats) -> Floats:
        totals = super().sum_at_risk(values)
        for group in self._groups:
            n_gone = self.stop[group.staying].searchsorted(np.arange(len(self.time)), side="right")
            totals = totals + (group.so_far(values)[n_gone].T * group.of_step).T
        return totals

    def sum_while_at_risk(self, values: Floats) -> Floats:
        totals = super().sum_while_at_risk(values)
        for group in self._groups:
            later = group.from_on(values)[self.stop[group.staying]]
            totals[group.staying] += (later.T * group.of_row).T
        return totals

    def censoring_residuals(self, fit: PartialLikelihood) -> Floats:
        """Return each row's effect on the gradient through G: Fine and Gray's psi (section 4)."""
        residuals = np.zeros_like(fit.X)
        for group in self._groups:
            residuals[group.rows] = group.residuals(fit)
        return residuals


class _CensoringGroup:
    """Rows that share a Kaplan-Meier curve G of censoring, and their weights ``G(t-) / G(T-)``.

    `staying` are its rows with a competing event. Each has the factor `of_row`, and each step of
    the risk sets has the factor `of_step`.
    """

    def __init__(self, sets: CoxSets, outcome: Outcome, rows: Array, stays: Array) -> None:
        self.rows, self.staying = rows, rows[stays[rows]]
        weight, self._is_censored = sets.weight[rows], outcome.status[rows] == 0
        moments, self._moment = np.unique(outcome.time[rows], return_inverse=True)
        self._n_left = np.cumsum(np.bincount(self._moment, weight)[::-1])[::-1]
        self._hazard = np.bincount(self._moment, weight * self._is_censored) / self._n_left
        uncensored = np.append(1, np.cumprod(1 - self._hazard))
        self.of_step = uncensored[moments.searchsorted(sets.time)]
        self.of_row = 1 / uncensored[self._moment[stays[rows]]]
        self._n_gone = outcome.time[self.staying].searchsorted(moments)
        self._next_step = sets.time.searchsorted(moments)

    def so_far(self, values: Floats) -> Floats:
        """Sum the rows' weighted values over the first 0, 1, 2, ... of the rows that stay."""
        sums = np.cumsum((values[self.staying].T * self.of_row).T, axis=0)
        return np.insert(sums, 0, 0, axis=0)

    def from_on(self, values: Floats) -> Floats:
        """Sum the steps' weighted values from each step on, and then over no step."""
        sums = np.cumsum((values.T * self.of_step).T[::-1], axis=0)
        return np.insert(sums, 0, 0, axis=0)[::-1]

    def residuals(self, fit: PartialLikelihood) -> Floats:
        """Integrate each row's censoring martingale against its effect on the score."""
        gone, coming = self._n_gone, self._next_step
        mass, jump = fit.mass[:, None], fit.jump[:, None]
        effect = self.so_far(mass * fit.X)[gone] * self.from_on(jump)[coming]
        effect -= self.so_far(mass)[gone] * self.from_on(jump * fit.mean)[coming]
        effect /= self._n_left[:, None]
        expected = np.cumsum(effect * self._hazard[:, None], axis=0)
        return self._is_censored[:, None] * effect[self._moment] - expected[self._moment]


class FineGrayFit(CoxFit):
    """The fit of a Fine-Gray model, with Breslow's rule for ties.

    Its standard errors are Fine and Gray's sandwich. Its bands use the inverse information, which
    is what the variance would be if every censoring time were known (Geskus, 2011).
    """

    _sets_of = FineGraySets

    def __init__(
        self, outcome: Outcome, X: Floats, stratum: Array, names: Sequence[str], cause: int
    ) -> None:
        super().__init__(outcome, X, stratum, names, "breslow", cause=cause)
        self._cause = cause
        assert isinstance(self.sets, FineGraySets)
        fit = self.likelihood.of(X)
        residuals = fit.score_residuals() + self.sets.censoring_residuals(fit)
        moves = residuals @ self.inverse_information
        variance = self.sets.weight @ moves**2
        self._sandwich = moves.T * self.sets.weight @ moves
        self._standard_errors = np.sqrt(variance) / self._scale
        self.censoring_bias = self._censoring_bias(fit, np.sqrt(variance))

    @property
    def _standardised_covariance(self) -> Floats:
        return self._sandwich

    def _censoring_bias(self, fit: PartialLikelihood, errors: Floats) -> tuple[int, float] | None:
        """Find the term that censoring depends on most, and how far that biases any coefficient.

        Return None unless a score test shows the dependence. The bias, in standard errors, is one
        Newton step under a curve of censoring for each fifth of the predicted risk of censoring.
        """
        is_censored = self.outcome.status == 0
        if not (is_censored.any() and fit.X.shape[1]):
            return None
        sets = CoxSets(replace(self.outcome, status=is_censored), self.stratum)
        null = PartialLikelihood(sets, likelihood_terms(sets, "breslow"), fit.X, 0 * fit.coef)
        if ChiSquare.of(null.gradient, null.information).p_value > _CENSORING_LEVEL:
            return None
        risk = fit.X @ np.linalg.lstsq(null.information, null.gradient)[0]
        run = np.unique(risk.round(9), return_inverse=True)[1]
        share = np.bincount(run, sets.weight) / sets.weight.sum()
        groups = np.floor((np.cumsum(share) - share / 2) * _CENSORING_GROUPS)[run]
        grouped_sets = FineGraySets(self.outcome, self.stratum, self._cause, groups)
        grouped_fit = PartialLikelihood(
            grouped_sets, likelihood_terms(grouped_sets, "breslow"), fit.X, fit.coef
        )
        strength = null.gradient**2 / np.maximum(null.information.diagonal(), 1e-300)
        bias = self.inverse_information @ grouped_fit.gradient / errors
        return int(strength.argmax()), float(np.abs(bias).max())

    @property
    def standard_errors(self) -> Floats:
        return self._standard_errors.copy()


class FineGrayModel(CoxModel):
    """A Fine-Gray model. It refuses strata, late entry, sampling weights and clusters."""

    method = Method("Fine-Gray model", estimator_of(references.FINE))
    remedy_for_trend = 'use model="cause-specific", which takes strata'

    def _fitted(self, X: Floats, stratum: Array, leader: CoxFit | None) -> CoxFit:
        outcome = self.outcome
        refused = {
            "strata": self.covariates.strata,
            "late entry": outcome.entry is not None and outcome.entry.any(),
            "sampling weights": outcome.has_sampling_weights,
            "clusters": outcome.cluster is not None,
        }
        for kind in (kind for kind, is_there in refused.items() if is_there):
            raise ValueError(
                f'model="fine-gray" takes no {kind}, since its bands have not been measured there. '
                'Use model="cause-specific".'
            )
        return FineGrayFit(outcome, X, stratum, self.term_names, self.cause)

    def warn_about_fit(self, minds_end: bool) -> None:
        super().warn_about_fit(minds_end)
        assert isinstance(self.fit, FineGrayFit)
        term, bias = self.fit.censoring_bias or (0, 0.0)
        if bias > _MATERIAL_BIAS:
            warn(
                f"Censoring depends on {self.term_names[term]}, but Fine and Gray's weights assume "
                f"that it depends on no covariate. That biases a coefficient by about {bias:.1f} "
                'standard errors. Use model="cause-specific", which allows for it.'
            )
