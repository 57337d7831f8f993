"""The `ModelCheck` result, which every goodness-of-fit and calibration check returns."""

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
        The p-value for everything that was checked, taken together. A large value does not show
        that the model is right.
    verdict : str
        A statement of what was found, and what to do about it.

    See Also
    --------
    CoxSurvivalBand.check_assumptions : Check the assumptions of a Cox model.
    SurvivalBand.check_model : Check a parametric family.
    check_calibration : Check predicted risks against observed outcomes.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> outcome = xb.adapters.from_arrays(data["time"], data["status"] == 1)
    >>> cox = xb.CoxSurvivalBand(random_state=0).fit(data[["ulcer"]], outcome)
    >>> check = cox.check_assumptions()
    >>> bool(0 < check.p_value <= 1)
    True
    >>> check.to_frame().index.tolist()
    ['ulcer']
    """

    p_value: float
    verdict: str
    _title: str
    _columns: Mapping[str, Sequence[Any]]  # the first is the index
    _method: str
    _panels: Sequence[Panel]

    def to_frame(self) -> Frame:
        """Return the numbers behind the verdict as a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            The table that is printed with the verdict, in full. Its rows and columns depend on the
            check, whose documentation describes them.
        """
        return import_extra("pandas").DataFrame(self._columns).set_index(next(iter(self._columns)))

    def plot(self, ax: Axes | Panels | None = None) -> Axes | Panels:
        """Draw what was observed against what the model implies.

        Parameters
        ----------
        ax : matplotlib Axes or array of Axes, optional
            The axes to draw on, with one per panel. By default, a new figure is made.

        Returns
        -------
        matplotlib Axes or ndarray of Axes
            The axes that were drawn on. A check with several panels, such as `check_assumptions`,
            returns an array.
        """
        return draw_panels(self._panels, ax)

    def _printout(self) -> Printout:
        index, cells = next(iter(self._columns.items()))
        rows = spread_rows(len(cells), _PRINTED_TIMES if index == "time" else len(cells))
        table = [
            (name, [_cell(name, values[i]) for i in rows]) for name, values in self._columns.items()
        ]
        return [self._title, self.verdict, Table(table, 1, len(cells)), self._method]


def _cell(column: str, value: Any) -> str:
    """Format one cell of the printed table, leaving NaN blank."""
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return ""
    if column.startswith("p_"):
        return p_value_text(value).removeprefix("p ").removeprefix("= ")
    return number(value)
