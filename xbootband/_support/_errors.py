"""The package's exception and warning classes, and the helpers that issue its warnings."""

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
_NUMBER_IN_MESSAGE = re.compile(
    r"(?:nobody|(?:as few as |times? )?\d[\d.e+-]*)(?: to \d[\d.e+-]*)?"
)
_MAX_NAMED = 10
_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


class UnfittableDataError(ValueError):
    """An error for input that is well formed but cannot give the requested band.

    Examples are an empty time window and a Cox model with separation. Coverage studies count such a
    data set as a miss and carry on, whereas any other error stops them. It is a subclass of
    `ValueError`.

    See Also
    --------
    BandWarning : The warning for a band that was computed but may mislead.

    Examples
    --------
    An equal-precision band cannot start before the first event.

    >>> from xbootband import EqualPrecisionCalibrator, SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> y = from_arrays([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], [1, 1, 0, 1, 1, 0, 1, 0, 1, 0])
    >>> try:
    ...     SurvivalBand(calibrator=EqualPrecisionCalibrator(start=0.5)).fit(y)
    ... except UnfittableDataError as error:
    ...     print(str(error).split(":")[0])
    start=0.5 must lie in [1, 6]
    """


class BandWarning(UserWarning):
    """A warning that a band was computed, but may not mean what it seems to.

    For example, there may be too few events or clusters for the band to reach its nominal coverage.
    It is a subclass of `UserWarning`, so the `warnings` module can filter it.

    See Also
    --------
    UnfittableDataError : The error for data that cannot give the requested band.

    Examples
    --------
    Turn the warning into an error, here for a box band with only four events in its window.

    >>> import warnings
    >>> from xbootband import CumulativeHazardBand
    >>> from xbootband.adapters import from_arrays
    >>> y = from_arrays([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], [1, 1, 0, 1, 1, 0, 1, 0, 1, 0])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", BandWarning)
    ...     try:
    ...         CumulativeHazardBand(random_state=0).fit(y)
    ...     except BandWarning:
    ...         print("The band may be unreliable.")
    The band may be unreliable.
    """


def warn(message: str) -> None:
    """Issue a `BandWarning` that points at the first calling line outside this package.

    Inside `collect_warnings`, the message is collected instead.
    """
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
    """Issue each kind of warning once for all the groups or strata that raised it.

    `complaints` maps each group's label to its messages, and `part` says what the groups are, such
    as "the stratum". Messages that differ only in their numbers are of the same kind.
    """
    by_kind: dict[str, dict[Hashable, str]] = {}
    for label, messages in complaints.items():
        for message in messages:
            by_kind.setdefault(_NUMBER_IN_MESSAGE.sub("", message), {}).setdefault(label, message)
    for by_label in by_kind.values():
        (first, message), *others = by_label.items()
        if others and len(by_label) == len(complaints) and len(set(by_label.values())) == 1:
            warn(f"In each {part.removeprefix('the ')}: {message}")
            continue
        named = ", ".join(repr(label) for label, _ in others[:_MAX_NAMED])
        named += f" and {len(others) - _MAX_NAMED} more" * (len(others) > _MAX_NAMED)
        warn(f"In {part} {first!r}: {message}" + f" The like holds in {named}." * bool(others))
