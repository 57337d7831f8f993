"""The front door: the recommended band, from a table, in one call."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from types import EllipsisType
from typing import Any

from .._estimators._compare_groups import compare, outcome_of
from .._estimators._group_comparison import GroupComparison
from .._estimators._groups import Columns, Groups
from .._estimators._probability import CumulativeIncidenceBand, SurvivalBand
from .._support._options import RoundingRule, Side, TauRule, TimeUnit, WeightType, Width
from .._support._typing import Array, Data, Seed, Time


def fit_curves(
    df: Data,
    duration_col: Hashable | Array,
    event_col: Hashable | EllipsisType = ...,
    by: Columns | None = None,
    *,
    cause: int | str | None = None,
    strata: Columns | None = None,
    groups: Sequence[Hashable] | None = None,
    control: Hashable | None = None,
    width: Width = "balanced",
    side: Side = "both",
    tau: Time | TauRule | None = None,
    start_time: Time | None = None,
    confidence_level: float = 0.95,
    entry_col: Hashable | None = None,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    weight_type: WeightType = "counts",
    event_code: object = None,
    censored_code: object = None,
    separate_subjects: bool = False,
    resolution: Time | None = None,
    rounding: RoundingRule | None = None,
    time_unit: TimeUnit | None = None,
    n_resamples: int = 10_000,
    random_state: Seed = 0,
) -> GroupComparison[SurvivalBand | CumulativeIncidenceBand]:
    """Survival curves with the band that we recommend, and their comparison.

    It is `compare_groups` with local-level bands to the end of follow-up, differences of balanced
    width, and a fixed seed.

    Parameters
    ----------
    df : data frame
        Any table that `xbootband.adapters.from_frame` takes.
    duration_col, event_col : str
        Names of columns. For intervals, pass the `y` of `from_intervals` in place of both.
    by : str or list of str, optional
        The columns of the groups. Without it there is one curve.
    cause : int or str, optional
        Give the cumulative incidence of this cause, by its code in `event_col`.
    strata, groups, control : optional
        As in `compare_groups`.
    width : {"balanced", "local", "fixed"}, default="balanced"
        The shape of the band for a difference, as in `compare_groups`.
    side : {"both", "lower", "upper"}, default="both"
        Which limits the contrasts have; with one curve, which its own band has.
    tau : float or timedelta, optional
        The end of the window. By default each curve's runs to the end of its follow-up.
    start_time, confidence_level, weight_type, time_unit, n_resamples, random_state : optional
        As in `SurvivalBand`.
    entry_col, cluster_col, weight_col, event_code, censored_code : optional
        As in `from_frame`.
    separate_subjects, resolution, rounding : optional
        As in `from_frame`.

    Returns
    -------
    GroupComparison

    Examples
    --------
    >>> from xbootband.datasets import load_melanoma
    >>> result = fit_curves(load_melanoma(), "time", "status", by="ulcer", event_code=1)
    >>> result.tests()["statistic"]["log-rank"].round(2)
    np.float64(29.56)
    """
    params: dict[str, Any] = {
        "calibrator": "local-level",
        "confidence_level": confidence_level,
        "side": side if by is None else "both",
        "tau": "last" if tau is None else tau,
        "start_time": start_time,
        "weight_type": weight_type,
        "time_unit": time_unit,
        "n_resamples": n_resamples,
        "random_state": random_state,
    }
    template = (
        SurvivalBand(**params) if cause is None else CumulativeIncidenceBand(cause=cause, **params)
    )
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
    found = Groups.read(df, by, len(y))
    if by is not None:
        found = found.keeping(groups)
    elif groups is not None or control is not None or strata is not None:
        raise ValueError("groups, control and strata are for a comparison. Name its column in by=.")
    return compare(template, df, y, found, control, strata, width, side, is_report=True)
