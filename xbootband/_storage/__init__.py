"""The pickle format of fitted objects, and the migrations from older formats.

A pickle names only `blank` and public classes, by their public paths, and otherwise holds plain
data. Private code can therefore move without breaking stored objects.

Increase `PICKLE_FORMAT` whenever you change what an object stores.
"""

import copyreg
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from . import _format_1, _format_3
from ._format_1 import Plain, reopen_old_modules

PICKLE_FORMAT = 4
_STAMP = "_pickle_format"

# For each kind of object and format, the function that migrates a state to the next format.
# Format 3 only adds to format 2, so that step is a plain copy.
_MIGRATIONS: Mapping[str, Mapping[int, Callable[[Plain], Plain]]] = {
    "estimator": {1: _format_1.migrate_estimator, 2: dict, 3: _format_3.migrate_estimator},
    "comparison": {1: _format_1.migrate_comparison, 2: dict, 3: _format_3.migrate_comparison},
}


def stamped(state: Plain) -> Plain:
    """Return a copy of `state` that is marked with the current format number."""
    return {**state, _STAMP: PICKLE_FORMAT}


def upgraded(state: Plain, kind: str) -> Plain:
    """Return an "estimator" or "comparison" state in the current format, without its stamp."""
    state = dict(state)
    stored = state.pop(_STAMP, 1)
    if stored > PICKLE_FORMAT:
        raise ValueError(
            f"This {kind} was stored in format {stored}, and this xbootband reads up to format "
            f"{PICKLE_FORMAT}. Upgrade xbootband."
        )
    for version in range(stored, PICKLE_FORMAT):
        state = _MIGRATIONS[kind][version](state)
    return state


_PUBLIC: dict[type, tuple[str, str]] = {}


def publish(namespace: Mapping[str, Any]) -> None:
    """Make pickle name a public module's classes by that module, wherever they are defined."""
    for name in namespace["__all__"]:
        if not isinstance(kind := namespace[name], type):
            continue
        if issubclass(kind, BaseException):  # tracebacks and warning filters show the path too
            kind.__module__ = namespace["__name__"]
        else:
            _PUBLIC[kind] = namespace["__name__"], name
            copyreg.pickle(kind, _reduce)


def blank(module: str, name: str) -> object:
    """Return an instance with no state. Pickles name this function, so it must never move."""
    return object.__new__(getattr(import_module(module), name))


def _reduce(value: Any) -> tuple[Any, ...]:
    """Tell pickle to restore `value` by calling `blank` and then setting its state."""
    return blank, _PUBLIC[type(value)], value.__getstate__()


__all__ = ["PICKLE_FORMAT", "Plain", "publish", "reopen_old_modules", "stamped", "upgraded"]
