"""Adjusted comparisons: the choice of their arms, subjects and window, and their bands.

An arm is one value of the treatment. Its adjusted curve is the mean of the subjects' predicted
curves with the treatment set to that value, which is the g-formula (Robins, 1986). The model family
computes the curves and their errors.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._curves import Process, Quantity
from .._engine._calibration import calibrate
from .._engine._run import Run
from .._results._curve_set import CurveSet
from .._results._fit import Builder, CurveFit
from .._results._plan import AdjustedPlan
from .._risk._bound_columns import warn_about_bound_columns
from .._risk._sets import RiskSets
from .._risk._window import MIN_AT_RISK
from .._support._errors import UnfittableDataError, warn
from .._support._parameters import is_number
from .._support._typing import Array, Floats
from ..adapters._containers import as_labels, read_column
from ..adapters._covariates import find_column
from ..adapters._groups import MAX_GROUPS, find_label, find_labels
from ._model import RegressionModel
from ._predictions import Predictions
from ._processes import Arms

_MAX_NUMBERS = 10
_BY_FORMULA = 'make such terms with formula=, as in "arm * marker" or "dose + I(dose**2)"'
_SHARE_PAST_WINDOW = 0.05  # share of subjects whose stratum's window may end before tau


def plan_comparison(
    model: RegressionModel,
    column: Hashable,
    groups: Sequence[Hashable] | None,
    control: Hashable | None,
    rows: ArrayLike | None,
) -> AdjustedPlan:
    """Check the arguments of `compare_adjusted`, and return what is to be compared."""
    covariates = model.covariates
    column = find_column(column, covariates.names, covariates.is_table, "The treatment")
    labels, arms = _choose_arms(model, column, groups)
    warn_about_bound_columns(
        covariates.sample, covariates.levels, covariates.in_terms, column, _BY_FORMULA
    )
    if changing := [name for name in model.changing_columns if name != column]:
        warn(
            f"The columns {changing} change within subjects, but each adjusted curve holds them at "
            "one row's values for all of follow-up. Those curves may describe nobody, and can even "
            f"reverse the effect. For an effect that changes with time, pass strata={column!r} and "
            "keep to covariates that were known at the start."
        )
    position = None if control is None else find_label(labels, control)
    if control is not None and position is None:
        raise ValueError(f"control must be one of the groups {labels}; got {control!r}.")
    subjects = np.flatnonzero(_first_rows(model) if rows is None else _flagged_rows(model, rows))
    strata = _strata_by_arm(model, column, arms, subjects)
    tau = _common_tau(model, strata)
    _warn_about_short_follow_up(model, np.concatenate(strata), tau)
    if column in covariates.strata:
        _check_arms_as_strata(model, strata)
    elif model.tau is not None:
        size = RiskSets(model.outcome, model.outcome.count).size_at(tau)
        if 0 < size < MIN_AT_RISK:
            warn(
                f"Only {size:.0f} at risk at tau={tau:g}, fewer than {MIN_AT_RISK}: the contrasts "
                "may cover too rarely. Lower tau, or leave it as None."
            )
    _warn_about_many_strata(model, strata[0])
    return AdjustedPlan(
        column=column, labels=labels, arms=arms, control=position, subjects=subjects, tau=tau
    )


def adjusted_curves(
    fit: Predictions[Any], quantity: Quantity, run: Run, plan: AdjustedPlan
) -> CurveSet:
    """Return each arm's curve, averaged over the plan's subjects, with its band."""
    model, settings, make_process = fit.model, fit.settings, fit.processes.adjusted
    column, arms, subjects = plan.column, plan.arms, plan.subjects
    assert make_process is not None and subjects is not None
    strata = _strata_by_arm(model, column, arms, subjects)
    ends = [float(model.follow_up_ends[arm_strata].min()) for arm_strata in strata]

    def builder(chosen: Sequence[float]) -> Builder:
        def build(scale: str, tau: float | str, units: object = None) -> Process:
            return make_process(model, Arms(model, column, chosen, subjects, tau), quantity, scale)

        return build

    order = np.argsort(arms).tolist()

    @cache
    def process(scale: str) -> Process:
        return builder(sorted(arms))(scale, min(plan.tau, *ends))

    calibrations = calibrate(process(settings.scale), [settings.calibrator], run, settings.side)
    calibrations = [calibrations[order.index(position)] for position in range(len(arms))]
    # Tables of counts are of those who had each treatment, if the sample is split by it.
    observed = model.covariates.sample[column]
    is_split = column in model.covariates.levels or (
        len(np.unique(observed)) <= _MAX_NUMBERS and np.isin(arms, observed).all()
    )
    fits = {}
    for label, arm, end, [calibration] in zip(plan.labels, arms, ends, calibrations, strict=True):
        outcome = model.outcome.take(observed == arm) if is_split else model.outcome
        arm_fit = CurveFit.of(calibration, outcome, settings, run, builder([arm]))
        fits[label] = replace(arm_fit, follow_up_end=end, asked_tau=plan.tau)
    method = model.method.adjusted()
    return CurveSet(str(column), fits, process, run, plan.side or "both", method, draw_order=order)


def _choose_arms(
    model: RegressionModel, column: Hashable, groups: Sequence[Hashable] | None
) -> tuple[list[Hashable], list[float]]:
    """Return the arms' labels, and the numbers that encode them in the treatment's `column`."""
    if groups is not None and (isinstance(groups, str) or not np.iterable(groups)):
        raise ValueError(f"groups must be a list of values of {column!r}; got {groups!r}.")
    arms: list[float]
    if column in model.covariates.levels:
        levels = model.covariates.levels[column]
        if groups is None and len(levels) > MAX_GROUPS:
            raise ValueError(
                f"Column {column!r} has {len(levels)} different values. Bin it, or pass groups=."
            )
        found = find_labels(levels, levels if groups is None else list(groups))
        arms = [position for position in found if position is not None]
        labels, allowed = [levels[int(arm)] for arm in arms], f"holds {levels[:50]}"
        is_valid = len(arms) == len(found)
    else:
        values = np.unique(model.covariates.sample[column])
        if groups is None and len(values) > _MAX_NUMBERS:
            raise ValueError(
                f"Column {column!r} has {len(values)} different values. Name those to compare, "
                f"such as groups=[{values[0]:g}, {values[-1]:g}]."
            )
        whole = values if values.dtype == bool or np.any(values % 1) else values.astype(np.int64)
        labels = as_labels(whole if groups is None else np.array(list(groups), dtype=object))
        allowed = f"runs from {values[0]:g} to {values[-1]:g}"
        is_valid = all(
            (is_number(label) or isinstance(label, bool)) and values[0] <= label <= values[-1]
            for label in labels
        )
        arms = [float(label) for label in labels] if is_valid else []
    if not is_valid or len(set(arms)) < max(len(arms), 2):
        raise ValueError(
            f"Compare two or more different values. Column {column!r} {allowed}; got "
            f"{labels if groups is None else list(groups)}."
        )
    return labels, arms


def _flagged_rows(model: RegressionModel, rows: ArrayLike) -> Array:
    """Check the user's boolean mask `rows`, and return it for the model's sorted rows."""
    flags = read_column(rows, "rows").values
    if flags.dtype != bool or len(flags) != len(model.kept) or not flags[model.kept].any():
        raise ValueError(
            f"rows must hold True or False for each of the {len(model.kept)} fitted rows, with at "
            f"least one True; got {len(flags)} values of type {flags.dtype}."
        )
    return flags[model.kept][model.order]


def _first_rows(model: RegressionModel) -> Array:
    """Return a mask of the model's sorted rows that picks each subject's first row.

    Warn if the rows look like start-stop rows whose subjects cannot be identified.
    """
    outcome = model.rows
    if outcome.entry is None:
        return np.ones(len(outcome.time), dtype=bool)
    unit = np.zeros(len(outcome.time), dtype=np.intp)
    if outcome.cluster is not None:
        unit = np.unique(outcome.cluster, return_inverse=True)[1]
    order = np.lexsort((outcome.entry, unit))
    is_later = np.append(False, np.diff(unit[order]) == 0)
    chosen = np.empty(len(order), dtype=bool)
    chosen[order] = ~is_later
    overlaps = outcome.entry[order] < np.roll(outcome.time[order], 1)
    if outcome.cluster is not None and not (is_later & overlaps).any():
        return chosen  # no cluster is at risk twice at once, so each is one subject

    # A complex number pairs each time with its unit, so that both must match.
    resumes = np.isin(unit + 1j * outcome.entry, unit + 1j * outcome.time)
    if resumes.sum() <= 0.5 * np.count_nonzero(outcome.entry > outcome.entry.min()):
        return np.ones(len(order), dtype=bool)
    if outcome.cluster is None:
        reading, chosen = "every row counted as a subject", np.ones(len(order), dtype=bool)
    else:
        reading, chosen = "those that do so within a cluster were left out", ~resumes
    warn(
        f"Most late rows start where others end, as start-stop rows do. In the average, {reading}. "
        "To say which rows are subjects, flag each one's first row in rows=."
    )
    return chosen


def _strata_by_arm(
    model: RegressionModel, column: Hashable, arms: Sequence[float], subjects: Array
) -> list[Array]:
    """Return, for each arm, the stratum of each of `subjects` when the treatment is set to it."""
    covariates, order = model.covariates, model.order
    settings = (covariates.sample | {column: np.full(len(order), arm)} for arm in arms)
    return [covariates.stratum(values)[order[subjects]] for values in settings]


def _warn_about_short_follow_up(model: RegressionModel, strata: Array, tau: float) -> None:
    """Warn if follow-up ends before `tau` in any of `strata`."""
    shortest = strata[model.follow_up_ends[strata].argmin()]
    if (end := model.follow_up_ends[shortest]) < tau:
        warn(
            f"Follow-up in the stratum {model.covariates.strata_labels[shortest]!r} ends at "
            f"{end:g}, so the adjusted curves are NaN from there to {tau:g}. Merge it with "
            "another, or leave its subjects out with rows=."
        )


def _common_tau(model: RegressionModel, strata: Sequence[Array]) -> float:
    """Return the end of the window that all arms share, or raise if an arm has no event.

    It is the stated tau, if there is one. Otherwise it is the latest time at which, in every arm,
    at most 5% of the subjects whose stratum has a window are past its end.
    """
    ends: Floats = model.window_ends[np.array(strata)]
    if np.isnan(ends).all(axis=1).any():
        raise UnfittableDataError(
            "An arm has no event in its window, so its adjusted curve has no band. Raise tau, or "
            "leave the arm out with groups=."
        )
    if model.stated_tau is not None:
        return model.stated_tau
    return float(np.nanquantile(ends, _SHARE_PAST_WINDOW, axis=1, method="lower").min())


def _check_arms_as_strata(model: RegressionModel, strata: Sequence[Array]) -> None:
    """Check each arm that is a single stratum, since its baseline rests on those rows alone."""
    single_strata = []
    for stratum in strata:
        if len(distinct := np.unique(stratum).tolist()) == 1:
            model.refuse_stratum_without_band(distinct[0])
            single_strata.append(distinct[0])
    model.warn_about_small_strata(single_strata, minds_end=True)


def _warn_about_many_strata(model: RegressionModel, stratum: Array) -> None:
    """Warn if the number of strata exceeds the square root of the number of events."""
    # Each stratum's curve has a bias of the order of one over its events. Averaging does not
    # reduce it, while the standard error falls as one over the root of all the events.
    n_strata, n_events = len(np.unique(stratum)), _n_events(model)
    if n_strata**2 > n_events:
        warn(
            f"The average is over {n_strata} strata, which is many for {n_events:.0f} events. The "
            "bias of their small baselines does not average out, so the bands may cover too "
            "rarely. Merge strata, or pass them in y as clusters instead."
        )


def _n_events(model: RegressionModel) -> float:
    """Count the events of the model's cause, with frequency weights but not sampling weights."""
    return model.rows.take(model.rows.status == model.cause).n_subjects
