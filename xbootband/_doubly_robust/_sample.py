"""Read and check the data and learners of a doubly robust fit, and choose where its bands end."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .._risk._bound_columns import warn_about_bound_columns
from .._risk._window import choose_window
from .._support._errors import UnfittableDataError, warn
from .._support._parameters import is_number
from .._support._typing import Data, Floats, Time
from ..adapters._containers import warn_about_indexes
from ..adapters._leaks import made_from_outcome, named_as_outcome
from ..adapters._misreadings import warn_about_causes
from ..adapters._other_models import layers_of, refuse_unless_survival_model
from ..adapters._outcome import Outcome, read_outcome, refuse_coarse_times
from ._learners import Nuisance
from ._treatment import TreatmentTable


def read_sample(
    X: Data,
    y: Data,
    treatment: Hashable,
    learners: tuple[Any, Any, Any],
    cause: int | str | None,
    tau: Time | str | None,
    time_unit: str | None,
) -> tuple[Nuisance, float]:
    """Return the checked data with its learners, and the time tau at which the bands end.

    `learners` holds the outcome, censoring and propensity models, with None for a default.
    """
    _check_learners(*learners)
    outcome, n_rows = read_outcome(
        y, weight_type="sampling", time_unit=time_unit, allow_causes=cause is not None
    )
    outcome = _one_row_each(outcome)
    warn_about_indexes(X=X, y=y)
    table, status = TreatmentTable.read(X, treatment, n_rows), 1
    if cause is not None:
        status = outcome.status_of(cause)
        warn_about_causes(outcome, cause)
    outcome, end = _window(outcome, table, status, tau)
    has_default = any(each is None for each in learners)
    _check_for_outcome(table, outcome, has_default)
    design = table.design() if has_default else np.empty((n_rows, 0))
    return Nuisance(table, design, outcome, status, *learners), end


def _check_for_outcome(table: TreatmentTable, outcome: Outcome, has_default: bool) -> None:
    """Warn if X holds the outcome, or raise if a default learner would read a column named so."""
    readable = {name: x for name, x in table.as_read[0].items() if name != table.column}
    named = named_as_outcome(dict.fromkeys(table.confounders, np.empty(0)) | readable, outcome)
    remedy = "Pass the treatment and what was known before it alone."
    if named and has_default:
        raise ValueError(f"X holds the outcome, in {named}. {remedy}")
    if leaks := list(dict.fromkeys(named + made_from_outcome(readable, outcome))):
        warn(f"X holds the outcome, in {leaks}, which no learner may read. {remedy}")


def warn_about_treatment_copies(table: TreatmentTable) -> bool:
    """Warn of columns that were made from the treatment, and return whether there are any."""
    sample, levels = table.as_read
    remedy = "drop those from X; a learner's own formula or Pipeline can make such terms"
    return warn_about_bound_columns(sample, levels, list(sample), table.column, remedy)


def weight_bounds(table: TreatmentTable, bound: float | None, is_plain: bool) -> Floats:
    """Return the bound on the weights of each arm, given the user's `max_weight` as `bound`.

    The default is n / sqrt(n_arm): the arm's mean weight times the square root of its size. There
    is no default bound if `is_plain`, which means that there are no covariates and no learners.
    """
    sizes = np.bincount(table.arm)
    if bound is None and not is_plain:
        return sizes.sum() / np.sqrt(sizes)
    usual = sizes.sum() / sizes.min()
    if bound is not None and not (bound == np.inf or (is_number(bound) and bound > usual)):
        raise ValueError(
            f"max_weight must be a number above {usual:.3g}, the smallest group's mean "
            f"weight; got {bound!r}."
        )
    return np.full(len(sizes), np.inf if bound is None else float(bound))


def _check_learners(outcome: Any, censoring: Any, propensity: Any) -> None:
    """Raise unless each learner that is given can make the predictions that its role needs."""
    if not (propensity is None or hasattr(propensity, "predict_proba")):
        raise ValueError(
            "propensity_model must be a classifier with predict_proba, such as "
            f"LogisticRegression(); got {propensity!r}."
        )
    for role, model in {"outcome_model": outcome, "censoring_model": censoring}.items():
        if model is None:
            continue
        refuse_unless_survival_model(model, role)
        if start := getattr(layers_of(model)[-1], "start_time", None):
            raise ValueError(
                f"{role} has start_time={start!r}, but a doubly robust curve needs its predictions "
                "from time 0. Leave start_time out."
            )


def _one_row_each(outcome: Outcome) -> Outcome:
    """Return the outcome without entry times, refusing late entry, weights and coarse times."""
    refuse_coarse_times(outcome, "A doubly robust curve")
    if outcome.entry is not None and outcome.entry.any():
        raise ValueError(
            "A doubly robust curve needs one row per subject, followed from time 0 under one "
            "treatment, so it takes no late entry or start-stop rows. Use a Cox model's "
            "compare_adjusted."
        )
    if outcome.weight is not None:
        raise ValueError(
            "A doubly robust curve makes its own weights, and takes none. Repeat rows that stand "
            "for several subjects; for sampling weights, use a Cox model's compare_adjusted."
        )
    return replace(outcome, entry=None)


def _window(
    outcome: Outcome, table: TreatmentTable, cause: int, wanted: Time | str | None
) -> tuple[Outcome, float]:
    """Return the outcome and tau, the earliest of the arms' ends under the rule `wanted`.

    Raise if an arm is not followed up to tau, has no event of interest by then, or is one cluster.
    """
    outcome = choose_window(outcome, None, wanted)[0]
    arms = [outcome.take(table.arm == arm) for arm in range(len(table.labels))]
    tau = min(choose_window(rows, None, wanted)[-1] for rows in arms)
    for label, rows in zip(table.labels, arms, strict=True):
        if tau > (last := rows.time.max()):
            raise UnfittableDataError(
                f"Follow-up in group {label!r} ends at {last:g}, before tau={tau:g}. Lower "
                'tau, or set it to "last".'
            )
        if not ((rows.status == cause) & (rows.time <= tau)).any():
            raise UnfittableDataError(
                f"Group {label!r} has no event in the window [0, {tau:g}], so its adjusted "
                "curve has no band. Raise tau, or leave its rows out."
            )
        if rows.cluster is not None and np.ptp(rows.cluster) == 0:
            raise UnfittableDataError(
                f"Group {label!r} is one cluster, so its error cannot be estimated. The "
                "cluster column must label independent units."
            )
    return outcome, tau
