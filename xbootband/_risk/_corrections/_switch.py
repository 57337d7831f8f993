"""Naming a correction, and switching it off to measure what it buys."""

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
    """`without` takes the same arguments, and gives the uncorrected value."""

    def register(rule: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        CORRECTIONS.append(rule.__name__)

        @wraps(rule)
        def chosen(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            return (without if rule.__name__ in _off.get() else rule)(*args, **kwargs)

        return chosen

    return register


@contextmanager
def switched_off(name: str) -> Iterator[None]:
    """In this thread."""
    check_choice("correction", name, CORRECTIONS)
    token = _off.set((*_off.get(), name))
    try:
        yield
    finally:
        _off.reset(token)
