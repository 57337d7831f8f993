"""The outcome for interval-censored data, in which an event is known to lie in (left, right].

`y` stores the right end as ``time``. A row without an event is right-censored at its left end,
which is then also its ``time``. Current-status data are the special case of one examination per
subject.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._support._errors import warn
from .._support._typing import Array
from ._columns import as_durations, as_timedelta, as_weights, parse_number
from ._containers import Column, check_rows_match, read_named, refuse_rows
from ._fields import settle_times
from ._legend import Legend, pack
from ._rounding import Rounding
from ._spelling import may_code_unknown

_FAR, _VERY_FAR = 2, 10  # multiples of the latest of all the other examination times


def from_intervals(
    df: Any,
    left_col: Hashable,
    right_col: Hashable,
    *,
    weight_col: Hashable | None = None,
    current_status: bool | None = None,
) -> Array:
    """Build the outcome `y` for interval-censored events, known to lie in ``(left, right]``.

    The examinations must be timed independently of the event. If every subject was examined only
    once (current-status data), the estimators use a band for that design.

    Parameters
    ----------
    df : pandas, polars or pyarrow table, structured array, or dict of columns
        The table, with one row per subject.
    left_col : str
        The column with the time of the last examination that did not show the event, or 0 if the
        first one showed it. Times must be numbers, not dates or timedeltas.
    right_col : str
        The column with the time of the first examination that showed the event, or inf if none
        did. A row whose two ends are equal is an exactly observed event.
    weight_col : str, optional
        The column with the number of subjects that each row stands for.
    current_status : bool, optional
        Whether every subject was examined only once. By default this is assumed if there are
        events and all their intervals begin at 0. The exception is when later examinations show a
        clearly smaller share of events: the data are then read as repeated examinations, with a
        warning.

    Returns
    -------
    numpy.ndarray
        A structured array with one row for each row of `df`. Its fields are ``event``, ``time``
        and ``left``, and ``weight`` if given. ``time`` is the right end for an event, and the left
        end for a right-censored row.

    See Also
    --------
    xbootband.SurvivalBand : Estimate the survival curve, with a simultaneous band.
    from_frame : Build the outcome for times that are exact, or rounded to a common grid.

    Examples
    --------
    The first event lies in (2, 4]. The second subject was last seen at time 3, without the event.

    >>> from xbootband.adapters import from_intervals
    >>> visits = {"last_clear": [2, 3], "first_seen": [4, float("inf")]}
    >>> from_intervals(visits, "last_clear", "first_seen").tolist()
    [(True, 4.0, 2.0), (False, 3.0, 3.0)]
    """
    names = {"left": left_col, "time": right_col, "weight": weight_col}
    try:
        columns = {role: read_named(df, name) for role, name in names.items() if name is not None}
    except ValueError as error:  # R writes an open end as a missing value
        hint = " Write inf where no visit showed the event, and 0 where the first did."
        raise ValueError(str(error) + hint * ("is missing" in str(error))) from None
    check_rows_match(columns.values())
    columns["left"], right = _as_ends(columns["left"]), _as_ends(columns["time"])
    columns["time"] = right
    _warn_about_finite_open_ends(columns["left"], right)
    event = right.values != np.inf
    last = Column(right.name, np.where(event, right.values, columns["left"].values))
    times = {"left": as_durations(columns["left"]), "time": as_durations(last)}
    times, rounding = settle_times(times, columns, Rounding())
    is_swapped = times["left"] > times["time"]
    refuse_rows(is_swapped, right.name, "is before the left end", "Are the columns swapped?")
    fields = {"event": event, "time": times["time"], "left": times["left"]}
    if weight_col is not None:
        fields["weight"] = as_weights(columns["weight"])
    legend = Legend(separate_subjects=True).with_rounding(rounding)
    return pack(fields, with_design(legend, fields, current_status))


def _as_ends(column: Column) -> Column:
    """Return a column of interval ends as numbers, which it may spell as text, as with "Inf"."""
    values = column.values
    if as_timedelta(values).dtype.kind in "mM":
        raise ValueError(
            f"Column {column.name!r} must hold numbers. Subtract each subject's start from dates, "
            "and divide timedeltas by a unit."
        )
    if values.dtype.kind not in "OU":
        return column
    numbers = np.array([parse_number(item) for item in values])
    example = values.tolist()[np.isnan(numbers).argmax()]
    remedy = f"Convert values like {example!r}, and write inf where no visit showed the event."
    refuse_rows(np.isnan(numbers), column.name, "is not a number", remedy)
    return replace(column, values=numbers)


def _warn_about_finite_open_ends(left: Column, right: Column) -> None:
    """Warn if the largest right end is so far beyond the rest that it may stand for infinity."""
    finite = right.values[right.values != np.inf]
    if not len(finite):
        return
    largest = float(finite.max())
    others = float(max(left.values.max(), finite[finite < largest].max(initial=0)))
    is_tied_without_inf = len(finite) == len(right) and (finite == largest).sum() > 1
    factor = _FAR if is_tied_without_inf or may_code_unknown(largest) else _VERY_FAR
    if others > 0 and largest / factor > others:
        warn(
            f"Column {right.name!r} holds {largest:g}, far beyond the other visits, which end at "
            f"{others:g}. Those rows were counted as events. If no visit showed the event, write "
            "inf."
        )


def has_left_ends(y: Any) -> bool:
    """Tell whether `y` has the fields of an outcome from `from_intervals`."""
    names = (y.dtype.names if isinstance(y, np.ndarray) else None) or ()
    return names in (("event", "time", "left"), ("event", "time", "left", "weight"))


def read_left_ends(y: Array, time: Array) -> Array:
    """Return the validated left ends, with `time` for exact and right-censored rows."""
    left = as_durations(Column("left", y["left"]))
    refuse_rows(left > y["time"], "left", "is after the time", "Build y with from_intervals.")
    return np.where(y["event"] & (left < y["time"]), left, time)


def with_design(legend: Legend, fields: dict[str, Array], stated: bool | None) -> Legend:
    """Return the legend with `is_current_status` set, as `stated` or else inferred.

    The design is decided for the whole table, so that all its groups get the same kind of band.
    """
    if stated is not None and not isinstance(stated, bool | np.bool_):
        raise ValueError(f"current_status must be True, False or None; got {stated!r}.")
    weight = fields.get("weight", np.ones(len(fields["time"])))
    event = (fields["event"] > 0) & (weight > 0)
    was_seen_before = event & (fields["left"] > 0)
    if stated:
        remedy = "With current_status=True, an event's interval must begin at 0."
        refuse_rows(was_seen_before, "left", "is an earlier visit", remedy)
    elif stated is None:
        stated = bool(event.any() and not was_seen_before.any())
        if stated and _failures_fall(fields["time"], event, weight):
            stated = False
            warn(
                "No event has an earlier visit, but later visits show fewer failures. So these "
                "were read as repeated visits, with all events in a first gap. If each subject was "
                "seen once, pass current_status=True for a far narrower band; else pass False."
            )
    return replace(legend, is_current_status=bool(stated))


def _failures_fall(time: Array, event: Array, weight: Array) -> bool:
    """Tell whether the share of events falls with the examination time.

    In current-status data that share estimates the distribution function, which cannot fall. The
    test is whether the weighted sum of the events' centred time ranks is more than two standard
    errors below 0.
    """
    rank = rankdata(time)
    rank -= np.average(rank, weights=weight)
    share = np.average(event, weights=weight)
    trend = weight * rank @ event
    standard_error = np.sqrt(share * (1 - share) * (weight @ rank**2))
    return bool(trend < -2 * standard_error)
