"""The one-step, or augmented inverse probability weighted, estimate on one fold.

Under a treatment, let F be a subject's predicted incidence, S their survival from all causes, and
``W(t) = 1 / (propensity * chance of being uncensored at t)``, which is 0 in other arms. The
estimate is the mean of

    F(t) (1 - W(0-)) + W(T-) [event of interest by t] + sum over s <= t of Q(s, t) dM(s),

with ``Q(s, t) = (F(t) - F(s)) / S(s)`` and ``dM(s) = W(s) [censored at s] - [at risk] dW(s)``.
In this form the estimate is unbiased for any W when F and S are correct, so W may be bounded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support._errors import UnfittableDataError, collect_warnings
from .._support._typing import Array, Floats
from ._learners import Nuisance, SurvivalLearner

_ROWS_AT_ONCE = 512
_NOBODY_LEFT = 1e-8  # a survival below which Q is rounding error


class ArmPlan(NamedTuple):
    """The times at which one arm's estimate is computed, and the bound on its weights."""

    grid: Floats  # the times at which the models are read; the last is tau
    nodes: Array  # the positions in the grid at which the influence function is stored
    max_weight: float


class FoldTotals(NamedTuple):
    """The contribution of one fold's held-out `rows` to the estimates and their covariance."""

    rows: Array
    propensity: Floats  # (rows, arms)
    weight: Floats  # W just before each row's observed time, or at tau
    augmentation: Sequence[Floats]  # on each arm's grid, the total of all terms but the event term
    # Each unit has a vector of its totals at all arms' nodes, followed by its number of rows.
    totals: Floats  # the sum of those vectors
    moments: Floats  # the sum of their outer products


def fold_totals(
    data: Nuisance, plans: Sequence[ArmPlan], unit: Array, train: Array, test: Array
) -> FoldTotals:
    """Fit the working models on `train`, and sum the estimator's terms over `test`.

    `unit` numbers each row's subject or cluster. Rows are processed in batches, to bound memory.
    """
    test = test[np.argsort(unit[test], kind="stable")]
    ends = np.cumsum([0, *(len(plan.nodes) for plan in plans)])
    weight, moments = np.zeros(len(test)), np.zeros((ends[-1] + 1,) * 2)
    augmentation = [np.zeros(len(plan.grid)) for plan in plans]
    totals, pending = np.zeros((2, len(moments)))
    with collect_warnings():  # they concern a learner's bands, which are not used
        models, propensity = data.fit_survival_models(train), data.propensities(train, test)
        for first in range(0, len(test), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            rows = test[part]
            values = np.ones((len(rows), len(moments)))
            for arm, plan in enumerate(plans):
                smooth, exit_weight = _terms(data, models, rows, arm, plan, propensity[part, arm])
                augmentation[arm] += smooth.sum(axis=0)
                weight[part] += exit_weight
                has_failed = data.outcome.time[rows, None] <= plan.grid[plan.nodes]
                event_weight = exit_weight * (data.outcome.status[rows] == data.cause)
                events = has_failed * event_weight[:, None]
                values[:, ends[arm] : ends[arm + 1]] = smooth[:, plan.nodes] + events
            totals += values.sum(axis=0)
            # Sum within units. A unit that continues in the next batch is carried in `pending`.
            values[0] += pending
            starts = np.flatnonzero(np.diff(unit[rows], prepend=-1))
            if len(starts) < len(rows):
                values = np.add.reduceat(values, starts)
            unit_continues = part.stop < len(test) and unit[test[part.stop]] == unit[rows[-1]]
            values, pending = values[: len(values) - unit_continues], values[-1] * unit_continues
            moments += values.T @ values
    return FoldTotals(test, propensity, weight, augmentation, totals, moments)


def _terms(
    data: Nuisance,
    models: Sequence[SurvivalLearner],
    rows: Array,
    arm: int,
    plan: ArmPlan,
    propensity: Floats,
) -> tuple[Floats, Floats]:
    """Return the sum of all terms but the event term, shape (n_rows, n_grid), and W(T-).

    `models` ends with the censoring model, and `propensity` is each row's propensity for `arm`.
    """
    F, S = _incidence(models[:-1], rows, arm, plan.grid)
    exit_weight, in_arm = np.zeros(len(rows)), np.flatnonzero(data.table.arm[rows] == arm)
    if not len(in_arm):
        return F, exit_weight
    time, status = data.outcome.time[rows[in_arm]], data.outcome.status[rows[in_arm]]
    before = np.minimum(data.previous_time[rows[in_arm]], plan.grid[-1])
    G, G_before_exit = models[-1].survival(rows[in_arm], arm, plan.grid, before)
    # Hold G constant from the subject's exit on, so that later steps contribute nothing.
    G = np.maximum(np.insert(G, 0, 1, axis=1), G_before_exit[:, None])
    with np.errstate(divide="ignore", over="ignore"):
        exit_weight[in_arm] = np.minimum(1 / (propensity[in_arm] * G_before_exit), plan.max_weight)
        W = np.minimum(1 / (propensity[in_arm, None] * G), plan.max_weight)
    if not np.isfinite(exit_weight).all():
        raise UnfittableDataError(
            "A learner gives probability 0 to a subject's own treatment, or to their staying "
            "uncensored, so the weight is infinite. Give max_weight a finite value."
        )
    dM = -np.diff(W, axis=1)
    censored = np.flatnonzero((status == 0) & (time <= plan.grid[-1]))
    dM[censored, plan.grid.searchsorted(time[censored])] += exit_weight[in_arm[censored]]
    survival, incidence = S[in_arm], F[in_arm]
    dM = np.divide(dM, survival, out=np.zeros_like(dM), where=survival > _NOBODY_LEFT)
    # With dM divided by S, the sum of Q(s, t) dM(s) is F(t) sum dM(s) - sum F(s) dM(s).
    factor = 1 - W[:, :1] + dM.cumsum(axis=1)
    F[in_arm] = incidence * factor - np.cumsum(dM * incidence, axis=1)
    return F, exit_weight


def _incidence(
    causes: Sequence[SurvivalLearner], rows: Array, arm: int, grid: Floats
) -> tuple[Floats, Floats]:
    """Return the first cause's cumulative incidence F, and the survival S from all causes.

    Both have shape (n_rows, n_grid). At a tied time the first cause acts before the others.
    """
    cause_survival, *competing = (each.survival(rows, arm, grid)[0] for each in causes)
    if not competing:
        return 1 - cause_survival, cause_survival
    competing_survival, increments = (
        np.prod(competing, axis=0),
        -np.diff(cause_survival, axis=1, prepend=1),
    )
    increments[:, 1:] *= competing_survival[:, :-1]
    return increments.cumsum(axis=1), cause_survival * competing_survival
