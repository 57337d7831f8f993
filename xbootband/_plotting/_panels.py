"""Figures for model checks: observed values, those that a model implies, and a band."""

from collections.abc import Callable, Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from .._support._extras import import_extra
from .._support._typing import Axes, Floats
from ._curves import ink
from ._figure import palette, prepared_axes
from ._layout import grow_for_legend, lay_out
from ._legend import place_legend
from ._options import as_text

_MOST_COLUMNS = 3
_PERCENTS = np.array([0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99])
_Transform = Callable[[Floats], Floats]
# Probability paper, on which a family's distribution function is a straight line: the transform of
# the probability, its inverse, and the scale of the time axis.
PAPERS: dict[str, tuple[_Transform, _Transform, str]] = {
    "Exponential": (lambda p: -np.log1p(-p), lambda y: -np.expm1(-y), "linear"),
    "Weibull": (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)), "log"),
    "LogNormal": (ndtri, ndtr, "log"),
    "LogLogistic": (logit, expit, "log"),
}


class Series(TypedDict):
    """The observed (`seen`) and model-implied values at `x`, and a band about one of them."""

    name: str
    x: Floats
    seen: Floats
    implied: Floats
    lower: Floats
    upper: Floats


class Panel(TypedDict):
    """The contents of one set of axes, as plain data so that results can be stored.

    `paper` names a parametric family, whose probability paper is used if `PAPERS` has it.
    """

    series: list[Series]
    x_label: str
    y_label: str
    keys: tuple[str, str, str]  # for what was seen, what is implied, and the band
    is_steps: bool
    title: NotRequired[str]
    paper: NotRequired[str]


def draw_panels(panels: Sequence[Panel], ax: Any) -> Any:
    """Draw the panels, and return the axes of a single untitled one, or else an array of axes."""
    if len(panels) == 1 and "title" not in panels[0]:
        if is_new := ax is None:  # not the current axes, whose scales this would change
            import_extra("matplotlib.pyplot").figure()
        ax = prepared_axes(ax)[0]
        _draw(ax, panels[0])
        highest = 0.0 if "paper" in panels[0] else 1.0
        if place_legend(ax, None, (-np.inf, highest)) and is_new:
            grow_for_legend(ax)
        lay_out(ax)
        return ax
    if not panels:
        raise ValueError("These data have too few distinct times and values to draw a check.")
    axes = _grid(len(panels)) if ax is None else np.ravel(ax)
    if len(axes) < len(panels):
        raise ValueError(f"This check has {len(panels)} panels. Pass as many axes, or none.")
    for each, panel in zip(axes, panels, strict=False):
        _draw(prepared_axes(each)[0], panel)
    if ax is None:
        keys = axes[0].get_legend_handles_labels()
        axes[0].figure.legend(*keys, loc="outside lower center", ncols=3, frameon=False)
    return axes


def _grid(n_panels: int) -> Any:
    """Create a figure with a grid of `n_panels` axes, and return them as a flat array."""
    n_columns = 2 if n_panels == 4 else min(n_panels, _MOST_COLUMNS)
    n_rows = -(-n_panels // n_columns)
    size = max(3.4 * n_columns, 6.4), 2.7 * n_rows + 0.4
    _, axes = import_extra("matplotlib.pyplot").subplots(
        n_rows, n_columns, figsize=size, layout="constrained", squeeze=False
    )
    for spare in axes.ravel()[n_panels:]:
        spare.remove()
    return axes.ravel()[:n_panels]


def _draw(ax: Axes, panel: Panel) -> None:
    """Draw one panel, with its labels and legend entries."""
    floor = _use_paper(ax, panel) if "paper" in panel else -np.inf
    is_steps, is_lone = panel["is_steps"], len(panel["series"]) == 1
    seen: dict[str, Any] = {"drawstyle": "steps-post"}
    if not is_steps:
        seen = {"marker": "o", "markersize": 3, "linestyle": "none" if "paper" in panel else "-"}
    implied: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}
    for series, color in zip(panel["series"], palette(len(panel["series"])), strict=True):
        x, label = series["x"], as_text(series["name"] or panel["keys"][0])
        [line] = ax.plot(x, series["seen"], color=color, label=label, **seen)
        ax.plot(x, series["implied"], color=ink(ax) if is_lone else line.get_color(), **implied)
        limits = np.maximum(series["lower"], floor), series["upper"]
        step: Any = "post" if is_steps else None
        ax.fill_between(x, *limits, step=step, color=line.get_color(), alpha=0.15, linewidth=0)
    if not is_lone:
        ax.plot([], [], color=ink(ax), label=panel["keys"][0])
    ax.plot([], [], color=ink(ax), label=as_text(panel["keys"][1]), **implied)
    ax.fill_between([], [], color="grey", alpha=0.3, linewidth=0, label=panel["keys"][2])
    ax.set(xlabel=as_text(panel["x_label"]), ylabel=panel["y_label"])
    if "title" in panel:
        ax.set_title(as_text(panel["title"]), fontsize="medium")


def _use_paper(ax: Axes, panel: Panel) -> float:
    """Set up the axes as probability paper, and return the lowest probability in view."""
    [series] = panel["series"]
    low, high = series["implied"].min() / 2, min(series["upper"].max(), 0.999)
    low = min(low, series["seen"][series["seen"] > 0].min(initial=1) / 1.2)
    high = max(high, min(series["seen"].max() * 1.02, 0.9999))
    ticker = import_extra("matplotlib.ticker")
    if panel["paper"] in PAPERS:
        forward, inverse, time_scale = PAPERS[panel["paper"]]
        ax.set_yscale("function", functions=(lambda p: forward(p.clip(1e-9, 1 - 1e-9)), inverse))
        ax.set_xscale(time_scale)
        if time_scale == "log":
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())
            if high > 5 * low:
                ax.set_yticks(_PERCENTS / 100)
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    ax.set_ylim(low, high)
    return low
