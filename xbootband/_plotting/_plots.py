"""The `plot` method of every estimator and comparison."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from .._support._docstrings import with_shared_text
from .._support._typing import Axes
from ._figure import draw_scene
from ._options import Options, PerCurve
from ._scene import Scene

PLOT_TEXT = {
    "ax": """
        ax : matplotlib Axes, optional
            The axes to draw on. By default, the current axes are used.
    """,
    "plot_options": """
        label : str, optional
            The legend entry, if there is only one curve.
        labels, colors, linestyles : list or dict, optional
            The curves' legend entries, colours and line styles. Pass a list with one value per
            curve, in order, or a dict keyed by group or profile to set only some of them.
        complement : bool, default=False
            Whether to draw one minus the curve, such as the probability of failure in place of
            survival. This applies to probabilities only.
        percent : bool, default=False
            Whether to label the probability axis in percent.
        pointwise : bool, default=False
            Whether to add the pointwise confidence limits as dotted lines.
        show_censors : bool, optional
            Whether to mark the times at which follow-up ends without an event. By default, the
            result of `fit_curves` marks them if there is room.
        show_medians : bool, default=False
            Whether to draw a line across at one half, and down from where each curve reaches it.
        at_risk_counts : bool or list of {"at_risk", "events", "competing", "censored"}, optional
            The rows of a table under the time axis, which follows any later change of the ticks.
            True shows the numbers at risk, as a comparison of groups does by default. The other
            rows are cumulative counts.
        show_p_value : bool, optional
            Whether the legend gives the p-values of a comparison. By default it does.
        show_hazard_ratio : bool, default=False
            Whether the legend gives the hazard ratio of each compared pair, with its interval.
        title, xlabel, ylabel : str, optional
            The title of the axes, and labels in place of the default ones.
        **line_style
            Further arguments, such as `color` or `linewidth`, which are passed to `Axes.plot` for
            every estimate.
    """,
}


class Plots(ABC):
    """A mixin that gives `plot` to any class that can describe its curves as a `Scene`."""

    @abstractmethod
    def _scene(self) -> Scene: ...

    @with_shared_text(PLOT_TEXT)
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
        show_hazard_ratio: bool = False,
        title: str | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        **line_style: Any,
    ) -> Axes:
        """Draw each estimate to the end of follow-up, with its band shaded up to tau.

        Parameters
        ----------
        ${ax}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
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
            show_hazard_ratio,
            {"title": title, "xlabel": xlabel, "ylabel": ylabel},
        )
        return draw_scene(self._scene(), ax, options)


class ScenePlot(Plots):
    """A plottable wrapper of a scene, for methods that choose their curves before plotting."""

    def __init__(self, scene: Scene) -> None:
        self._chosen = scene

    def _scene(self) -> Scene:
        return self._chosen
