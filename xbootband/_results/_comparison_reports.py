"""Plots, summaries and the printout of a comparison."""

from abc import ABC, abstractmethod
from typing import Any

from .._plotting._bands import draw_at_risk, draw_band, draw_censoring, get_axes
from ._band import Band
from ._groups import Groups


class ComparisonReports(ABC):
    @property
    @abstractmethod
    def _groups(self) -> Groups: ...

    @property
    @abstractmethod
    def p_value(self) -> float: ...

    @property
    @abstractmethod
    def stretches(self) -> list[tuple[float, float]]: ...

    @abstractmethod
    def predict_difference(self) -> Band: ...

    def plot(
        self, ax: Any = None, *, show_censors: bool = False, at_risk_counts: bool = True
    ) -> Any:
        """Draw every group's band, with numbers at risk, and return the axes."""
        ax = get_axes(ax)
        rows = []
        for label, fit in self._groups.fits.items():
            color = draw_band(fit.band, ax, self._name(label), {})
            if show_censors:
                draw_censoring(fit.band, fit.outcome, ax, color)
            rows.append((self._name(label), fit.outcome, color))
        if at_risk_counts:
            draw_at_risk(rows, ax)
        return ax

    def plot_difference(self, ax: Any = None, **line_style: Any) -> Any:
        """Draw the band for the difference, mark where it excludes 0, and return the axes."""
        band, p_value = self.predict_difference(), self.p_value
        first, second = map(self._name, self._groups.fits)
        ax = get_axes(ax)
        ax.axhline(0, color="grey", linewidth=0.8)
        if self.stretches:
            begins, ends = zip(*self.stretches, strict=True)
            ax.hlines([0] * len(ends), begins, ends, "black", linewidth=3, label="Band excludes 0")
        draw_band(band, ax, f"{second} minus {first} (p = {p_value:.2g})", line_style)
        return ax

    def __repr__(self) -> str:
        test = f", p_value={self.p_value:.3g}"
        return f"GroupComparison(groups={list(self._groups.fits)}{test})"

    def _name(self, label: Any) -> str:
        return label if isinstance(label, str) else f"{self._groups.column} {label}"
