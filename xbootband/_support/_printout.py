"""The display of results, as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_WIDTH = 96


class Table(NamedTuple):
    """A table to print, given as a heading and a list of cells for each column.

    The first `n_left` columns are aligned left, and the rest are aligned right.
    """

    columns: Sequence[tuple[str, Sequence[str]]]
    n_left: int = 0
    n_rows: int = 0  # in the full table, if only some are shown
    whole: str = "to_frame()"  # the call that returns the full table

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """The table's rows, starting with the headings."""
        return list(zip(*([name, *cells] for name, cells in self.columns), strict=True))

    @property
    def footnote(self) -> str:
        """A note that says where to find the omitted rows, or "" if all are shown."""
        n_shown = len(self.columns[0][1])
        note = f"({n_shown} of {self.n_rows:,} rows; {self.whole} has them all)"
        return note * (n_shown < self.n_rows)


# A title, followed by paragraphs, tables, and dicts of named facts.
Printout = list[str | Table | dict[str, str]]


class Printable(ABC):
    """A base class that derives `repr` and the notebook display from `_printout`."""

    @abstractmethod
    def _printout(self) -> Printout:
        """Return the title and the parts to display. Empty parts are skipped."""

    def __repr__(self) -> str:
        title, *parts = self._printout()
        return "\n\n".join([str(title), *map(_as_text, filter(None, parts))])

    def _repr_html_(self) -> str:
        title, *parts = self._printout()
        body = "".join(map(_as_html, filter(None, parts)))
        # The classes keep Jupyter from reading dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(str(title))}</strong></p>{body}</div>"
        )


def _as_text(part: str | Table | dict[str, str]) -> str:
    """Return one paragraph, table or set of named facts as indented plain text."""
    if isinstance(part, str):
        return _filled(part, "  ")
    if isinstance(part, dict):
        indent = max(map(len, part)) + 4
        return "\n".join(_filled(text, f"  {name}".ljust(indent)) for name, text in part.items())
    widths = [max(map(len, [name, *cells])) for name, cells in part.columns]
    lines = [
        "  ".join(
            cell.ljust(width) if index < part.n_left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in part.rows
    ]
    return "\n".join(f"  {line}".rstrip() for line in filter(None, [*lines, part.footnote]))


def _filled(text: str, lead: str) -> str:
    """Return the text wrapped to the page width, after `lead` and with a hanging indent."""
    lines = [
        line
        for paragraph in text.split("\n")
        for line in textwrap.wrap(paragraph, _WIDTH - len(lead), break_on_hyphens=False)
    ]
    return lead + f"\n{' ' * len(lead)}".join(lines)


def _as_html(part: str | Table | dict[str, str]) -> str:
    """Return one paragraph, table or set of named facts as HTML."""
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"

    def cell(tag: str, text: str, is_left: bool) -> str:
        words = escape(text).replace("\n", "<br>")
        return f'<{tag} style="text-align: {"left" if is_left else "right"}">{words}</{tag}>'

    if isinstance(part, dict):
        rows = [cell("th", name, True) + cell("td", text, True) for name, text in part.items()]
        note = ""
    else:
        rows = [
            "".join(cell("td" if n else "th", text, j < part.n_left) for j, text in enumerate(row))
            for n, row in enumerate(part.rows)
        ]
        note = part.footnote and f"<p>{escape(part.footnote)}</p>"
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + f"</table>{note}"
