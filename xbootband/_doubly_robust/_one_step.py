"""The one-step, or augmented inverse probability weighted, estimate on one fold.

Under a treatment, let F be a subject's predicted incidence, S their survival from all causes, and
``W(t) = 1 / (propensity * chance of being uncensored at t)``, which is 0 in other arms. The
estimate is the mean of

    F(t) (1 - W(0-)) + W(T-) [event of interest by t] + sum over s <= t of Q(s, t) dM(s),

with ``Q(s, t) = (F(t) - F(s)) / S(s)`` and ``dM(s) = W(s) [censored at s] - [at risk] dW(s)``.
Written so, its mean is right with a right F and S whatever W is, and so W may be bounded.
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
    grid: Floats  # the times at which the models are read; the last is tau
    nodes: Array  # the positions in it at which the influence function is kept
    max_weight: float


class FoldTotals(NamedTuple):
    rows: Array
    propensity: Floats  # (rows, arms)
    weight: Floats  # W just before each row's own time, or at tau
    augmentation: Sequence[Floats]  # on each arm's grid: the total of all but the events' own term
    # A unit's totals at all the nodes, and then its size: their sums, and those of their products.
    totals: Floats
    moments: Floats


def fold_totals(
    data: Nuisance, plans: Sequence[ArmPlan], unit: Array, train: Array, test: Array
) -> FoldTotals:
    """Fit on `train`, and add up over `test`, a few hundred rows at a time."""
    test = test[np.argsort(unit[test], kind="stable")]
    ends = np.cumsum([0, *(len(plan.nodes) for plan in plans)])
    weight, moments = np.zeros(len(test)), np.zeros((ends[-1] + 1,) * 2)
    augmentation = [np.zeros(len(plan.grid)) for plan in plans]
    totals, pending = np.zeros((2, len(moments)))
    with collect_warnings():  # of a learner's own bands, which are not used
        models, propensity = data.fit_leaving(train), data.propensities(train, test)
        for first in range(0, len(test), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            rows = test[part]
            values = np.ones((len(rows), len(moments)))
            for arm, plan in enumerate(plans):
                smooth, own = _terms(data, models, rows, arm, plan, propensity[part, arm])
                augmentation[arm] += smooth.sum(axis=0)
                weight[part] += own
                has_failed = data.outcome.time[rows, None] <= plan.grid[plan.nodes]
                events = has_failed * (own * (data.outcome.status[rows] == data.cause))[:, None]
                values[:, ends[arm] : ends[arm + 1]] = smooth[:, plan.nodes] + events
            totals += values.sum(axis=0)
            values[0] += pending
            starts = np.flatnonzero(np.diff(unit[rows], prepend=-1))
            if len(starts) < len(rows):
                values = np.add.reduceat(values, starts)
            goes_on = part.stop < len(test) and unit[test[part.stop]] == unit[rows[-1]]
            values, pending = values[: len(values) - goes_on], values[-1] * goes_on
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
    """All but the events' own term, (rows, grid); and W(T-)."""
    F, S = _incidence(models[:-1], rows, arm, plan.grid)
    at_own, had_it = np.zeros(len(rows)), np.flatnonzero(data.table.arm[rows] == arm)
    if not len(had_it):
        return F, at_own
    time, status = data.outcome.time[rows[had_it]], data.outcome.status[rows[had_it]]
    before = np.minimum(data.previous_time[rows[had_it]], plan.grid[-1])
    G, own = models[-1].survival(rows[had_it], arm, plan.grid, before)
    # Level from the subject's own time on, so that no step counts once they have left.
    G = np.maximum(np.insert(G, 0, 1, axis=1), own[:, None])
    with np.errstate(divide="ignore", over="ignore"):
        at_own[had_it] = np.minimum(1 / (propensity[had_it] * own), plan.max_weight)
        W = np.minimum(1 / (propensity[had_it, None] * G), plan.max_weight)
    if not np.isfinite(at_own).all():
        raise UnfittableDataError(
            "A learner gives probability 0 to a subject's own treatment, or to their staying "
            "uncensored, so the weight is infinite. Give max_weight a finite value."
        )
    dM = -np.diff(W, axis=1)
    censored = np.flatnonzero((status == 0) & (time <= plan.grid[-1]))
    dM[censored, plan.grid.searchsorted(time[censored])] += at_own[had_it[censored]]
    left, failed = S[had_it], F[had_it]
    dM = np.divide(dM, left, out=np.zeros_like(dM), where=left > _NOBODY_LEFT)
    F[had_it] = failed * (1 - W[:, :1] + dM.cumsum(axis=1)) - np.cumsum(dM * failed, axis=1)
    return F, at_own


def _incidence(
    causes: Sequence[SurvivalLearner], rows: Array, arm: int, grid: Floats
) -> tuple[Floats, Floats]:
    """Of the first cause, and survival from them all."""
    own, *competing = (each.survival(rows, arm, grid)[0] for each in causes)
    if not competing:
        return 1 - own, own
    spared, falls = np.prod(competing, axis=0), -np.diff(own, axis=1, prepend=1)
    falls[:, 1:] *= spared[:, :-1]
    return falls.cumsum(axis=1), own * spared
