"""Comparisons between the predicted curves of profiles.

The curves come from one fitted model, so their errors are correlated and are drawn together.
"""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from .._curves import Process, Quantity
from .._engine._run import Run
from .._results._curve_set import CurveSet
from .._results._plan import ProfilePlan
from ..adapters._groups import MAX_GROUPS, find_label
from ._predictions import Predictions
from ._processes import AcrossStrata
from ._profiles import Profiles, rows_by_stratum


def plan_profiles(profiles: Profiles, control: object) -> ProfilePlan:
    """Check the arguments of `compare_profiles`, and return what is to be compared."""
    if not 2 <= len(profiles) <= MAX_GROUPS:
        raise ValueError(
            f"compare_profiles takes from 2 to {MAX_GROUPS} rows in X, one for each profile; got "
            f"{len(profiles)}. For a band for each row, use predict_band."
        )
    labels: list[Any] = list(range(len(profiles)) if profiles.index is None else profiles.index)
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise ValueError(
            f"The index of X labels the profiles, but it repeats {repeated}. Give each row its own "
            "label, as with X.reset_index(drop=True)."
        )
    position = None if control is None else find_label(labels, control)
    if control is not None and position is None:
        raise ValueError(f"control must be one of the profiles {labels}; got {control!r}.")
    return ProfilePlan(
        column=getattr(profiles.index, "name", None) or "profile",
        labels=labels,
        control=position,
        profiles=profiles.X,
        profile_strata=profiles.stratum,
    )


def profile_curves(
    fit: Predictions[Any], quantity: Quantity, run: Run, plan: ProfilePlan
) -> CurveSet:
    """Return each profile's curve, with the band that `predict_band` gives it."""
    model, X, strata = fit.model, plan.profiles, plan.profile_strata
    found = fit.unreviewed_fits(Profiles(X, strata), quantity, run)
    by_row = {row: curve_fit for rows, curve_fit in found for row in rows.tolist()}
    fits = {label: by_row[row] for row, label in enumerate(plan.labels)}
    # The profiles are drawn in the order of their values, so their labels do not matter.
    order = np.lexsort((*X.T, strata))

    @cache
    def process(scale: str) -> Process:
        parts = []
        for places in rows_by_stratum(strata[order]):
            rows = order[places]
            stratum = int(strata[rows[0]])
            table = model.table(stratum)
            parts.append(fit.processes.profiles(model, stratum, table, X[rows], quantity, scale))
        return AcrossStrata(parts)

    where = "each profile's stratum" if model.covariates.strata else "the whole sample"
    notes = {"Counts": f"The numbers of subjects and events are those of {where}."}
    column, side = str(plan.column), plan.side or "both"
    return CurveSet(
        column, fits, process, run, side, model.method, notes=notes, draw_order=order.tolist()
    )
