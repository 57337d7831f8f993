"""The `fit_curves` function, which gives the recommended band from a table in one call."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from types import EllipsisType
from typing import Any

from .._estimators._compare_groups import compare, outcome_of
from .._estimators._group_comparison import GroupComparison
from .._estimators._groups import Columns, Groups
from .._estimators._parameter_text import PARAMETER_TEXT
from .._estimators._probability import CumulativeIncidenceBand, SurvivalBand
from .._support._docstrings import with_shared_text
from .._support._options import RoundingRule, Side, TauRule, TimeUnit, WeightType, Width
from .._support._typing import Array, Data, Seed, Time


@with_shared_text(PARAMETER_TEXT)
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
    """Fit survival or incidence curves with the recommended band, and compare any groups.

    The curves are Kaplan-Meier estimates, or Aalen-Johansen estimates if `cause` is given. This is
    `compare_groups` with local-level bands to the end of follow-up, differences of balanced width,
    and a fixed seed.

    Parameters
    ----------
    ${df}
    duration_col : str or structured array
        The column with the time of the event or of censoring. For interval-censored data, pass the
        outcome `y` from `xbootband.adapters.from_intervals` instead.
    ${event_col}
    by : str or list of str, optional
        The column or columns that define the groups. Without it there is one curve, and `groups`,
        `control` and `strata` cannot be used.
    cause : int or str, optional
        The cause whose cumulative incidence is wanted, by its code in `event_col`. By default the
        curves are survival curves.
    ${group_options}
    ${width_balanced}
    side : {"both", "lower", "upper"}, default="both"
        Which limits the contrasts have. Without `by`, it is which limits the curve's band has.
    tau : float, timedelta or "last", optional
        The end of the window, which is the range of times that the bands cover. By default each
        curve's band runs to the end of its follow-up.
    ${start_time}
    ${confidence_level}
    ${entry_col}
    ${cluster_and_weight_cols}
    ${weight_type}
    ${coding_options}
    ${time_unit}
    ${n_resamples_finite}
    ${random_state_0}

    Returns
    -------
    GroupComparison
        Each group's curve and band, with any contrasts between groups and their tests.

    See Also
    --------
    compare_groups : Compare groups with any estimator, such as one of the cumulative hazard.
    SurvivalBand : The estimator of one survival curve, with all its options.
    CumulativeIncidenceBand : The estimator of one cumulative incidence curve.
    CoxSurvivalBand : Bands for survival given covariates.

    References
    ----------
    ${fit_curves_references}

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
