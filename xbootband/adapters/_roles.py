"""Inferring which columns of a table passed as `y` are the time, the event flag and so on.

Conventional names decide first, then dtypes (boolean for the event, timedelta for the time), and
then elimination. An ambiguous table is refused, and a doubtful guess gives a warning.
"""

from typing import Any

import numpy as np

from .._support._errors import warn
from ._containers import Column, column_names, read_named
from ._spelling import names_censoring, names_event, names_time

_NAMES = {
    "event": {"event", "events", "e", "status", "observed", "event_observed", "dead", "died"},
    "time": {"time", "times", "t", "duration", "durations", "stop", "tstop", "exit", "futime"},
    "entry": {"entry", "entry_time", "start", "tstart", "time_enter"},
    "cluster": {"cluster"},
    "weight": {"weight", "weights"},
}
_REVERSED_FLAG_NAMES = {"censored", "is_censored", "alive", "is_alive"}
_USE_FROM_FRAME = "Name them with xbootband.adapters.from_frame(y, duration_col, event_col)."


def assign_roles(y: Any) -> dict[str, Column]:
    """Return the columns of `y` by role, or raise if names and dtypes do not settle the roles."""
    names = column_names(y)
    if names is None:
        raise ValueError(
            "The outcome y must hold both times and event flags, as a structured array, a data "
            f"frame or a fitted lifelines fitter; got {type(y).__name__}. Build it with "
            "xbootband.adapters.from_arrays(time, event), where event=None says that nobody is "
            "censored, or with from_frame."
        )
    unsettled = ValueError(
        f"Cannot tell which of the fields {names} are the time and the event flag, or what the "
        f"others are for. {_USE_FROM_FRAME} If nobody is censored, pass event_col=None."
    )
    named = {name: role for name in names for role in _NAMES if str(name).lower() in _NAMES[role]}
    if len(names) - len(named) > 2 or len(set(named.values())) < len(named):
        raise unsettled
    roles = {role: read_named(y, name) for name, role in named.items()}
    unnamed = [read_named(y, name) for name in names if name not in named]
    guessed = [role for role in ("event", "time") if role not in roles]
    for role, kind in (("event", "b"), ("time", "m")):
        typed = [column for column in unnamed if column.values.dtype.kind == kind]
        if role == "event" and len(typed) + (role in roles) > 1:
            raise unsettled
        if role not in roles and len(typed) == 1:
            roles[role] = typed[0]
            unnamed.remove(typed[0])
    unfilled = [role for role in guessed if role not in roles]
    if len(unnamed) != len(unfilled) or len(unfilled) > 1:
        raise unsettled
    roles.update(zip(unfilled, unnamed, strict=True))

    if roles["event"].name.lower() in _REVERSED_FLAG_NAMES:
        raise ValueError(
            f"The field {roles['event'].name!r} seems to be true for censoring, not for events. "
            f"{_USE_FROM_FRAME} Pass event_code= to say which value is the event."
        )
    follows_sksurv = isinstance(y, np.ndarray) and len(names) == 2 and y.dtype[0].kind == "b"
    if not follows_sksurv:
        _warn_about_guesses(roles, guessed)
    return roles


def _warn_about_guesses(roles: dict[str, Column], guessed: list[str]) -> None:
    """Warn if a column was given one of the `guessed` roles that its name does not suggest."""
    event, time = roles["event"], roles["time"]
    # A single letter is a placeholder, which says nothing against what the dtypes settle.
    if event.values.dtype.kind == "b" and len(event.name) == len(time.name) == 1:
        return
    call = "xbootband.adapters.from_frame"
    if "event" in guessed and not (names_event(event.name) or names_censoring(event.name)):
        warn(
            f"Column {event.name!r} was read as the event flag, for want of another. If it is "
            f"one, say so with {call}(df, {time.name!r}, {event.name!r}). If nobody is censored, "
            f"use from_frame(df, {time.name!r}, None)."
        )
    elif "time" in guessed and time.values.dtype.kind != "m" and not names_time(time.name):
        warn(
            f"Column {time.name!r} was read as the time, for want of another. If it is, say so "
            f"with {call}(df, {time.name!r}, {event.name!r})."
        )
