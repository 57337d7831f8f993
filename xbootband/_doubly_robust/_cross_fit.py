"""Cross-fit the one-step estimator, and combine the folds into curves and a covariance.

The working models are fitted without each fold and evaluated on it (Chernozhukov and others, 2018).
The split into folds may be repeated, and estimates and covariances are then averaged over repeats.

A unit is an independent subject or cluster, and an arm is a treatment group. To bound the cost in
large samples, the covariance is computed only at some of each arm's event times, called its nodes.
"""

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

Split = tuple[Array, Array]  # the training rows and the held-out rows

_REPEATS = 2  # the fewest that show how much the folds matter
# With this many distinct times the grid is thinned. It is also the number of nodes that the arms
# share, except that each arm is allowed at least _FEWEST_NODES.
_MOST_TIMES = 512
_FEWEST_NODES = 64
_FOLD_STREAM = 3


def split_rows(
    cv: Any, unit: Array, arm: Array, entropy: int, rank: Array | None = None
) -> list[list[Split]]:
    """Return the (training rows, held-out rows) of each fold, in one list per repeat.

    `unit` and `arm` number each row's unit and treatment. A splitter sees one row per unit, with
    the treatment of its first row. If `cv` is None or 1, all rows are both trained on and tested.

    The folds made for an integer `cv`, and the rows within any fold, follow the order of `rank`. A
    user's splitter gets the units in the user's order, which it may rely on.
    """
    in_order = np.arange(len(arm)) if rank is None else np.argsort(rank)
    if cv is None or (isinstance(cv, Integral) and check_count("cv", cv) == 1):
        return [[(in_order, in_order)]]
    first_rows = np.unique(unit, return_index=True)[1]
    if isinstance(cv, Integral):
        # Renumber the units by rank, so that the folds do not depend on the order of the rows.
        places = np.unique(unit[in_order], return_index=True)[1]
        unit, first_rows = np.argsort(np.argsort(places))[unit], in_order[np.sort(places)]
    unit_arm = arm[first_rows]
    if isinstance(cv, Integral):
        if len(unit_arm) < int(cv):
            raise UnfittableDataError(f"{len(unit_arm)} units cannot make {cv} folds. Lower cv.")
        is_enough = np.unique(unit_arm, return_counts=True)[1].min() >= cv
        seed = int(random_stream(entropy, _FOLD_STREAM).integers(2**32))
        splitter = RepeatedStratifiedKFold if is_enough else RepeatedKFold
        cv = splitter(n_splits=int(cv), n_repeats=_REPEATS, random_state=seed)
    elif isinstance(cv, str) or not hasattr(cv, "split"):
        raise ValueError(f"cv must be a number of folds, a splitter or None; got {cv!r}.")
    units = np.arange(len(unit_arm))
    groups = units if "Group" in type(cv).__name__ else None  # other splitters warn if given it
    repeats: list[list[Split]] = []
    n_tests = np.ones(len(units), dtype=int)
    for train, test in cv.split(units[:, None], unit_arm, groups):
        if (n_tests == 1).all():  # every unit has been held out once, so a new repeat starts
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
    """Return the cross-fitted estimate, and the propensities with shape (n_rows, n_arms).

    `max_weights` bounds the weights in each arm, `unit` numbers each row's unit, and `repeats`
    comes from `split_rows`. Estimates, covariances and propensities are means over the repeats.
    """
    outcome, arm, n_rows = data.outcome, data.table.arm, len(unit)
    is_event = (outcome.status == data.cause) & (outcome.time <= tau)
    counted = [
        np.unique(outcome.time[is_event & (arm == index)], return_counts=True)
        for index in range(len(max_weights))
    ]
    steps = [event_times for event_times, _ in counted]
    max_nodes = max(_MOST_TIMES // len(counted), _FEWEST_NODES)
    nodes = [_nodes(n_tied, max_nodes) for _, n_tied in counted]
    plans = _plans(outcome.time, tau, steps, nodes, max_weights)

    found = _run_folds(data, plans, unit, repeats, run)
    propensity, weights = np.zeros((n_rows, len(plans))), np.zeros((len(found), n_rows))
    for folds, repeat_weight in zip(found, weights, strict=True):
        for fold in folds:
            propensity[fold.rows] += fold.propensity / len(found)
            repeat_weight[fold.rows] = fold.weight

    arms, mean_weight = [], weights.mean(axis=0)
    for index, (event_times, plan) in enumerate(zip(steps, plans, strict=True)):
        in_arm = arm == index
        rows = np.flatnonzero(is_event & in_arm)
        step, risks = event_times.searchsorted(outcome.time[rows]), []
        for folds, repeat_weight in zip(found, weights, strict=True):
            on_grid = np.sum([fold.augmentation[index] for fold in folds], axis=0)
            augmentation = np.interp(event_times, plan.grid, on_grid)
            weighted_events = np.bincount(step, repeat_weight[rows]).cumsum()
            risks.append((augmentation + weighted_events) / n_rows)
        drift = np.std(risks, axis=0, ddof=1).max() / len(risks) ** 0.5 if risks[1:] else np.nan
        arms.append(
            OneStepArm(
                risk=np.mean(risks, axis=0),
                clock=np.bincount(step, (mean_weight[rows] / n_rows) ** 2).cumsum(),
                nodes=nodes[index],
                max_weight=plan.max_weight,
                largest_weight=float(mean_weight[in_arm].max()),
                n_bounded=int((weights[:, in_arm] >= plan.max_weight).any(axis=0).sum()),
                drift=float(drift),
            )
        )
    root = _root(found, unit)
    treatment_weight = 1 / np.maximum(propensity[np.arange(n_rows), arm], 1 / max_weights[arm])
    return OneStepFit(outcome, arm, data.cause, tau, treatment_weight, arms, root), propensity


def _plans(
    time: Floats, tau: float, steps: Sequence[Floats], nodes: Sequence[Array], max_weights: Floats
) -> list[ArmPlan]:
    """Return each arm's grid, which holds the observed times before tau, its nodes and tau.

    If there are many observed times, only some quantiles of them are used. `steps` holds each
    arm's event times, and `nodes` holds positions among those.
    """
    times, n_tied = np.unique(time[time < tau], return_counts=True)
    if len(times) >= _MOST_TIMES:
        times = times[_at_shares(n_tied, np.linspace(0, 1, _MOST_TIMES // 2))]
    plans = []
    for event_times, kept, bound in zip(steps, nodes, max_weights, strict=True):
        grid = np.union1d(times, [*event_times[kept], tau])
        plans.append(ArmPlan(grid, grid.searchsorted(event_times[kept]), bound))
    return plans


def _nodes(n_tied: Array, max_nodes: int) -> Array:
    """Return the positions of the event times at which to compute the covariance.

    `n_tied` counts the events at each time. If there are more than `max_nodes` times, the nodes are
    evenly spaced in the log odds of the share of events so far, because the estimation error
    changes fastest at the two ends.
    """
    if len(n_tied) <= max_nodes:
        return np.arange(len(n_tied))
    return _at_shares(n_tied, expit(np.linspace(-1, 1, max_nodes) * np.log(2 * n_tied.sum())))


def _at_shares(n_tied: Array, shares: Floats) -> Array:
    """Return the positions of the times at which these cumulative shares of rows are reached.

    Where one heavily tied time reaches several shares, the time before it is included too.
    """
    found = np.cumsum(n_tied).searchsorted(shares * n_tied.sum())
    heavy_ties = found[1:][np.diff(found) == 0]
    return np.union1d(found, np.maximum(heavy_ties - 1, 0))


def _run_folds(
    data: Nuisance,
    plans: Sequence[ArmPlan],
    unit: Array,
    repeats: Sequence[Sequence[Split]],
    run: Run,
) -> list[list[FoldTotals]]:
    """Run all folds in parallel, and return their totals in order, in one list per repeat."""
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
    """Return a fold's totals with its key, since folds may finish in any order."""
    return key, fold_totals(*arguments)


def _root(found: Sequence[Sequence[FoldTotals]], unit: Array) -> Floats:
    """Return the Cholesky factor of the covariance of the estimates at all arms' nodes.

    A unit's influence is its total less its number of rows times the overall mean. The sum of the
    outer products of these influences is expanded in the moments that the folds have accumulated.
    """
    n_units, parts = unit.max() + 1, []
    for folds in found:
        moments = np.sum([fold.moments for fold in folds], axis=0)
        mean = np.sum([fold.totals for fold in folds], axis=0)[:-1] / len(unit)
        cross = np.outer(mean, moments[-1, :-1] - moments[-1, -1] * mean / 2)
        # A tiny ridge keeps the matrix positive definite despite rounding error.
        ridge = np.diag(1e-11 * moments.diagonal()[:-1] + 1e-300)
        parts.append(moments[:-1, :-1] - cross - cross.T + ridge)
    covariance = np.mean(parts, axis=0)
    return np.linalg.cholesky(covariance * n_units / (n_units - 1)) / len(unit)
