"""The `fit_curves` function, which gives the recommended band from a table in one call."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from types import EllipsisType
from typing import Any

from .._doubly_robust._estimator import DoublyRobustBand
from .._estimators._compare_groups import compare, outcome_of
from .._estimators._group_comparison import GroupComparison, as_report
from .._estimators._groups import Columns, Groups
from .._estimators._parameter_text import PARAMETER_TEXT
from .._estimators._probability import CumulativeIncidenceBand, SurvivalBand
from .._support._docstrings import with_shared_text
from .._support._options import RoundingRule, Side, TauRule, TimeUnit, WeightType, Width
from .._support._parameters import is_number
from .._support._typing import Array, Data, Seed, Time


@with_shared_text(PARAMETER_TEXT)
def fit_curves(
    df: Data,
    duration_col: Hashable | Array,
    event_col: Hashable | EllipsisType = ...,
    by: Columns | None = None,
    *,
    cause: int | str | None = None,
    adjust: str | None = None,
    margin: float | None = None,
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
    adjust : str, optional
        A formula of baseline covariates, such as ``"age + np.log(nodes)"``. The curves are then
        those of `DoublyRobustBand`. In a randomised trial that narrows the bands, and in an
        observational study it removes the confounding by these covariates.
    margin : float, optional
        A margin of non-inferiority for the difference, such as 0.1 for 10 percentage points. A
        group is non-inferior if the band for its difference from the control stays within the
        margin at all times. With two sides, the margin is on the side of lower survival, or of
        higher incidence.
    ${group_options}
    ${width_balanced}
    side : {"both", "lower", "upper"}, default="both"
        Which limits the contrasts have. Without `by`, it is which limits the curve's band has.
    tau : float, timedelta or "last", optional
        The end of the window, which is the range of times that the bands cover. By default each
        curve's band runs to the end of its follow-up. With `adjust` or `margin`, it ends when fewer
        than max(5, n/10) of a group's n subjects remain at risk.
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
        "tau": "last" if tau is None and margin is None else tau,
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
    elif any(each is not None for each in (groups, control, strata, adjust, margin)):
        raise ValueError(
            "groups, control and strata are for a comparison, and so are adjust and margin. Name "
            "its column in by=."
        )
    _check_margin(margin, len(found.labels), control)
    if adjust is None:
        result = compare(template, df, y, found, control, strata, width, side)
    else:
        _check_adjustment(found.columns, strata, start_time)
        shared = "confidence_level", "time_unit", "n_resamples", "random_state"
        options = {name: params[name] for name in shared}
        robust = DoublyRobustBand(
            found.columns[0], adjust, cause=cause, side=side, tau=tau, **options
        )
        result = robust.fit(df, y).compare_adjusted(groups=groups, control=control, width=width)
    return as_report(result, margin)


def _check_margin(margin: float | None, n_groups: int, control: Hashable | None) -> None:
    if margin is None:
        return
    if not (is_number(margin) and 0 < margin < 1):
        raise ValueError(
            "margin must be a difference of probabilities between 0 and 1, such as 0.1 for 10 "
            f"percentage points; got {margin!r}. The side of the band gives it its sign."
        )
    if n_groups > 2 and control is None:
        raise ValueError("With more than two groups, margin needs the reference in control=.")


def _check_adjustment(by: Sequence[Hashable], strata: object, start_time: object) -> None:
    if len(by) > 1:
        raise ValueError(
            "adjust takes one column in by=. Adjust each subgroup in a call of its own, or name "
            "the other columns in the formula."
        )
    if strata is not None:
        raise ValueError('adjust takes no strata. Name them in its formula, as in "age + C(site)".')
    if start_time is not None:
        raise ValueError(
            "adjust needs follow-up from time 0, so it takes no start_time. Use a Cox model's "
            "compare_adjusted."
        )
