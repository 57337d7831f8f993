"""Which field of a structured outcome is which."""

from typing import Any

import numpy as np

from ._tables import column_names, get_column

_NAMES = {
    "event": {"event", "events", "e", "status", "observed", "event_observed", "dead", "died"},
    "time": {"time", "times", "t", "duration", "durations", "stop", "tstop", "exit", "futime"},
    "entry": {"entry", "entry_time", "start", "tstart", "time_enter"},
    "cluster": {"cluster"},
    "weight": {"weight", "weights"},
}
_REVERSED_FLAG_NAMES = {"censored", "is_censored", "alive", "is_alive"}
_USE_FROM_FRAME = "Name them with xbootband.adapters.from_frame(y, duration_col, event_col)."


def assign_roles(y: Any) -> dict[str, tuple[str, Any]]:
    """Map each role to ``(field name, values)`` where names or dtypes settle it."""
    names = column_names(y)
    if names is None:
        raise ValueError(
            "The outcome y must hold both times and event flags, as a structured array, a data "
            f"frame or a fitted lifelines fitter; got {type(y).__name__}. Build it with "
            "xbootband.adapters.from_arrays(time, event), or with from_frame."
        )
    columns = {str(name): get_column(y, name) for name in names}
    unsettled = ValueError(
        f"Cannot tell which of the fields {list(columns)} are the time and the event flag, or "
        f"what the others are for. {_USE_FROM_FRAME}"
    )

    roles: dict[str, str] = {}
    for name, values in columns.items():
        role = next((role for role, known in _NAMES.items() if name.lower() in known), None)
        if role is None and np.asarray(values).dtype.kind == "b":
            role = "event"
        if role in roles:
            raise unsettled
        if role is not None:
            roles[role] = name

    unnamed = [name for name in columns if name not in roles.values()]
    timedeltas = [name for name in unnamed if np.asarray(columns[name]).dtype.kind == "m"]
    if "time" not in roles and len(timedeltas) == 1:
        roles["time"] = timedeltas[0]
        unnamed.remove(timedeltas[0])
    unfilled = [role for role in ("event", "time") if role not in roles]
    if len(unnamed) != len(unfilled) or len(unfilled) > 1:
        raise unsettled
    roles.update(zip(unfilled, unnamed, strict=True))

    if roles["event"].lower() in _REVERSED_FLAG_NAMES:
        raise ValueError(
            f"The field {roles['event']!r} seems to be true for censoring, not for events. "
            f"{_USE_FROM_FRAME} Pass event_code= to say which value is the event."
        )
    return {role: (name, columns[name]) for role, name in roles.items()}
