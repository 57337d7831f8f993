"""Columns with known roles, validated together as the fields of `y`."""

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
    """The table's column for each role that has one."""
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
    """The fields by role, with near-ties merged, and what `y` should remember of them."""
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
    """The times, subjects and weights of a history, whose codes the caller reads."""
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
    """The entries of a `Legend` for the columns whose names are not ours."""
    roles = columns.keys() & {"time", "event", "weight", "cluster"}
    return {f"{role}_name": columns[role].name for role in roles if columns[role].name != role}


def settle_times(
    times: dict[str, Array], columns: Mapping[str, Column], rounding: Rounding
) -> tuple[dict[str, Array], Rounding]:
    """Merge times that differ by rounding alone, across all the columns and so across groups."""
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
