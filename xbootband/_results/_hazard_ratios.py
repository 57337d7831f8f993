"""The hazard ratios of a comparison's pairs, and the test of interaction between subgroups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._risk._hazard_ratios import LogHazards, log_hazards
from .._risk._rank_tests import ChiSquare
from .._support._errors import UnfittableDataError
from .._support._wording import number
from ._conventional import pooled_sample
from ._curve_set import CurveSet
from ._plan import AdjustedPlan, ModelPlan, Plan


class HazardRatio(NamedTuple):
    """A hazard ratio, with its two-sided Wald limits and p-value."""

    estimate: float
    lower: float
    upper: float
    p_value: float

    @classmethod
    def of(cls, fit: LogHazards, pair: tuple[int, int], level: float) -> "HazardRatio":
        log_ratio, error = fit.of(*pair)
        margin = ndtri((1 + level) / 2) * error
        estimate, lower, upper = np.exp(
            [log_ratio, log_ratio - margin, log_ratio + margin]
        ).tolist()
        return cls(estimate, lower, upper, float(2 * ndtr(-abs(log_ratio) / error)))

    @property
    def text(self) -> str:
        estimate, lower, upper = (f"{x:.2f}" if 0.1 <= x < 10 else number(x, 2) for x in self[:3])
        return f"{estimate} ({lower} to {upper})"


class HazardRatios(NamedTuple):
    """The hazard ratio of each compared pair. If there are none, `remark` says why."""

    name: str
    of_pairs: Sequence[HazardRatio] = ()
    remark: str = ""
    # With subgroups: each arm's hazard ratio over all of them, and the test that it is common.
    overall: Sequence[tuple[int, HazardRatio]] = ()  # with the position of one of the arm's groups
    interaction: ChiSquare | None = None
    may_be_confounded: bool = False  # the curves are adjusted, and these are not


def hazard_ratios(curves: CurveSet, plan: Plan, pairs: Sequence[tuple[int, int]]) -> HazardRatios:
    """Fit one Cox model to all the groups, stratified by any strata and subgroups."""
    outcome, curve, level = curves.first.outcome, curves.first.curve, curves.first.settings.level
    is_doubly_robust = isinstance(plan, AdjustedPlan) and plan.subjects is None
    if isinstance(plan, ModelPlan) and not is_doubly_robust:
        return HazardRatios("hazard ratio", remark="the model's own coefficients give it")
    if outcome.is_history or outcome.is_coarse:
        return HazardRatios("hazard ratio", remark="it needs one exact time for each subject")

    samples, strata = curves.samples_and_strata(plan.subgroups)
    sample, group, stratum = pooled_sample(curve, samples, range(len(samples)), strata)
    has_causes = ((sample.status > 0) & (sample.status != curve.cause)).any()
    traits = ["unadjusted"] * is_doubly_robust + ["stratified"] * (curves.strata is not None)
    name = " ".join([*traits, *["cause-specific"] * bool(has_causes), "hazard ratio"])
    references = sorted({first for first, _ in pairs}) if plan.subgroups else [0]
    try:
        fit = log_hazards(sample, group, stratum, curve.cause, references)
        found = HazardRatios(name, [HazardRatio.of(fit, pair, level) for pair in pairs])
        if len(references) == 1:
            return found._replace(may_be_confounded=is_doubly_robust)
        arm = np.array(plan.treatments)
        common = log_hazards(sample, arm[group], stratum, curve.cause, [arm[references[0]]])
    except UnfittableDataError as error:
        return HazardRatios(name, remark=str(error))
    by_arm: dict[int, list[tuple[int, int]]] = {}
    for pair in pairs:
        by_arm.setdefault(arm[pair[1]], []).append(pair)
    overall = [
        (second, HazardRatio.of(common, (arm[first], arm[second]), level))
        for (first, second), *_ in by_arm.values()
    ]
    can_differ = any(len(each) > 1 for each in by_arm.values())
    interaction = fit.test_of_equal(list(by_arm.values())) if can_differ else None
    return found._replace(overall=overall, interaction=interaction)
