"""The summary and the printout of a comparison."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._typing import Frame, Times
from ._account import curve_text, data_text, resampling_text
from ._band import Band
from ._comparison_account import ComparisonAccount, Difference
from ._derived import Family
from ._groups import Groups
from ._report import Report
from ._summary import summarise
from ._wording import Facts, limits_name

Pair = tuple[Hashable, Hashable]


class ComparisonReports(ABC):
    _width: str

    @property
    @abstractmethod
    def _groups(self) -> Groups: ...

    @property
    @abstractmethod
    def _pairs(self) -> list[tuple[int, int]]: ...

    @abstractmethod
    def _find(self, pair: Pair | None) -> tuple[int, bool]: ...

    @abstractmethod
    def _family(self, kind: str, pointwise: bool = False) -> Family: ...

    @abstractmethod
    def predict_difference(
        self, t: Times | None = None, pair: Pair | None = None, pointwise: bool = False
    ) -> Band: ...

    def summary(self, t: Times | None = None) -> Frame:
        """As `SurvivalBand.summary`, with one block of rows for each `group`."""
        return summarise(self._reports(), t, by="group")

    def describe(self) -> str:
        """The curves, the methods, the data and the findings, for a methods section."""
        return self._account().in_sentences()

    def __repr__(self) -> str:
        return str(self._account())

    def _reports(self) -> list[Report]:
        groups = self._groups
        return [
            Report(
                fit,
                label,
                label if isinstance(label, str) else f"{groups.column} {label}",
                groups.model,
            )
            for label, fit in groups.fits.items()
        ]

    def _compared(self, pair: Pair | None) -> tuple[Report, Report]:
        (position, is_reversed), reports = self._find(pair), self._reports()
        first, second = self._pairs[position][:: -1 if is_reversed else 1]
        return reports[first], reports[second]

    def _difference(self, pair: Pair | None) -> Difference:
        p_value = self._family("difference").p_values[self._find(pair)[0]]
        return Difference(*self._compared(pair), self.predict_difference(None, pair), p_value)

    def _method(self, shape: str) -> str:
        groups = self._groups
        over = "time and pairs" if len(self._pairs) > 1 else "time"
        resampling = resampling_text(groups.run, next(iter(groups.fits.values())).outcome)
        return f"a {limits_name(groups.level)} of {shape} width, over {over}, with {resampling}"

    def _account(self) -> ComparisonAccount:
        reports, column = self._reports(), self._groups.column
        try:
            family = self._family("difference")
        except UnfittableDataError as error:  # the groups' own bands are still worth printing
            return ComparisonAccount(column, reports, [], f"none. {error}")
        differences = [
            Difference(reports[first], reports[second], band, p_value)
            for (first, second), band, p_value in zip(self._pairs, *family, strict=True)
        ]
        return ComparisonAccount(column, reports, differences, self._method(self._width))

    def _with_account(self, band: Band, pair: Pair | None, kind: str) -> Band:
        """A contrast's band with all its steps, able to say what it is when printed."""

        def facts() -> dict[str, str]:
            first, second = self._compared(pair)
            versus = "over" if kind == "ratio" else "minus"
            found = {"Curve": f"{curve_text(first)}, {second.name} {versus} {first.name}"}
            if not band.pointwise:
                found["Method"] = self._method(self._width if kind == "difference" else "local")
            found["Window"] = Difference(first, second, band, np.nan).window
            found["Data"] = "; ".join(f"{each.name}: {data_text(each)}" for each in (first, second))
            return found

        return replace(band, about=Facts(facts))
