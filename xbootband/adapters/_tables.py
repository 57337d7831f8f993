"""The outcome for the time to one event, built from arrays or from the columns of a table.

The data may have right censoring, competing causes, late entry, clusters, weights and rounded
times.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from .._support._docstrings import with_shared_text
from .._support._options import RoundingRule
from .._support._typing import Array, Time
from ._containers import Column, read_column, series_name
from ._fields import read_fields, read_roles
from ._legend import pack
from ._repeats import warn_about_repeats
from ._ticks import read_resolution

_SHARED_TEXT = {
    "options": """
    event_code : scalar or list, optional
        The code or codes of the event of interest. If `censored_code` is not given, every other
        code counts as censoring.
    censored_code : scalar or list, optional
        The code or codes for censoring. If `event_code` is not given, every other code, number or
        text, is a separate cause. If both are given, the event is cause 1 and all the remaining
        codes are pooled as cause 2. Pass an empty list if no code means censored.
    separate_subjects : bool, default=False
        Whether to confirm that the rows belong to different subjects even if they look like one
        subject's, such as recurrent events or copies of a row. This silences the warnings about
        such rows, and changes no result.
    resolution : float or timedelta, optional
        The step to which the event and censoring times were rounded, such as 1 for whole months
        in a column of months. It must be a timedelta if the times are. The band is then for the
        curve of the true, unrounded times. A positive value cannot be combined with late entry.
        Pass 0 to state that time really is discrete.
    rounding : {"down", "up", "nearest"}, optional
        How the times were rounded: "down" to the whole steps completed, "up" to the end of the
        step, or to the "nearest" step. It is required with a positive `resolution`.
    """,
    "y": """
    numpy.ndarray
        A structured array with one row per input row, in scikit-survival's layout: the fields
        ``event`` and ``time``, then whichever of ``entry``, ``cluster`` and ``weight`` were given.
        ``event`` is boolean, or with competing causes an integer that is 0 for censoring. The
        array remembers the original codes, so an estimator's `cause` can name one of them.
    """,
}


@with_shared_text(_SHARED_TEXT)
def from_arrays(
    time: Any,
    event: Any,
    entry: Any = None,
    *,
    cluster: Any = None,
    weight: Any = None,
    event_code: Any = None,
    censored_code: Any = None,
    separate_subjects: bool = False,
    resolution: Time | None = None,
    rounding: RoundingRule | None = None,
) -> Array:
    """Build the outcome `y` from one array per column.

    Rows are matched by position. A missing value is an error, and no row is dropped. Times that
    differ by floating-point error alone are made equal.

    Parameters
    ----------
    time : array-like of shape (n_rows,)
        The time of the event or of censoring, as non-negative numbers or timedeltas.
    event : array-like of shape (n_rows,) or None
        True or 1 for an event, and False or 0 for censoring. If 0 occurs with several positive
        integers, those are competing causes. Any other coding needs `event_code` or
        `censored_code`. Pass None if nobody is censored.
    entry : array-like of shape (n_rows,), optional
        The time of late entry (left truncation), or the start of a start-stop row. A row is at
        risk at ``t`` if ``entry < t <= time``.
    cluster : array-like of shape (n_rows,), optional
        The labels of independent units, such as families, or the subjects of start-stop rows.
    weight : array-like of shape (n_rows,), optional
        Non-negative weights, which act like `sample_weight` in `fit` but are stored in `y`. The
        estimator's `weight_type` says whether they are counts or sampling weights.
    ${options}

    Returns
    -------
    ${y}

    See Also
    --------
    from_frame : Build the same outcome from the columns of a table.
    from_lifelines : Build it from a fitted lifelines model.
    from_intervals : Build the outcome for interval-censored data.

    Examples
    --------
    >>> from xbootband.adapters import from_arrays
    >>> from_arrays([5, 8], ["dead", "alive"], event_code="dead").tolist()
    [(True, 5.0), (False, 8.0)]

    To keep competing causes apart, name only the code for censoring.

    >>> y = from_arrays([5, 8, 9], ["relapse", "alive", "death"], censored_code="alive")
    >>> y["event"].tolist()
    [2, 0, 1]
    """
    given = {"time": time, "event": event, "entry": entry, "cluster": cluster, "weight": weight}
    columns = {
        role: read_column(values, series_name(values, role))
        for role, values in given.items()
        if values is not None or role == "time"
    }
    y = _build(columns, event_code, censored_code, separate_subjects, resolution, rounding)
    if cluster is not None and not separate_subjects:
        warn_about_repeats({columns["time"].name: y["time"]}, y, None)
    return y


@with_shared_text(_SHARED_TEXT)
def from_frame(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable | None,
    entry_col: Hashable | None = None,
    *,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    event_code: Any = None,
    censored_code: Any = None,
    separate_subjects: bool = False,
    resolution: Time | None = None,
    rounding: RoundingRule | None = None,
) -> Array:
    """Build the outcome `y` from the columns of a table.

    A missing value in a named column is an error, and no row is dropped. Times that differ by
    floating-point error alone are made equal.

    Parameters
    ----------
    df : pandas, polars or pyarrow table, structured array, or dict of columns
        The table, with one row per subject or per start-stop interval.
    duration_col : str
        The column with the time of the event or of censoring, as non-negative numbers or
        timedeltas.
    event_col : str or None
        The column with True or 1 for an event, and False or 0 for censoring. If 0 occurs with
        several positive integers, those are competing causes. Any other coding needs
        `event_code` or `censored_code`. Pass None if nobody is censored.
    entry_col : str, optional
        The column with the time of late entry (left truncation), or the start of a start-stop
        row. A row is at risk at ``t`` if ``entry < t <= time``.
    cluster_col : str, optional
        The column that labels independent units, such as families, or the subjects of start-stop
        rows.
    weight_col : str, optional
        The column of non-negative weights, which act like `sample_weight` in `fit` but are stored
        in `y`. The estimator's `weight_type` says whether they are counts or sampling weights.
    ${options}

    Returns
    -------
    ${y}

    See Also
    --------
    from_arrays : Build the same outcome from one array per column.
    from_intervals : Build the outcome for interval-censored data.
    from_events : Build the outcome for recurrent events.
    from_transitions : Build the outcome for multi-state data.

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from_frame({"days": [5, 8], "died": [1, 0]}, "days", "died").tolist()
    [(True, 5.0), (False, 8.0)]

    In the melanoma data, status 2 means alive, and 1 and 3 are competing causes of death.

    >>> from xbootband.datasets import load_melanoma
    >>> y = from_frame(load_melanoma(), "time", "status", censored_code=2)
    >>> y[:4].tolist()
    [(3, 10.0), (3, 30.0), (0, 35.0), (3, 99.0)]
    """
    columns = read_roles(
        df,
        duration_col,
        event=event_col,
        entry=entry_col,
        cluster=cluster_col,
        weight=weight_col,
    )
    y = _build(columns, event_code, censored_code, separate_subjects, resolution, rounding)
    if not separate_subjects:
        warn_about_repeats(df, y, cluster_col)
    return y


def _build(
    columns: Mapping[str, Column],
    event_code: Any,
    censored_code: Any,
    separate_subjects: bool,
    resolution: Time | None,
    rounding: str | None,
) -> Array:
    """Validate the columns, and pack them into `y` with their legend."""
    fields, legend = read_fields(columns, event_code, censored_code)
    ticks = read_resolution(resolution, rounding, fields)
    return pack(fields, replace(legend, separate_subjects=bool(separate_subjects), **ticks))
