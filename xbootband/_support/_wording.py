"""Formatting of numbers and names for messages and printed results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ._typing import Floats


def number(value: float, digits: int = 3) -> str:
    """Format a number to `digits` significant digits, or in full if it is larger than that."""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def moment(time: float) -> str:
    """Format a time to four significant digits."""
    return number(time, 4)


def aligned(values: Floats, digits: int) -> list[str]:
    """Format a column of numbers with a common number of decimals.

    The largest value gets `digits` significant digits, but decimals that are zero in every row are
    dropped.
    """
    finite = values[np.isfinite(values)]
    largest = np.abs(finite).max(initial=0) or 1
    most = max(digits - 1 - int(np.floor(np.log10(largest * (1 - 1e-9)))), 0)
    decimals = next(d for d in range(most + 1) if d == most or (finite.round(d) == finite).all())
    return [f"{value:,.{decimals}f}" for value in values]


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return the count with its noun, as in "1 event" or "1,200 events"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def capitalised(words: str) -> str:
    """Return the text with its first letter in upper case, and the rest unchanged."""
    return words[:1].upper() + words[1:]


def in_lower_case(words: str) -> str:
    """Return the text with its first letter in lower case, and the rest unchanged."""
    return words[:1].lower() + words[1:]


def listed(items: Sequence[str]) -> str:
    """Join one or more items as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def some_of(names: Sequence[object], most: int = 20) -> str:
    """List the first `most` names, and say how many more there are."""
    more = [f"{len(names) - most} more"] * (len(names) > most)
    return listed([*map(str, names[:most]), *more])


def p_value_text(p: float) -> str:
    """Format a p-value, as in "p = 0.03" or "p < 0.001"."""
    if p < 0.001:
        return "p < 0.001"
    if p > 0.99:
        return "p > 0.99"
    # More digits where two would round it onto a customary level.
    digits = next((d for d in (2, 3, 4) if float(f"{p:.{d}g}") not in (0.01, 0.05, 0.1)), 2)
    return f"p = {p:.{digits}g}"


def limits_name(level: float, side: str = "both", pointwise: bool = False) -> str:
    """Return a label for confidence limits, such as "95% simultaneous band"."""
    kind = "pointwise" if pointwise else "simultaneous"
    if side != "both":
        return f"{100 * level:g}% {kind} {side} bound"
    return f"{100 * level:g}% {kind} {'limits' if pointwise else 'band'}"


def spread_rows(n_rows: int, most: int) -> list[int]:
    """Return at most `most` evenly spaced row positions, from the first row to the last."""
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(int).tolist()


class Facts(Mapping[str, str]):
    """A mapping of named facts about a result, computed when it is first read.

    The work is deferred because most bands are never printed. It is pickled as a plain dict.
    """

    def __init__(self, work_out: Callable[[], dict[str, str]]) -> None:
        self._work_out = work_out

    @cached_property
    def _facts(self) -> dict[str, str]:
        return self._work_out()

    def __getitem__(self, name: str) -> str:
        return self._facts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._facts)

    def __len__(self) -> int:
        return len(self._facts)

    def __repr__(self) -> str:
        return repr(self._facts)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._facts,)


def interval_text(values: Sequence[float], side: str = "both", decimals: int | None = None) -> str:
    """Format an estimate and its limits with one number of decimals, as in "0.14 (0.01 to 0.28)".

    By default the largest of them gets three significant digits. One `side` gives one limit.
    """
    shown = list(values) if side == "both" else [values[0], values[1 if side == "lower" else 2]]
    if decimals is None:
        largest = max((abs(x) for x in shown if np.isfinite(x)), default=0) or 1
        decimals = max(2 - int(np.floor(np.log10(largest))), 0)
    estimate, *limits = (f"{x:z,.{decimals}f}" for x in shown)
    words = {"both": "", "lower": "at least ", "upper": "at most "}[side]
    return f"{estimate} ({words}{' to '.join(limits)})"
