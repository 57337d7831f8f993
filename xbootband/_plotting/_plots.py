"""The `plot` method of every estimator and comparison."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from .._support._typing import Axes
from ._figure import draw_scene
from ._options import Options, PerCurve
from ._scene import Scene


class Plots(ABC):
    @abstractmethod
    def _scene(self) -> Scene: ...

    def plot(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        labels: PerCurve = None,
        colors: PerCurve = None,
        linestyles: PerCurve = None,
        complement: bool = False,
        percent: bool = False,
        pointwise: bool = False,
        show_censors: bool | None = None,
        show_medians: bool = False,
        at_risk_counts: bool | str | Sequence[str] | None = None,
        show_p_value: bool | None = None,
        **line_style: Any,
    ) -> Axes:
        """Draw each estimate to the end of follow-up, with its band shaded up to tau.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default the current axes.
        label : str, optional
            The legend entry of a lone curve.
        labels, colors, linestyles : list or dict, optional
            One for each curve in order, or for some of them by group or profile.
        complement : bool, default=False
            Draw one minus the curve, such as the probability of failure.
        percent : bool, default=False
            Label the axis of probability in percent.
        pointwise : bool, default=False
            Add the pointwise limits as dotted lines.
        show_censors : bool, optional
            Mark where follow-up ends without an event, as `fit_curves` does where there is room.
        show_medians : bool, default=False
            Draw a line across at one half, and down from where each curve gets there.
        at_risk_counts : bool or list of {"at_risk", "events", "competing", "censored"}, optional
            The rows of a table under the axis, which follows any later change of ticks. True
            means the numbers at risk, which a comparison shows by default.
        show_p_value : bool, optional
            Whether the legend gives a comparison's p-values, as it does by default.
        **line_style
            Passed to `Axes.plot` for every estimate, such as `color` or `linewidth`.

        Returns
        -------
        matplotlib Axes
        """
        options = Options(
            label,
            labels,
            colors,
            linestyles,
            complement,
            percent,
            pointwise,
            show_censors,
            show_medians,
            at_risk_counts,
            show_p_value,
            line_style,
        )
        return draw_scene(self._scene(), ax, options)


class ScenePlot(Plots):
    """For a method that chooses its curves first, and passes the options on."""

    def __init__(self, scene: Scene) -> None:
        self._chosen = scene

    def _scene(self) -> Scene:
        return self._chosen
