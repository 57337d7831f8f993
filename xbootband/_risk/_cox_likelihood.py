"""The partial likelihood of Cox (1972) and its derivatives, in memory linear in the rows.

With w the row weights and ``risk = exp(X @ coef)``, the log likelihood is

    sum over events of w log(risk) - sum over terms of weight log(total - share_gone * tied),

where ``total`` is the sum of ``w risk`` over the term's risk set, and ``tied`` is the same sum over
its step's events. The rules of Breslow (1974) and Efron (1977) for ties differ only in their
`Terms`.
"""

from copy import copy
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._support._typing import Array, Floats
from ._cox_sets import CoxSets

TIES = ("efron", "breslow")
_RUN_GROWTH = 1.02  # keeps the error of a run's two-point rule below 1e-9


class Terms(NamedTuple):
    """The likelihood's denominators, each a step's risk set minus a share of that step's events."""

    step: Array
    share_gone: Floats
    weight: Floats


def likelihood_terms(sets: CoxSets, ties: str) -> Terms:
    """Return the likelihood's denominators under the rule for `ties`.

    Breslow's rule has one term per step, and Efron's has one per tied subject. Frequency weights
    can tie billions of subjects, so long runs of nearly equal terms are summed by a two-point Gauss
    rule. The sum is exact for up to 100 tied subjects.
    """
    steps = np.arange(len(sets.time))
    if ties == "breslow" or sets.n_tied.max() == 1:
        return Terms(steps, np.zeros(len(steps)), sets.n_events)
    edges = _run_edges()
    n_runs = edges.searchsorted(sets.n_tied)
    step = np.repeat(steps, n_runs)
    run = np.arange(len(step)) - np.repeat(np.cumsum(n_runs) - n_runs, n_runs)
    n_tied = sets.n_tied[step]
    size = np.minimum(edges[run + 1], n_tied) - edges[run]
    middle, spread = edges[run] + (size + 1) / 2, np.sqrt((size**2 - 1) / 12)
    remaining = np.concatenate([middle - spread, middle + spread])
    weight = size / 2 * sets.n_events[step] / n_tied
    return Terms(np.tile(step, 2), 1 - remaining / np.tile(n_tied, 2), np.tile(weight, 2))


@cache
def _run_edges() -> Floats:
    """Return the whole numbers, growing geometrically, that divide tied subjects into runs."""
    powers = np.arange(np.log(2.0**54) / np.log(_RUN_GROWTH))
    return np.unique(np.append(0, np.floor(_RUN_GROWTH**powers)))


class PartialLikelihood:
    """The log partial likelihood `value` at the coefficients `coef`, with its derivatives.

    `X` has the shape (n_rows, n_columns). Each row's `risk` is relative to ``exp(offset)``, which
    prevents overflow. `mass` is each row's weight times its risk, and `total` is the mass at risk
    at each step.
    """

    def __init__(self, sets: CoxSets, terms: Terms, X: Floats, coef: Floats) -> None:
        self.sets, self.terms, self.X, self.coef = sets, terms, X, coef
        log_risk = X @ coef
        self.offset = float(log_risk[sets.is_exposed].max())
        log_risk = np.minimum(log_risk - self.offset, 0)
        self.risk = np.exp(log_risk)
        self.mass = sets.weight * self.risk
        self.total = sets.sum_at_risk(self.mass)
        gone = terms.share_gone * (sets.sum_events(self.mass) / self.total)[terms.step]
        self._stretch = 1 / (1 - gone)  # the whole risk set over each term's denominator
        self.observed: Array = sets.is_event
        log_numerators = (sets.weight * log_risk) @ sets.is_event
        denominators = self.total[terms.step] / self._stretch
        self.value = float(log_numerators - terms.weight @ np.log(denominators))

    def of(self, X: Floats, step_weight: Floats | None = None) -> "PartialLikelihood":
        """Return a copy whose derivatives are for the columns `X`, at the same risks.

        `step_weight`, if given, multiplies each step's contribution.
        """
        other = copy(self)
        for name in ("jump", "expected", "gradient", "information", "mean", "jump_mean"):
            other.__dict__.pop(name, None)
        other.X = X
        if X is getattr(self, "X", None):
            other.mean = self.mean
        if step_weight is not None:
            other.terms = self.terms._replace(
                weight=self.terms.weight * step_weight[self.terms.step]
            )
            other.observed = self.sets.at_own_event(step_weight)
        return other

    @cached_property
    def jump(self) -> Floats:
        """The baseline hazard's rise at each step."""
        return self._moment(1, 0) / self.total

    @cached_property
    def expected(self) -> Floats:
        """Each row's cumulative hazard while it is at risk."""
        spared = self._moment(1, 1) / self.total
        return self.risk * (self.sets.sum_while_at_risk(self.jump) - self.sets.at_own_event(spared))

    @cached_property
    def gradient(self) -> Floats:
        """The score, of shape (n_columns,)."""
        return (self.sets.weight * (self.observed - self.expected)) @ self.X

    @cached_property
    def information(self) -> Floats:
        """The observed information, of shape (n_columns, n_columns)."""
        mean = self.mean
        squares = mean.T @ (self._moment(2, 0)[:, None] * mean)
        if self.terms.share_gone.any():
            lost = self._event_part(slice(None))
            cross = mean.T @ (self._moment(2, 1)[:, None] * lost)
            squares += lost.T @ (self._moment(2, 2)[:, None] * lost) - cross - cross.T
        return self.X.T @ ((self.sets.weight * self.expected)[:, None] * self.X) - squares

    @cached_property
    def mean(self) -> Floats:
        """The covariates' risk-weighted mean over each risk set, as (n_steps, n_columns)."""
        mean = np.empty((len(self.total), self.X.shape[1]))
        for block in self.sets.column_blocks(self.X.shape[1]):
            mean[:, block] = self.sets.sum_at_risk(self.mass[:, None] * self.X[:, block])
        mean /= self.total[:, None]
        return mean

    @cached_property
    def jump_mean(self) -> Floats:
        """The negative gradient of each log jump. It equals `mean` except under Efron's rule."""
        if not self.terms.share_gone.any():
            return self.mean
        return self._mean_moment(2, 0, slice(None)) / self._moment(1, 0)[:, None]

    def score_residuals(self) -> Floats:
        """Return each row's part of the score per unit of weight, as (n_rows, n_columns)."""
        sets, total = self.sets, self.total[:, None]
        residuals = (self.observed - self.expected)[:, None] * self.X
        for block in sets.column_blocks(self.X.shape[1]):
            exposed = sets.sum_while_at_risk(self._mean_moment(2, 0, block) / total)
            if self.terms.share_gone.any():
                exposed -= sets.at_own_event(self._mean_moment(2, 1, block) / total)
            event_mean = sets.at_own_event(self._mean_moment(1, 0, block) / sets.n_events[:, None])
            residuals[:, block] += self.risk[:, None] * exposed - event_mean
        return residuals

    def _event_part(self, block: slice) -> Floats:
        """Return the part of `mean` that each step's events contribute, for the columns `block`."""
        return self.sets.sum_events(self.mass[:, None] * self.X[:, block]) / self.total[:, None]

    def _moment(self, stretch: int, share: int) -> Floats:
        """Return each step's sum of ``weight * _stretch**stretch * share_gone**share``."""
        terms = self.terms
        values = terms.weight * self._stretch**stretch * terms.share_gone**share
        return np.bincount(terms.step, values).astype(np.float64, copy=False)

    def _mean_moment(self, stretch: int, share: int, block: slice) -> Floats:
        """Return `_moment` with each term multiplied by ``mean - share_gone * _event_part``."""
        moment = self._moment(stretch, share)[:, None] * self.mean[:, block]
        if self.terms.share_gone.any():
            moment -= self._moment(stretch, share + 1)[:, None] * self._event_part(block)
        return moment
