"""The registry of corrections, and a switch that disables one so as to measure its effect."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from ..._support._parameters import check_choice

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

CORRECTIONS: list[str] = []
_off: ContextVar[tuple[str, ...]] = ContextVar("off", default=())


def correction(
    without: Callable[..., Any],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Return a decorator that registers a function as a correction, under its own name.

    While the correction is switched off, `without` is called in its place. It takes the same
    arguments and returns the uncorrected value.
    """

    def register(rule: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        CORRECTIONS.append(rule.__name__)

        @wraps(rule)
        def chosen(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            return (without if rule.__name__ in _off.get() else rule)(*args, **kwargs)

        return chosen

    return register


@contextmanager
def switched_off(name: str) -> Iterator[None]:
    """Temporarily disable the named correction, in this thread only."""
    check_choice("correction", name, CORRECTIONS)
    token = _off.set((*_off.get(), name))
    try:
        yield
    finally:
        _off.reset(token)
