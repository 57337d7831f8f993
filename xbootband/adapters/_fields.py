"""Joint validation of the columns that become the fields of `y`.

A column's role is the field that it fills: "time", "event", "entry", "cluster" or "weight", and for
event histories also "subject" and "origin".
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._support._typing import Array
from ._columns import as_durations, as_sortable, as_weights
from ._containers import Column, check_rows_match, read_named, refuse_rows
from ._legend import Legend
from ._rounding import Rounding, find_rounding
from ._status import Codebook, read_status

_MANY_CAUSES = 10


def read_roles(table: Any, time: Hashable, **others: Hashable | None) -> dict[str, Column]:
    """Return the table's columns by role, leaving out roles whose column name is None."""
    columns = {"time": read_named(table, time)}
    if others.get("event") is not None and str(others["event"]) == str(time):
        raise ValueError(f"Column {time!r} is given as both the time and the event. Name two.")
    given = {role: name for role, name in others.items() if name is not None}
    return columns | {role: read_named(table, name) for role, name in given.items()}


def read_fields(
    columns: Mapping[str, Column],
    event_code: Any = None,
    censored_code: Any = None,
    *,
    allow_causes: bool = False,
    known: Rounding | None = None,
) -> tuple[dict[str, Array], Legend]:
    """Return the validated fields by role, and the `Legend` that `y` should carry.

    Times that differ by floating-point error alone are merged. `known` is a bound on that error
    from an earlier reading of the same data. `allow_causes` is passed to `read_status`.
    """
    times = {role: as_durations(columns[role]) for role in ("time", "entry") if role in columns}
    codebook: Codebook = ()
    if "event" in columns:
        event, codebook = read_status(
            columns["event"], event_code, censored_code, allow_causes=allow_causes
        )
    elif event_code is None and censored_code is None:
        event = np.ones(len(times["time"]), dtype=bool)
    else:
        raise ValueError("event_code and censored_code need a column of codes; got None for it.")
    check_rows_match(columns[role] for role in sorted(columns, key=lambda role: role != "event"))
    times, rounding = settle_times(times, columns, known or Rounding())
    if len(codebook) > _MANY_CAUSES and np.isin(times["time"].astype(np.float64), (0, 1)).all():
        raise ValueError(
            f"Column {columns['time'].name!r} holds only 0 and 1, and {columns['event'].name!r} "
            f"has {len(codebook)} codes. Are time and event swapped?"
        )
    if "entry" in times:
        refuse_rows(
            times["entry"] >= times["time"],
            columns["entry"].name,
            "is at or after the exit time",
            "Such a row is never at risk (entry < t <= exit): correct or remove it.",
        )
    fields = {"event": event, **times}
    for role, read in (("cluster", as_sortable), ("weight", as_weights)):
        if role in columns:
            fields[role] = read(columns[role])
    return fields, Legend(
        **user_names(columns),
        codebook=codebook,
        names_event=event_code is not None,
        names_censoring=censored_code is not None,
    ).with_rounding(rounding)


def read_history_fields(
    columns: Mapping[str, Column], known: Rounding | None = None
) -> tuple[dict[str, Array], Legend]:
    """Return the time, subject, cluster and weight fields of a history, and its `Legend`.

    The event codes are left for the caller to read.
    """
    for role in ("subject", "event"):
        if role not in columns:
            raise ValueError(f"A history needs a column for the {role}; got None.")
    check_rows_match(columns.values())
    times = {role: as_durations(columns[role]) for role in ("time", "entry") if role in columns}
    fields, rounding = settle_times(times, columns, known or Rounding())
    fields["subject"] = as_sortable(columns["subject"])
    for role, read in (("cluster", as_sortable), ("weight", as_weights)):
        if role in columns:
            fields[role] = read(columns[role])
    names = user_names({**columns, "cluster": columns["subject"]})
    return fields, Legend(**names).with_rounding(rounding)


def user_names(columns: Mapping[str, Column]) -> dict[str, Any]:
    """Return the `Legend` entries for the columns whose names differ from their roles."""
    roles = columns.keys() & {"time", "event", "weight", "cluster"}
    return {f"{role}_name": columns[role].name for role in roles if columns[role].name != role}


def settle_times(
    times: dict[str, Array], columns: Mapping[str, Column], rounding: Rounding
) -> tuple[dict[str, Array], Rounding]:
    """Merge times that differ by floating-point error alone, and return that error's bound too.

    All the time columns are pooled, so entries and exits, and all groups, are merged alike.
    `rounding` is the bound known so far. Timedeltas are returned unchanged.
    """
    kinds = {values.dtype.kind for values in times.values()}
    if len(kinds) > 1:
        names = " and ".join(repr(columns[role].name) for role in times)
        raise ValueError(f"Columns {names} must both be numbers or both be timedeltas.")
    if kinds == {"m"}:
        return times, rounding
    distinct = [np.unique(values) for values in times.values()]
    for values in distinct:
        rounding |= find_rounding(values)
    pooled = distinct[0] if len(distinct) == 1 else np.union1d(*distinct)
    return {role: rounding.merge(values, pooled) for role, values in times.items()}, rounding
