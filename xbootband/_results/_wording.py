"""Numbers and small tables as text."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._support._typing import Floats

_WIDTH = 96


def number(value: float, digits: int = 3) -> str:
    """At least that many significant digits, and never an exponent for a large number."""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def moment(time: float) -> str:
    return number(time, 4)


def aligned(values: Floats, digits: int) -> list[str]:
    """A column with one number of decimals: enough for its largest value, and no idle zeros."""
    finite = values[np.isfinite(values)]
    largest = np.abs(finite).max(initial=0) or 1
    most = max(digits - 1 - int(np.floor(np.log10(largest * (1 - 1e-9)))), 0)
    decimals = next(d for d in range(most + 1) if d == most or (finite.round(d) == finite).all())
    return [f"{value:,.{decimals}f}" for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def p_value_text(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    # More digits where two would round it onto a customary level.
    digits = next((d for d in (2, 3, 4) if float(f"{p:.{d}g}") not in (0.01, 0.05, 0.1)), 2)
    return f"p = {p:.{digits}g}"


def limits_name(level: float, side: str = "both", pointwise: bool = False) -> str:
    kind = "pointwise" if pointwise else "simultaneous"
    if side != "both":
        return f"{100 * level:g}% {kind} {side} bound"
    return f"{100 * level:g}% {kind} {'limits' if pointwise else 'band'}"


def as_lines(facts: Mapping[str, str]) -> list[str]:
    indent = max(map(len, facts), default=0) + 4
    return [
        textwrap.fill(
            text, _WIDTH, initial_indent=f"  {name}".ljust(indent), subsequent_indent=" " * indent
        )
        for name, text in facts.items()
    ]


def as_table(columns: Sequence[tuple[str, Sequence[str]]], n_left: int = 0) -> list[str]:
    """The first `n_left` columns are flush left, and the rest flush right."""
    widths = [max(map(len, [name, *cells])) for name, cells in columns]
    aligned = [
        [cell.ljust(width) if index < n_left else cell.rjust(width) for cell in [name, *cells]]
        for index, ((name, cells), width) in enumerate(zip(columns, widths, strict=True))
    ]
    return ["  " + "  ".join(row).rstrip() for row in zip(*aligned, strict=True)]


def spread_rows(n_rows: int, most: int) -> list[int]:
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(int).tolist()


class Facts(Mapping[str, str]):
    """Worked out when first read, since most bands are never printed. Stored as a plain dict."""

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
