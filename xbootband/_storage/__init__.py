"""The stored format of fitted objects, and one file of migrations for each older format.

A pickle names only public classes, by their public path, and holds plain data besides. So private
code can move freely. Change what an object stores, and `PICKLE_FORMAT` must rise.
"""

from collections.abc import Callable, Mapping

from . import _format_1
from ._format_1 import Plain, reopen_old_modules

PICKLE_FORMAT = 3
_STAMP = "_pickle_format"

# By kind of object and format: the step to the next format. Format 3 only adds to format 2.
_MIGRATIONS: Mapping[str, Mapping[int, Callable[[Plain], Plain]]] = {
    "estimator": {1: _format_1.migrate_estimator, 2: dict},
    "comparison": {1: _format_1.migrate_comparison, 2: dict},
}


def stamped(state: Plain) -> Plain:
    return {**state, _STAMP: PICKLE_FORMAT}


def upgraded(state: Plain, kind: str) -> Plain:
    """A stored state in today's format, without its stamp."""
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


def publish(namespace: Mapping[str, object]) -> None:
    """Make pickle name a public module's classes by that module."""
    for name in namespace["__all__"]:  # type: ignore[attr-defined]
        if isinstance(value := namespace[name], type):
            value.__module__ = str(namespace["__name__"])


__all__ = ["PICKLE_FORMAT", "Plain", "publish", "reopen_old_modules", "stamped", "upgraded"]
