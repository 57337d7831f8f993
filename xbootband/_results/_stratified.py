"""The curves of a stratified comparison, averaged over the strata with common weights.

This module chooses the strata to keep and each group's window, and calibrates each group's band.
`_curves/_stratified.py` computes the averages.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache

import numpy as np

from .._curves import Process, Quantity
from .._curves._stratified import OneSample, StratifiedCurves, StratifiedSample
from .._engine._calibration import Calibration, calibrate
from .._engine._run import Run
from .._engine._settings import Settings
from .._resamplers import ExchangeableBootstrap, WildBootstrap
from .._risk._table import RiskTable
from .._risk._window import warn_about_gaps
from .._support._credit import Method, estimator_of
from .._support._errors import UnfittableDataError, collect_warnings, warn, warn_once_for
from .._support._wording import counted, some_of
from ..adapters._outcome import Outcome, refuse_coarse_times
from ._curve_set import CurveSet, draw_order_of
from ._fit import Builder, CurveFit
from ._plan import StratifiedPlan

_FEW_EVENTS_INSIDE = 0.5
_MERGE = "Merge small strata, or leave strata out and pass them as cluster_col."


def stratified_curves(
    one_sample: OneSample,
    quantity: Quantity,
    settings: Settings,
    run: Run,
    plan: StratifiedPlan,
    review: Callable[[RiskTable, Settings, Calibration], None],
) -> CurveSet:
    """Return each arm's curve and band, averaged over the strata that contain every arm.

    `one_sample` builds the estimate for one sample. `review` is called once per arm, to warn about
    its data and its band.
    """
    whole, n_arms = Outcome(**plan.outcome), len(plan.labels)
    _check_kind(whole)
    sample, names, note = _complete_strata(whole, one_sample, plan)
    contrast_resampler = plan.resampler or ExchangeableBootstrap()
    if not sample.outcome.is_iid:  # name the scheme that is then used
        contrast_resampler = WildBootstrap("normal")
        settings = replace(settings, resampler=contrast_resampler)
        run = replace(run, resampler=contrast_resampler)

    def builder(arm: int) -> Builder:
        return lambda scale, tau, units=None: StratifiedCurves(
            sample, one_sample, quantity, {arm: tau}, scale
        )

    fits, group_warnings = {}, {}
    for arm, (label, seed) in enumerate(zip(plan.labels, plan.seeds, strict=True)):
        with collect_warnings() as group_warnings[label]:
            try:
                tau, asked, end = _window(sample, names, one_sample, quantity, arm, plan.stated_tau)
            except UnfittableDataError as error:
                raise UnfittableDataError(f"In group {label!r}: {error}") from error
            arm_run = replace(run, entropy=seed)
            arm_process = builder(arm)(settings.scale, tau)
            [[calibration]] = calibrate(arm_process, [settings.calibrator], arm_run, settings.side)
            review(arm_process.tables[0], settings, calibration)
        fit = CurveFit.of(calibration, sample.of_arm(arm), settings, arm_run, builder(arm))
        fits[label] = replace(fit, follow_up_end=end, asked_tau=asked)
    warn_once_for("group", group_warnings)

    curves = [fit.curve for fit in fits.values()]
    order = draw_order_of(curves, plan)

    @cache
    def process(scale: str) -> Process:
        ends: dict[int, float | str] = {arm: curves[arm].tau for arm in order}
        return StratifiedCurves(sample, one_sample, quantity, ends, scale)

    in_arm = [plan.arm == arm for arm in range(n_arms)]
    over = counted(len(sample.weights), "stratum", "strata")
    name = f"{quantity.estimator}, averaged over {over} with common weights"
    return CurveSet(
        str(plan.column),
        fits,
        process,
        replace(run, resampler=contrast_resampler),
        plan.side or "both",
        Method(name, estimator_of(*quantity.references)),
        columns=plan.columns,
        strata=[plan.stratum[rows] for rows in in_arm],
        samples=[whole.take(rows) for rows in in_arm],
        notes={"Strata": note} if note else {},
        draw_order=order,
    )


def _complete_strata(
    whole: Outcome, one_sample: OneSample, plan: StratifiedPlan
) -> tuple[StratifiedSample, list[Hashable], str]:
    """Keep the strata in which every arm has somebody at risk, and warn of any others.

    Return their sample, their labels, and a sentence on those that were left out.
    """
    arm, stratum, names = plan.arm, plan.stratum, list(plan.strata_labels)
    is_at_risk = whole.time > one_sample(whole, "hazard", plan.stated_tau, None).curves[0].start
    has_arm = np.zeros((len(names), len(plan.labels)), dtype=bool)
    has_arm[stratum[is_at_risk], arm[is_at_risk]] = True
    is_complete = np.asarray(has_arm.all(axis=1))
    if not is_complete.any():
        raise UnfittableDataError(f"No stratum has subjects at risk in every group. {_MERGE}")
    kept, note = is_complete[stratum], ""
    if not kept.all():
        lacking = [repr(names[index]) for index in np.flatnonzero(~is_complete)]
        subjects = counted(whole.take(~kept).n_subjects, "subject")
        note = (
            f"The curves leave out the {'strata' if lacking[1:] else 'stratum'} "
            f"{some_of(lacking)}, with {subjects}, where a group has nobody at risk. The "
            "stratified log-rank or Gray's test uses every stratum."
        )
        warn(f"{note} To keep them in the curves, merge them with other strata.")
    position = np.cumsum(is_complete) - 1
    sample = StratifiedSample(whole.take(kept), arm[kept], position[stratum[kept]])
    return sample, [names[index] for index in np.flatnonzero(is_complete)], note


def _check_kind(outcome: Outcome) -> None:
    """Raise an error for kinds of data that cannot be averaged over strata."""
    refuse_coarse_times(outcome, "An average over strata")
    if outcome.is_history or (outcome.entry is not None and outcome.cluster is not None):
        raise ValueError(
            "strata= needs one row per subject, and takes no event histories, nor entry times "
            "together with clusters. Compare groups in each stratum with by=[stratum, arm], or "
            "use a Cox model's compare_adjusted."
        )


def _window(
    sample: StratifiedSample,
    names: list[Hashable],
    one_sample: OneSample,
    quantity: Quantity,
    arm: int,
    stated_tau: float | str | None,
) -> tuple[float, float, float]:
    """Return an arm's tau, the requested tau, and the end of its shortest stratum's follow-up.

    The second is 0 unless a number was requested. The third is inf unless a stratum ends before the
    arm's follow-up does. Warn if such a stratum shortens a requested window, or cuts off most
    events.
    """
    [pooled] = one_sample(sample.of_arm(arm), "hazard", stated_tau, None).curves
    cells, ends = list(sample.cells(arm)), []
    for cell, name in zip(cells, names, strict=True):
        if cell.cluster is not None and np.ptp(cell.cluster) == 0:
            raise UnfittableDataError(
                f"The stratum {name!r} has one independent unit, so its error cannot be "
                f"estimated. {_MERGE}"
            )
        # Once all have failed, a probability is settled.
        last = cell.time.max()
        is_settled = quantity.is_probability and cell.status[cell.time == last].all()
        ends.append(np.inf if is_settled else float(last))
    shortest, last = int(np.argmin(ends)), max(cell.time.max() for cell in cells)
    end = ends[shortest] if ends[shortest] < last else np.inf
    tau, is_stated = min(pooled.tau, end), not isinstance(stated_tau, str | None)
    events = pooled.n_tied * pooled.has_events
    if (is_stated and tau < pooled.tau) or (
        events[pooled.time <= tau].sum() < _FEW_EVENTS_INSIDE * events.sum()
    ):
        warn(
            f"Follow-up in the stratum {names[shortest]!r} ends at {end:g}, so the average over "
            f"the strata ends there too. {_MERGE}"
        )
    for cell in cells:
        warn_about_gaps(cell, pooled.start, min(tau, cell.time.max()))
    return tau, pooled.tau * is_stated, end
