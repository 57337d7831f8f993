"""Fitting one estimator to each group of a table."""

from collections.abc import Hashable, Sequence
from types import EllipsisType

import numpy as np
from sklearn.base import clone

from .._engine._budget import check_enough_resamples
from .._results._comparison import WIDTHS, pairs_among
from .._results._overlap import check_overlap, warn_about_overlap
from .._risk._window import REVERSED_FLAG
from .._support._errors import UnfittableDataError, collect_warnings, warn_once_for
from .._support._parameters import check_choice, draw_entropy, random_stream
from .._support._typing import Array, Data, Time
from ..adapters import from_frame
from ..adapters._groups import MAX_GROUPS, find_label, read_groups
from ._group_comparison import GroupComparison
from ._hazard import CumulativeHazardBand
from ._one_sample import OneSampleBand


def compare_groups(
    df: Data,
    duration_col: Hashable | Array,
    event_col: Hashable | EllipsisType = ...,
    group_col: Hashable = None,
    entry_col: Hashable | None = None,
    *,
    estimator: OneSampleBand | None = None,
    groups: Sequence[Hashable] | None = None,
    control: Hashable | None = None,
    width: str = "fixed",
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    event_code: object = None,
    censored_code: object = None,
    separate_subjects: bool = False,
    resolution: Time | None = None,
    rounding: str | None = None,
) -> GroupComparison:
    """Fit a band to each group, and compare the groups.

    The estimator's calibrator shapes each group's own band, and `width` those of the differences.
    Differences of fixed width take its resampler, where "auto" means the exchangeable bootstrap.
    All other contrasts take the multiplier bootstrap. Its `side` applies to the contrasts too.

    Parameters
    ----------
    df : data frame
        Any table that `xbootband.adapters.from_frame` takes.
    duration_col, event_col, group_col, entry_col : str
        Names of columns. For histories or intervals, pass the outcome `y` made from `df` in place
        of the first two: ``compare_groups(df, y, group_col="arm", estimator=...)``.
    estimator : band estimator without covariates, optional
        The curve to compare, with its level, window, resampler and seed. It is cloned. The
        default is ``CumulativeHazardBand()``.
    groups : sequence, optional
        The labels to compare, in order. By default all of them: in a categorical's order, or
        else sorted.
    control : label, optional
        Compare each other group with this one alone, which gives narrower bands than all pairs.
    width : {"fixed", "local"}, default="fixed"
        Whether the band for a difference has one width, or is narrow where the curves are sure.
    resolution, rounding : optional
        As in `from_frame`: for the curves of the true times, from rounded ones.
    cluster_col, weight_col, event_code, censored_code, separate_subjects : optional
        As in `from_frame`. Rows with one cluster label are one unit even across groups, as
        matched pairs are.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> from xbootband.datasets import load_melanoma
    >>> result = compare_groups(load_melanoma(), "time", "status", "ulcer", event_code=1)
    >>> result.p_value < 0.05
    True
    """
    template = CumulativeHazardBand() if estimator is None else estimator
    _check_template(template)
    check_choice("width", width, WIDTHS)
    if group_col is None:
        raise TypeError("compare_groups needs group_col, the name of the column of groups.")
    options: dict[str, Data] = {
        "entry_col": entry_col,
        "cluster_col": cluster_col,
        "weight_col": weight_col,
    }
    options |= {"event_code": event_code, "censored_code": censored_code}
    options |= {"resolution": resolution, "rounding": rounding}
    y = _outcome(df, duration_col, event_col, options, separate_subjects)
    labels, codes = read_groups(df, group_col)
    if len(codes) != len(y):
        raise ValueError(
            f"Columns differ in length: the outcome has {len(y)} rows, and {group_col!r} has "
            f"{len(codes)}. Pass one value per row in each."
        )
    chosen = _choose_groups(labels, groups, group_col)
    position = _find_control([labels[code] for code in chosen], control)

    entropy = draw_entropy(template.random_state)
    *seeds, contrast_seed = random_stream(entropy).integers(2**63, size=len(chosen) + 1).tolist()
    fitted = _fit_each(template, {labels[code]: y[codes == code] for code in chosen}, seeds)
    fits = [(label, each.__band_fit__()) for label, each in fitted.items()]
    settings = fits[0][1].settings
    if len(fits) == 2:  # more groups may still be wanted for their own bands
        check_enough_resamples(int(settings.n_resamples), settings.level)
        check_overlap(*fits)
    warn_about_overlap([(fits[a], fits[b]) for a, b in pairs_among(len(fits), position)])
    spec = {
        "column": str(group_col),
        "control": position,
        "resampler": None if template.resampler == "auto" else settings.resampler,
        "entropy": contrast_seed,
    }
    return GroupComparison(None, fitted, spec, width)


def _check_template(template: OneSampleBand) -> None:
    if not isinstance(template, OneSampleBand):
        raise ValueError(
            "estimator must be a band estimator without covariates, such as SurvivalBand(); got "
            f"{template!r}. For a Cox model, fit it and call its compare_adjusted."
        )
    if template.n_resamples == np.inf:
        raise ValueError(
            "A contrast has no exact law, since it is not built of independent jumps alone. Give "
            "the estimator a finite n_resamples, such as 10_000."
        )


def _outcome(
    df: Data, first: Data, event_col: Hashable, options: dict[str, Data], separate_subjects: bool
) -> Array:
    if not isinstance(first, np.ndarray):
        if event_col is ...:
            raise TypeError("compare_groups needs event_col; pass None if nobody is censored.")
        return from_frame(df, first, event_col, **options, separate_subjects=separate_subjects)
    given = [name for name, value in options.items() if value is not None]
    if given := given + ["event_col"] * (event_col is not ...):
        raise ValueError(
            f"With a ready outcome, {given} cannot be used: put them in the call that builds it, "
            "and name the groups as group_col=."
        )
    return first


def _choose_groups(
    labels: list[Hashable], groups: Sequence[Hashable] | None, column: Hashable
) -> list[int]:
    if groups is None and len(labels) > MAX_GROUPS:
        raise ValueError(
            f"Column {column!r} has {len(labels)} different values. Bin it, or pass groups=."
        )
    wanted = labels if groups is None else list(groups)
    chosen = [code for label in wanted if (code := find_label(labels, label)) is not None]
    if len(set(chosen)) < max(len(wanted), 2):
        raise ValueError(
            f"Compare two or more different groups. Column {column!r} holds "
            f"{labels[:MAX_GROUPS]}; got {wanted}."
        )
    return chosen


def _find_control(labels: list[Hashable], control: Hashable | None) -> int | None:
    if control is None:
        return None
    if (position := find_label(labels, control)) is None:
        raise ValueError(f"control={control!r} is not among the groups. Name one of {labels}.")
    return position


def _fit_each(
    template: OneSampleBand, outcomes: dict[Hashable, Array], seeds: list[int]
) -> dict[Hashable, OneSampleBand]:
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
