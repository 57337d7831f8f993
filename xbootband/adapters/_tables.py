"""Outcomes from arrays and data frames."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from .._support._options import RoundingRule
from .._support._typing import Array, Time
from ._containers import Column, own_name, read_column
from ._fields import read_fields, read_roles
from ._legend import pack
from ._repeats import warn_about_repeats
from ._ticks import read_resolution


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

    Parameters
    ----------
    time : array-like
        Time of the event or of censoring, as numbers or timedeltas.
    event : array-like or None
        True or 1 for an event, False or 0 for censoring. Positive integers beside 0 are
        competing causes. Other codes need `event_code` or `censored_code`. None says that
        nobody is censored.
    entry : array-like, optional
        Time of late entry. A row is at risk at ``t`` if ``entry < t <= time``.
    cluster : array-like, optional
        Labels of independent units, such as the subject of start-stop rows.
    weight : array-like, optional
        The same as `sample_weight` in `fit`, but carried inside `y`.
    event_code : scalar or list, optional
        The code of the event. Alone, it makes every other code censoring.
    censored_code : scalar or list, optional
        The code of censoring. Alone, it keeps every other code, text too, as a cause of its
        own. With `event_code`, the event is cause 1 and all remaining codes are cause 2. An
        empty list says that no code means censored.
    separate_subjects : bool, default=False
        State that rows which look like one subject's, such as its repairs or copies of one row,
        belong to different subjects. It silences those warnings and changes no result.
    resolution : float or timedelta, optional
        The length of the ticks to which the times of events and censorings were rounded. The
        band is then for the curve of the true times. 0 states that time really is discrete.
    rounding : {"down", "up", "nearest"}, optional
        How they were rounded; needed with a positive `resolution`.

    Returns
    -------
    numpy.ndarray
        A structured array in scikit-survival's layout: ``event``, ``time``, then any of
        ``entry``, ``cluster`` and ``weight``.

    Examples
    --------
    >>> from_arrays([5, 8], ["dead", "alive"], event_code="dead").tolist()
    [(True, 5.0), (False, 8.0)]
    """
    given = {"time": time, "event": event, "entry": entry, "cluster": cluster, "weight": weight}
    columns = {
        role: read_column(values, own_name(values, role))
        for role, values in given.items()
        if values is not None or role == "time"
    }
    y = _build(columns, event_code, censored_code, separate_subjects, resolution, rounding)
    if cluster is not None and not separate_subjects:
        warn_about_repeats({columns["time"].name: y["time"]}, y, None)
    return y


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

    Parameters
    ----------
    df : pandas, polars or pyarrow table, structured array, or dict of columns
        The table, one row per subject or per start-stop interval.
    duration_col, event_col, entry_col, cluster_col, weight_col : str
        Names of the columns that `from_arrays` calls time, event, entry, cluster and weight.
        ``event_col=None`` says that nobody is censored.
    event_code, censored_code, separate_subjects, resolution, rounding : optional
        As in `from_arrays`.

    Returns
    -------
    numpy.ndarray
        A structured array, as from `from_arrays`.

    Examples
    --------
    >>> from_frame({"days": [5, 8], "died": [1, 0]}, "days", "died").tolist()
    [(True, 5.0), (False, 8.0)]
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
    fields, legend = read_fields(columns, event_code, censored_code)
    ticks = read_resolution(resolution, rounding, fields)
    return pack(fields, replace(legend, separate_subjects=bool(separate_subjects), **ticks))
