"""Outcomes from arrays and data frames."""

from collections.abc import Hashable, Mapping
from typing import Any

import narwhals as nw
import numpy as np

from .._support._typing import Array
from ._columns import (
    check_equal_lengths,
    read_durations,
    read_labels,
    read_weights,
    refuse_rows,
)
from ._status import read_status
from ._time import nearly_equal


def from_arrays(
    time: Any,
    event: Any,
    entry: Any = None,
    *,
    cluster: Any = None,
    weight: Any = None,
    event_code: Any = None,
    censored_code: Any = None,
) -> Array:
    """Build the outcome `y` from one array per column.

    Parameters
    ----------
    time : array-like
        Time of the event or of censoring, as numbers or timedeltas.
    event : array-like
        True or 1 for an event, False or 0 for censoring. Positive integers beside 0 are
        competing causes. Other codes need `event_code` or `censored_code`.
    entry : array-like, optional
        Time of late entry. A row is at risk at ``t`` if ``entry < t <= time``.
    cluster : array-like, optional
        Labels of independent units, such as the subject of start-stop rows.
    weight : array-like, optional
        The same as `sample_weight` in `fit`, but carried inside `y`.
    event_code : scalar or list, optional
        The code of the event. Alone, it makes every other code censoring.
    censored_code : scalar or list, optional
        The code of censoring. Alone, it keeps several positive integer codes as competing
        causes. With `event_code`, the event is cause 1 and all remaining codes are cause 2.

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
    optional = {"entry": entry, "cluster": cluster, "weight": weight}
    given = {"event": event, "time": time} | {k: v for k, v in optional.items() if v is not None}
    columns = {role: (role, values) for role, values in given.items()}
    return pack(read_fields(columns, event_code, censored_code))


def from_frame(
    df: Any,
    duration_col: Hashable,
    event_col: Hashable,
    entry_col: Hashable | None = None,
    *,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
    event_code: Any = None,
    censored_code: Any = None,
) -> Array:
    """Build the outcome `y` from the columns of a table.

    Parameters
    ----------
    df : pandas or polars data frame, structured array, or dict of columns
        The table, one row per subject or per start-stop interval.
    duration_col, event_col, entry_col, cluster_col, weight_col : str
        Names of the columns that `from_arrays` calls time, event, entry, cluster and weight.
    event_code, censored_code : scalar or list, optional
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
    optional = {"entry": entry_col, "cluster": cluster_col, "weight": weight_col}
    names = {"event": event_col, "time": duration_col}
    names |= {role: name for role, name in optional.items() if name is not None}
    columns = {role: (str(name), get_column(df, name)) for role, name in names.items()}
    return pack(read_fields(columns, event_code, censored_code))


def column_names(table: Any) -> list[Any] | None:
    """The names of a table's columns, or None if this is not a table."""
    if isinstance(table, np.ndarray):
        return list(table.dtype.names) if table.dtype.names else None
    if isinstance(table, Mapping):
        return list(table)
    frame = nw.from_native(table, eager_only=True, pass_through=True)
    return list(frame.columns) if isinstance(frame, nw.DataFrame) else None


def get_column(table: Any, name: Any) -> Any:
    names = column_names(table)
    if names is None:
        raise ValueError(
            "Expected a pandas or polars data frame, a structured array or a dict of columns; "
            f"got {type(table).__name__}. Collect a lazy frame first; for arrays use from_arrays."
        )
    if name not in names:
        raise ValueError(f"There is no column {name!r}. Name one of the columns {names}.")
    if isinstance(table, np.ndarray | Mapping):
        return table[name]
    return nw.from_native(table, eager_only=True).get_column(name).to_numpy()


def read_fields(
    columns: Mapping[str, tuple[str, Any]],
    event_code: Any = None,
    censored_code: Any = None,
    *,
    allow_causes: bool = False,
) -> dict[str, Array]:
    """Validate columns given as ``role: (name for errors, values)``."""
    time = read_durations(columns["time"][1], columns["time"][0])
    name, values = columns["event"]
    event = read_status(values, name, event_code, censored_code, allow_causes=allow_causes)
    fields = {"event": event, "time": time}
    readers = {"entry": read_durations, "cluster": read_labels, "weight": read_weights}
    for role, read in readers.items():
        if role in columns:
            fields[role] = read(columns[role][1], columns[role][0])
    check_equal_lengths([(columns[role][0], field) for role, field in fields.items()])
    if "entry" in fields:
        _check_entry(fields["entry"], time, columns["entry"][0])
    return fields


def _check_entry(entry: Array, time: Array, name: str) -> None:
    if entry.dtype.kind != time.dtype.kind:
        raise ValueError("Entry and exit times must both be numbers or both be timedeltas.")
    never_at_risk = entry >= time
    if time.dtype.kind == "f":
        never_at_risk |= nearly_equal(entry, time)
    refuse_rows(
        never_at_risk,
        name,
        "is at or after the exit time",
        "Such a row is never at risk (entry < t <= exit): correct or remove it.",
    )


def pack(fields: dict[str, Array]) -> Array:
    """One structured array, with event and time first as scikit-survival expects."""
    roles = dict.fromkeys(["event", "time", *fields])
    y = np.empty(len(fields["time"]), dtype=[(role, fields[role].dtype) for role in roles])
    for role in roles:
        y[role] = fields[role]
    return y
