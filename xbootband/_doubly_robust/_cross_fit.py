"""Cross-fitting: the folds, their tasks, and the totals of them all."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.model_selection import RepeatedKFold, RepeatedStratifiedKFold

from .._engine._progress import progress
from .._engine._run import Run
from .._support._errors import UnfittableDataError
from .._support._parallel import as_they_finish
from .._support._parameters import check_count, random_stream
from .._support._typing import Array, Floats
from ._curves import OneStepArm, OneStepFit
from ._learners import Nuisance
from ._one_step import ArmPlan, FoldTotals, fold_totals

Split = tuple[Array, Array]

_REPEATS = 2  # the fewest that show how much the folds matter
_MOST_TIMES = 512  # that are all on the grid, and nodes that the arms share out
_FEWEST_NODES = 64
_FOLD_STREAM = 3


def split_rows(
    cv: Any, unit: Array, arm: Array, entropy: int, rank: Array | None = None
) -> list[list[Split]]:
    """Return the folds of each repeat. A splitter sees one row per unit, with its first treatment.

    Our own folds, and the rows within any fold, follow the order of `rank`. A user's splitter gets
    the units in the user's order, which it may rely on.
    """
    in_order = np.arange(len(arm)) if rank is None else np.argsort(rank)
    if cv is None or (isinstance(cv, Integral) and check_count("cv", cv) == 1):
        return [[(in_order, in_order)]]
    firsts = np.unique(unit, return_index=True)[1]
    if isinstance(cv, Integral):
        places = np.unique(unit[in_order], return_index=True)[1]
        unit, firsts = np.argsort(np.argsort(places))[unit], in_order[np.sort(places)]
    kinds = arm[firsts]
    if isinstance(cv, Integral):
        if len(kinds) < int(cv):
            raise UnfittableDataError(f"{len(kinds)} units cannot make {cv} folds. Lower cv.")
        is_enough = np.unique(kinds, return_counts=True)[1].min() >= cv
        seed = int(random_stream(entropy, _FOLD_STREAM).integers(2**32))
        splitter = RepeatedStratifiedKFold if is_enough else RepeatedKFold
        cv = splitter(n_splits=int(cv), n_repeats=_REPEATS, random_state=seed)
    elif isinstance(cv, str) or not hasattr(cv, "split"):
        raise ValueError(f"cv must be a number of folds, a splitter or None; got {cv!r}.")
    units = np.arange(len(kinds))
    groups = units if "Group" in type(cv).__name__ else None  # the others warn of it
    repeats: list[list[Split]] = []
    n_tests = np.ones(len(units), dtype=int)
    for train, test in cv.split(units[:, None], kinds, groups):
        if (n_tests == 1).all():
            repeats.append([])
            n_tests[:] = 0
        n_tests[test] += 1
        trained, tested = (in_order[np.isin(unit[in_order], each)] for each in (train, test))
        if not np.bincount(arm[trained], minlength=arm.max() + 1).all():
            raise UnfittableDataError(
                "One fold holds all who had a treatment, so the others cannot learn its curve. "
                "Merge that treatment with another, or leave its rows out."
            )
        repeats[-1].append((trained, tested))
    if not repeats or (n_tests != 1).any():
        raise ValueError(
            "cv must hold out each subject or cluster exactly once in each repeat, as KFold and "
            "RepeatedStratifiedKFold do."
        )
    return repeats


def cross_fit(
    data: Nuisance,
    tau: float,
    max_weights: Floats,
    unit: Array,
    repeats: Sequence[Sequence[Split]],
    run: Run,
) -> tuple[OneStepFit, Floats]:
    """The fit, and each row's propensities. Estimates and covariances are means over repeats."""
    outcome, arm, n_rows = data.outcome, data.table.arm, len(unit)
    is_event = (outcome.status == data.cause) & (outcome.time <= tau)
    counted = [
        np.unique(outcome.time[is_event & (arm == a)], return_counts=True)
        for a in range(len(max_weights))
    ]
    steps, most = [own for own, _ in counted], max(_MOST_TIMES // len(counted), _FEWEST_NODES)
    nodes = [_nodes(n_tied, most) for _, n_tied in counted]
    times, n_tied = np.unique(outcome.time[outcome.time < tau], return_counts=True)
    if len(times) >= _MOST_TIMES:
        times = times[_at_shares(n_tied, np.linspace(0, 1, _MOST_TIMES // 2))]
    plans = []
    for own, kept, bound in zip(steps, nodes, max_weights, strict=True):
        grid = np.union1d(times, [*own[kept], tau])
        plans.append(ArmPlan(grid, grid.searchsorted(own[kept]), bound))

    found = _run_folds(data, plans, unit, repeats, run)
    propensity, weights = np.zeros((n_rows, len(plans))), np.zeros((len(found), n_rows))
    for folds, weight in zip(found, weights, strict=True):
        for fold in folds:
            propensity[fold.rows] += fold.propensity / len(found)
            weight[fold.rows] = fold.weight
    arms, weight = [], weights.mean(axis=0)
    for index, (own, plan) in enumerate(zip(steps, plans, strict=True)):
        rows = np.flatnonzero(is_event & (arm == index))
        step, risks = own.searchsorted(outcome.time[rows]), []
        for folds, each in zip(found, weights, strict=True):
            rest = np.interp(own, plan.grid, np.sum([f.augmentation[index] for f in folds], axis=0))
            risks.append((rest + np.bincount(step, each[rows]).cumsum()) / n_rows)
        drift = np.std(risks, axis=0, ddof=1).max() / len(risks) ** 0.5 if risks[1:] else np.nan
        clock = np.bincount(step, (weight[rows] / n_rows) ** 2).cumsum()
        n_bounded = int((weights[:, arm == index] >= plan.max_weight).any(axis=0).sum())
        facts = plan.max_weight, float(weight[arm == index].max()), n_bounded, float(drift)
        arms.append(OneStepArm(np.mean(risks, axis=0), clock, nodes[index], *facts))
    root = _root(found, unit)
    own_weight = 1 / np.maximum(propensity[np.arange(n_rows), arm], 1 / max_weights[arm])
    return OneStepFit(outcome, arm, data.cause, tau, own_weight, arms, root), propensity


def _nodes(n_tied: Array, most: int) -> Array:
    """Evenly in the log odds of the events so far, since the error changes fastest at the ends."""
    if len(n_tied) <= most:
        return np.arange(len(n_tied))
    return _at_shares(n_tied, expit(np.linspace(-1, 1, most) * np.log(2 * n_tied.sum())))


def _at_shares(n_tied: Array, shares: Floats) -> Array:
    """The times at which these shares of the rows are reached; and before a heavy tie, one more."""
    found = np.cumsum(n_tied).searchsorted(shares * n_tied.sum())
    return np.union1d(found, np.maximum(found[1:][np.diff(found) == 0] - 1, 0))


def _run_folds(
    data: Nuisance,
    plans: Sequence[ArmPlan],
    unit: Array,
    repeats: Sequence[Sequence[Split]],
    run: Run,
) -> list[list[FoldTotals]]:
    tasks = [
        partial(_keyed, (repeat, fold), data, plans, unit, *split)
        for repeat, splits in enumerate(repeats)
        for fold, split in enumerate(splits)
    ]
    found = {}
    with progress(run.verbose, "Cross-fitting", len(tasks), "fold") as advance:
        for key, totals in as_they_finish(tasks, run.n_jobs):
            found[key] = totals
            advance(1)
    return [[found[r, fold] for fold in range(len(splits))] for r, splits in enumerate(repeats)]


def _keyed(key: tuple[int, int], *arguments: Any) -> tuple[tuple[int, int], FoldTotals]:
    return key, fold_totals(*arguments)


def _root(found: Sequence[Sequence[FoldTotals]], unit: Array) -> Floats:
    """Of the covariance of the means. A unit counts by its total less its size times the mean."""
    n_units, parts = unit.max() + 1, []
    for folds in found:
        moments = np.sum([fold.moments for fold in folds], axis=0)
        mean = np.sum([fold.totals for fold in folds], axis=0)[:-1] / len(unit)
        cross = np.outer(mean, moments[-1, :-1] - moments[-1, -1] * mean / 2)
        rounding = np.diag(1e-11 * moments.diagonal()[:-1] + 1e-300)
        parts.append(moments[:-1, :-1] - cross - cross.T + rounding)
    covariance = np.mean(parts, axis=0)
    return np.linalg.cholesky(covariance * n_units / (n_units - 1)) / len(unit)
