"""What a check of a model gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._plotting._panels import Panel, draw_panels
from .._support._extras import import_extra
from .._support._printout import Printable, Printout, Table
from .._support._typing import Axes, Frame, Panels
from .._support._wording import number, p_value_text, spread_rows

_PRINTED_TIMES = 8
NO_PROOF = "That does not show that the model is right: a check misses many faults that matter."


@dataclass(frozen=True, eq=False, repr=False)
class ModelCheck(Printable):
    """The result of `check_assumptions`, `check_model` or `check_calibration`.

    Attributes
    ----------
    p_value : float
        For all that was checked at once. A large one does not show that the model is right.
    verdict : str
        What was found, and what to do about it.
    """

    p_value: float
    verdict: str
    _title: str
    _columns: Mapping[str, Sequence[Any]]  # the first is the index
    _method: str
    _panels: Sequence[Panel]

    def to_frame(self) -> Frame:
        """The numbers behind the verdict, as a pandas frame."""
        return import_extra("pandas").DataFrame(self._columns).set_index(next(iter(self._columns)))

    def plot(self, ax: Axes | Panels | None = None) -> Axes | Panels:
        """Draw what was seen against what the model implies, and return the axes.

        `check_assumptions` has several panels: it takes and returns an array of axes.
        """
        return draw_panels(self._panels, ax)

    def _printout(self) -> Printout:
        index, cells = next(iter(self._columns.items()))
        rows = spread_rows(len(cells), _PRINTED_TIMES if index == "time" else len(cells))
        table = [(name, [_cell(name, own[i]) for i in rows]) for name, own in self._columns.items()]
        return [self._title, self.verdict, Table(table, 1, len(cells)), self._method]


def _cell(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return ""
    if column.startswith("p_"):
        return p_value_text(value).removeprefix("p ").removeprefix("= ")
    return number(value)
