"""The package's own exception and warning."""

import functools
import inspect
import re
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# A cached property is called through functools.
_NOT_THE_CALLER = str(Path(__file__).parent.parent), functools.__file__
_FIGURE = re.compile(r"(?:nobody|(?:as few as |times? )?\d[\d.e+-]*)(?: to \d[\d.e+-]*)?")
_MAX_NAMED = 10
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


class UnfittableDataError(ValueError):
    """The input is well formed, but it cannot give the band that was asked for.

    An empty window or a Cox model with separation are such cases. Coverage studies count such a
    data set as a miss and carry on; any other error stops them.
    """


class BandWarning(UserWarning):
    """A band was computed, but it may not mean what it seems to."""


def warn(message: str) -> None:
    """Issue a `BandWarning` that points at the caller's line."""
    if (messages := _collector.get()) is not None:
        messages.append(message)
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_CALLER):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, BandWarning, stacklevel=depth)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this thread's `BandWarning` messages instead of issuing them."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def warn_once_for(part: str, complaints: Mapping[Hashable, Sequence[str]]) -> None:
    """Issue once what several groups or strata complain of, even if their figures differ."""
    kinds: dict[str, dict[Hashable, str]] = {}
    for label, messages in complaints.items():
        for message in messages:
            kinds.setdefault(_FIGURE.sub("", message), {}).setdefault(label, message)
    for found in kinds.values():
        (first, message), *others = found.items()
        if others and len(found) == len(complaints) and len(set(found.values())) == 1:
            warn(f"In each {part.removeprefix('the ')}: {message}")
            continue
        named = ", ".join(repr(label) for label, _ in others[:_MAX_NAMED])
        named += f" and {len(others) - _MAX_NAMED} more" * (len(others) > _MAX_NAMED)
        warn(f"In {part} {first!r}: {message}" + f" The like holds in {named}." * bool(others))
