"""Plots and summaries, the same for every estimator."""

from abc import ABC, abstractmethod
from typing import Any

from .._plotting._bands import draw_at_risk, draw_band, draw_censoring, get_axes
from .._results._fit import CurveFit


class Reporting(ABC):
    @abstractmethod
    def __band_fit__(self) -> CurveFit: ...

    def plot(
        self,
        ax: Any = None,
        *,
        label: str | None = None,
        show_censors: bool = False,
        at_risk_counts: bool = False,
        **line_style: Any,
    ) -> Any:
        """Draw the estimate as steps, with its band shaded.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default the current axes.
        label : str, optional
            The legend entry.
        show_censors : bool, default=False
            Mark the censoring times.
        at_risk_counts : bool, default=False
            Write the numbers at risk under the axis.
        **line_style
            Passed to `Axes.step`, such as `color`.

        Returns
        -------
        matplotlib Axes
        """
        fit = self.__band_fit__()
        band = fit.band
        ax = get_axes(ax)
        color = draw_band(band, ax, label, line_style)
        if show_censors:
            draw_censoring(band, fit.outcome, ax, color)
        if at_risk_counts:
            draw_at_risk([(label, fit.outcome, color)], ax)
        return ax
