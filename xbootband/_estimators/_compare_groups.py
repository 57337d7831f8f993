"""The `compare_groups` function, which fits one estimator to each group of a table."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from sklearn.base import clone

from .._calibrators import LocalLevelCalibrator
from .._curves import SIDES
from .._engine._budget import check_enough_resamples
from .._results._comparison import WIDTHS
from .._results._overlap import check_overlap, warn_about_overlap
from .._results._plan import Plan, StratifiedPlan
from .._risk._window import REVERSED_FLAG
from .._support._docstrings import with_shared_text
from .._support._errors import UnfittableDataError, collect_warnings, warn_once_for
from .._support._options import RoundingRule, Side, Width
from .._support._parameters import check_choice, draw_entropy, random_stream
from .._support._records import as_dict
from .._support._typing import Array, Data, Time
from ..adapters import from_frame
from ._group_comparison import GroupComparison
from ._groups import Columns, Groups
from ._hazard import CumulativeHazardBand
from ._one_sample import OneSampleBand
from ._parameter_text import PARAMETER_TEXT

if TYPE_CHECKING:
    import typing_extensions

    Template = typing_extensions.TypeVar(
        "Template", bound=OneSampleBand, default=CumulativeHazardBand
    )
else:
    Template = TypeVar("Template")


@with_shared_text(PARAMETER_TEXT)
def compare_groups(
    df: Data,
    duration_col: Hashable | Array,
    event_col: Hashable | EllipsisType = ...,
    group_col: Columns | None = None,
    entry_col: Hashable | None = None,
    *,
    estimator: Template | None = None,
    groups: Sequence[Hashable] | None = None,
    control: Hashable | None = None,
    strata: Columns | None = None,
    width: Width = "fixed",
    side: Side | None = None,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    event_code: object = None,
    censored_code: object = None,
    separate_subjects: bool = False,
    resolution: Time | None = None,
    rounding: RoundingRule | None = None,
) -> GroupComparison[Template]:
    """Fit a band to each group, and compare the groups' curves.

    The estimator's calibrator shapes each group's own band, and `width` shapes the bands for
    differences. Differences of fixed width use the estimator's resampler, where "auto" means the
    exchangeable bootstrap. All other contrasts use the multiplier bootstrap.

    Parameters
    ----------
    ${df}
    duration_col : str or structured array
        The column with the time of the event or of censoring. For event histories or
        interval-censored data, pass the outcome `y` built from `df` instead, as in
        ``compare_groups(df, y, group_col="arm", estimator=...)``.
    ${event_col}
    group_col : str or list of str
        The column that defines the groups, which is required. With a list of columns, each
        combination of values is a group, and its label is a tuple.
    ${entry_col}
    estimator : band estimator without covariates, optional
        The estimator that sets the kind of curve, the confidence level, the window, the resampler,
        the seed and `weight_type`. It is cloned. The default is ``CumulativeHazardBand()``.
    ${group_options}
    ${width_fixed}
    side : {"both", "lower", "upper"}, optional
        Which limits the contrasts have. The default is the estimator's `side`. With "lower",
        survival is non-inferior throughout the window if the difference's limit stays above minus
        the margin.
    ${cluster_and_weight_cols}
    ${coding_options}

    Returns
    -------
    GroupComparison
        Each group's curve and band, with the contrasts between groups and their tests.

    See Also
    --------
    fit_curves : The same comparison with the recommended settings for survival or incidence.
    CoxSurvivalBand.compare_adjusted : Compare curves adjusted for covariates by a Cox model.
    DoublyRobustBand : Compare curves adjusted for confounding and censoring.

    References
    ----------
    ${comparison_references}

    Examples
    --------
    >>> from xbootband.datasets import load_melanoma
    >>> result = compare_groups(load_melanoma(), "time", "status", "ulcer", event_code=1)
    >>> result.p_value < 0.05
    True
    """
    template = CumulativeHazardBand() if estimator is None else estimator
    _check_template(template)
    if group_col is None:
        raise TypeError("compare_groups needs group_col, the name of the column of groups.")
    y = outcome_of(
        df,
        duration_col,
        event_col,
        separate_subjects,
        entry_col=entry_col,
        cluster_col=cluster_col,
        weight_col=weight_col,
        event_code=event_code,
        censored_code=censored_code,
        resolution=resolution,
        rounding=rounding,
    )
    found = Groups.read(df, group_col, len(y)).keeping(groups)
    side = template.side if side is None else side
    return compare(template, df, y, found, control, strata, width, side)


def compare(
    template: OneSampleBand,
    df: Data,
    y: Array,
    groups: Groups,
    control: Hashable | None,
    strata: Columns | None,
    width: str,
    side: str,
) -> GroupComparison[Any]:
    """Fit a clone of `template` to each of `groups`, and return their comparison.

    `y` has one row per row of `df`.
    """
    check_choice("side", side, SIDES)
    check_choice("width", width, WIDTHS)
    settings, n_groups = template.__band_recipe__().settings, len(groups.labels)
    entropy = draw_entropy(template.random_state)
    *seeds, contrast_seed = random_stream(entropy).integers(2**63, size=n_groups + 1).tolist()
    if isinstance(settings.calibrator, LocalLevelCalibrator):
        # One shared seed makes a group's band independent of its position. Other calibrators,
        # such as the paper's, keep a separate seed for each group.
        seeds = seeds[:1] * n_groups
    plan = replace(
        groups.plan(control),
        resampler=None if template.resampler == "auto" else settings.resampler,
        entropy=contrast_seed,
        side=side,
        seed=entropy,
    )
    if n_groups > 1:
        _refuse_exact_distribution(template)
    if strata is None:
        samples = {label: y[groups.codes == code] for code, label in enumerate(groups.labels)}
        result = GroupComparison(None, _fit_each(template, samples, seeds), plan, width)
    else:
        plan = _with_strata(plan, template, y, groups, Groups.read(df, strata, len(y)), seeds)
        result = GroupComparison(clone(template), {}, plan, width)
    fits = list(result.__band_fits__().items())
    if n_groups == 2:  # more groups may still be wanted for their own bands
        check_enough_resamples(int(settings.n_resamples), settings.level)
        check_overlap(*fits)
    warn_about_overlap([(fits[a], fits[b]) for a, b in plan.compared_pairs(n_groups)])
    return result


def _with_strata(
    plan: Plan, template: OneSampleBand, y: Array, groups: Groups, strata: Groups, seeds: list[int]
) -> StratifiedPlan:
    """Return `plan` with the data needed to average each group's curve over `strata`."""
    if shared := [name for name in strata.columns if name in groups.columns]:
        raise ValueError(f"{shared} cannot make both the groups and the strata. Name it once.")
    kept = groups.codes >= 0
    if "weight" in (y.dtype.names or ()):
        kept &= y["weight"] != 0
    outcome = template.__band_recipe__().read(y[kept], None, None)
    used, stratum = np.unique(strata.codes[kept], return_inverse=True)
    stated_tau = template.tau
    if not isinstance(stated_tau, str | None):
        stated_tau = outcome.clock.read_one(stated_tau, "tau")
        plan = replace(plan, tau=stated_tau)
    return StratifiedPlan(
        **as_dict(replace(plan, labels=groups.labels)),
        outcome=as_dict(outcome),
        arm=groups.codes[kept],
        stratum=stratum,
        strata_labels=[strata.labels[code] for code in used],
        stated_tau=stated_tau,
        seeds=seeds,
    )


def _check_template(template: OneSampleBand) -> None:
    if not isinstance(template, OneSampleBand):
        raise ValueError(
            "estimator must be a band estimator without covariates, such as SurvivalBand(); got "
            f"{template!r}. For a Cox model, fit it and call its compare_adjusted."
        )


def _refuse_exact_distribution(template: OneSampleBand) -> None:
    if template.n_resamples == np.inf:
        raise ValueError(
            "A contrast has no exact law, since it is not built of independent jumps alone. Give "
            "the estimator a finite n_resamples, such as 10_000."
        )


def outcome_of(
    df: Data, first: Data, event_col: Hashable, separate_subjects: bool, **options: Data
) -> Array:
    """Return the outcome from the columns of `df`, or `first` itself if it is already one.

    `first` is the caller's `duration_col`, and `options` are passed to `from_frame`.
    """
    if not isinstance(first, np.ndarray):
        if event_col is ...:
            raise TypeError("The call needs event_col; pass None if nobody is censored.")
        return from_frame(df, first, event_col, **options, separate_subjects=separate_subjects)
    given = [name for name, value in options.items() if value is not None]
    if given := given + ["event_col"] * (event_col is not ...):
        raise ValueError(
            f"With a ready outcome, {given} cannot be used: put them in the call that builds it, "
            "and name the groups by keyword, as group_col= or by=."
        )
    return first


def _fit_each(
    template: OneSampleBand, outcomes: dict[Hashable, Array], seeds: list[int]
) -> dict[Hashable, OneSampleBand]:
    """Return a fitted clone of `template` for each group, and merge the groups' warnings."""
    if len(outcomes) == 1:
        return {label: clone(template).fit(y) for label, y in outcomes.items()}
    fitted, complaints = {}, {}
    for (label, y), seed in zip(outcomes.items(), seeds, strict=True):
        try:
            with collect_warnings() as complaints[label]:
                fitted[label] = clone(template).set_params(random_state=seed).fit(y)
        except UnfittableDataError as error:
            raise UnfittableDataError(f"In group {label!r}: {error}") from error
    if any(y["event"].any() for y in outcomes.values()):  # the flag is the same in all groups
        for messages in complaints.values():
            messages[:] = [message.removesuffix(REVERSED_FLAG).strip() for message in messages]
    warn_once_for("group", complaints)
    return fitted
