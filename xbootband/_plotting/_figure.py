"""Assembling a figure from a `Scene`: the curves, axes, legend and risk table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._extras import import_extra
from .._support._typing import Axes
from .._support._wording import in_lower_case
from ._curves import draw_band, draw_censoring, draw_estimate, draw_medians, draw_pointwise, ink
from ._layout import grow_for_legend, lay_out
from ._legend import draw_keys, name_entry, place_legend
from ._options import Options, as_label, as_text, per_curve
from ._scene import Scene

_LINESTYLES = ["-", (0, (4, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (2, 1)), (0, (9, 2, 1, 1, 1, 2))]
_ESTIMATE = "xbootband-estimate"
_JUST_ABOVE_ONE = 1.02  # so that a curve at 1 is not cut in half
_RARE = 0.8  # survival whose band stays above this gets an axis that does not start at 0


def draw_scene(scene: Scene, ax: "Axes | None", options: Options) -> Axes:
    """Draw the scene on `ax`, or on the current axes if that is None, and return the axes."""
    kinds = options.table_rows(scene.has_table)
    _refuse_what_it_lacks(scene, options, kinds)
    scene = _transformed(scene, options)
    keys = [trace.key for trace in scene.traces]
    labels = options.labels_for(keys)
    colors = per_curve("colors", options.colors, keys)
    linestyles = per_curve("linestyles", options.linestyles, keys)
    tests = _tests(scene, options.show_p_value)
    if options.show_hazard_ratio:
        if scene.hazard_ratios is None:
            raise ValueError("show_hazard_ratio is for the curves of a comparison of groups.")
        tests = scene.hazard_ratios() + tests
    pointwise = [t.pointwise() if options.pointwise and t.pointwise else None for t in scene.traces]

    ax, is_new = prepared_axes(ax)
    if scene.null is not None:
        _draw_null(ax, scene.null, scene.stretches or [])
    if scene.margin is not None:
        margin = -scene.margin if options.complement else scene.margin
        ax.axhline(margin, color="firebrick", linestyle="-.", linewidth=1, label="Margin")
    show_censors = scene.has_marks if options.show_censors is None else options.show_censors
    shown, usual_colors = [], palette(len(keys))
    for trace, label, color, usual, linestyle, limits in zip(
        scene.traces, labels, colors, usual_colors, linestyles, pointwise, strict=True
    ):
        name = as_text(trace.name or scene.target or "") if label is None else as_label(label)
        style = _style(ax, usual, options.line_style, color=color, linestyle=linestyle)
        line = draw_estimate(ax, trace, style | {"label": name or "Estimate"})
        if label is None and name:
            name_entry(line, name, scene.target)
        edge = style["linestyle"] if line.get_linestyle() != "None" else "-"
        draw_band(ax, trace, line.get_color(), edge, len(keys))
        if limits is not None:
            draw_pointwise(ax, limits, trace.time[0], line.get_color())
        if show_censors:
            draw_censoring(ax, trace, line.get_color())
        shown.append((name.replace("_nolegend_", ""), line))
    if options.show_medians:
        draw_medians(ax, scene.traces, scene.quantity.is_complement != options.complement)

    _dress_axes(ax, scene, shown[0][1], options)
    ax.set(**{name: as_label(text) for name, text in options.texts.items() if text is not None})
    draw_keys(ax, scene.traces[0].band, options.pointwise, tests, scene.target)
    if kinds:
        _draw_table(ax, scene, shown, kinds, is_new)
        lay_out(ax)
    title = scene.legend_title if all(label is None for label in labels) else None
    quantity = scene.quantity if scene.stretches is None else scene.quantity.difference
    if place_legend(ax, title, (quantity.low, quantity.high)):
        if is_new:
            grow_for_legend(ax)
        lay_out(ax)
    return ax


def prepared_axes(ax: "Axes | None") -> tuple[Axes, bool]:
    """Return the axes to draw on, and whether their figure was created by this call."""
    is_new = False
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot")
        is_new, ax = not pyplot.get_fignums(), pyplot.gca()
    if not ax.has_data():
        ax.spines[["top", "right"]].set_visible(False)
    return ax, is_new


def _refuse_what_it_lacks(scene: Scene, options: Options, kinds: list[str]) -> None:
    """Raise if an option does not apply to this scene; `kinds` are the risk table's rows."""
    quantity = scene.quantity
    if (options.complement or options.percent) and quantity.high != 1:
        raise ValueError(
            f"complement and percent are for probabilities, which the {quantity.label.lower()} is "
            "not. Plot a survival band instead."
        )
    has_median = quantity.is_probability and quantity.failed and scene.null is None
    if options.show_medians and not (has_median and scene.traces[0].band.shape == "steps"):
        raise ValueError("show_medians is for whole curves of survival or cumulative incidence.")
    if not scene.traces[0].samples and (kinds or options.show_censors or options.pointwise):
        raise ValueError(
            "A Band does not hold the data that at_risk_counts, show_censors and pointwise need. "
            "Plot the estimator or the comparison that gave it."
        )


def _transformed(scene: Scene, options: Options) -> Scene:
    """Return the scene with its y label, and its curves complemented if that was asked for."""
    traces = scene.traces
    if options.complement:
        traces = [trace.subtracted_from(1 if scene.null is None else 0) for trace in traces]
    return replace(scene, traces=traces, y_label=_y_label(scene.y_label, scene, options))


def _tests(scene: Scene, is_wanted: bool | None) -> list[tuple[str, str]]:
    """Return the names and p-values of the tests for the legend.

    If `is_wanted` is None, they are returned only if they exist and can be computed.
    """
    if is_wanted and scene.tests is None:
        raise ValueError("These curves come with no test. For a p-value, use compare_groups.")
    if scene.tests is None or is_wanted is False:
        return []
    try:
        return scene.tests()
    except UnfittableDataError:
        if is_wanted:
            raise
        return []  # groups that cannot be compared can still be drawn


def _y_label(curve: str, scene: Scene, options: Options) -> str:
    """Return the label of the y axis, given the name of the untransformed `curve`."""
    if options.complement:
        prefix = "1 " if scene.quantity.null is None else ""
        curve = f"{prefix}\N{MINUS SIGN} {in_lower_case(curve)}"
    if scene.stretches is not None:
        curve = f"Difference in {in_lower_case(curve)}"
    return curve + " (% points)" * (options.percent and scene.null is not None)


def palette(n_curves: int) -> list[Any]:
    """Return one colour per curve, or None for each if the style's colour cycle has enough."""
    matplotlib = import_extra("matplotlib")
    if n_curves <= len(matplotlib.rcParams["axes.prop_cycle"]):
        return [None] * n_curves
    colors = matplotlib.colormaps["turbo"](np.linspace(0.08, 0.95, n_curves))
    return list(map(tuple, 0.9 * colors[:, :3]))


def _style(
    ax: Axes, usual_color: Any, line_style: dict[str, Any], **of_curve: Any
) -> dict[str, Any]:
    """Return the next estimate's style: defaults, overridden by `line_style`, then per curve."""
    n_drawn = sum(line.get_gid() == _ESTIMATE for line in ax.lines)
    # Each round of ten colours starts on another line style.
    usual = {"linestyle": _LINESTYLES[(n_drawn + n_drawn // 10) % len(_LINESTYLES)]}
    usual |= {"gid": _ESTIMATE} | ({} if usual_color is None else {"color": usual_color})
    kind = import_extra("matplotlib.lines").Line2D
    given = import_extra("matplotlib.cbook").normalize_kwargs(line_style, kind)
    return usual | given | {name: value for name, value in of_curve.items() if value is not None}


def _draw_null(ax: Axes, null: float, stretches: Sequence[tuple[float, float]]) -> None:
    """Draw a contrast's reference line, and mark the stretches where the band excludes 0.

    A ratio on empty axes also gets a logarithmic scale.
    """
    if null == 1 and not ax.has_data():
        ax.set_yscale("log")
        ticker = import_extra("matplotlib.ticker")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    ax.axhline(null, color="grey", linewidth=0.8)
    if stretches:
        begins, ends = zip(*stretches, strict=True)
        ax.hlines([0] * len(ends), begins, ends, [ink(ax)], linewidth=3, label="Band excludes 0")


def _dress_axes(ax: Axes, scene: Scene, line: Any, options: Options) -> None:
    """Set the range, tick format and labels of the axes.

    The range is set through the data limits, so that it respects the user's limits and later
    curves.
    """
    if scene.null is None and scene.quantity.low == 0:
        is_survival = scene.quantity.is_complement and not options.complement
        top = _JUST_ABOVE_ONE
        ends = [0, top] if is_survival else [0]
        if is_survival and (lowest := ax.dataLim.y0) > _RARE and np.isfinite(lowest):
            top = 1 + (top - 1) * (1 - lowest)
            ends = [top]
        ax.update_datalim([(scene.traces[0].time[0], end) for end in ends])
        line.sticky_edges.y.extend([0, top] if scene.quantity.is_probability else [0])
    ax.autoscale_view()
    if scene.null == 1 and ax.get_yscale() == "log":
        tick_ratios(ax.yaxis)
    if options.percent:
        ax.yaxis.set_major_formatter(_as_percent if scene.null is None else _as_points)
    if not ax.get_xlabel():
        ax.set_xlabel(as_text(scene.x_label))
    if not ax.get_ylabel():
        ax.set_ylabel(as_text(scene.y_label))
    elif scene.target and ax.get_ylabel() != as_text(scene.y_label):
        stem = scene.y_label.removesuffix(scene.target)
        if ax.get_ylabel().startswith(stem):  # another cause or state is there already
            ax.set_ylabel(_y_label(scene.quantity.label, scene, options))


def tick_ratios(axis: Any) -> None:
    """Choose ticks for a logarithmic axis that suit the range of its ratios."""
    ticker, (low, high) = import_extra("matplotlib.ticker"), sorted(axis.get_view_interval())
    if high < 5 * low:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        subs = (1, 2, 5) if high < 1e4 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=12))


def _tick_landmark(ax: Axes, start: float) -> None:
    """Put a tick at a landmark time, so that the risk table shows who was then at risk."""
    if start and isinstance(
        ax.xaxis.get_major_locator(), import_extra("matplotlib.ticker").AutoLocator
    ):
        ticks = ax.get_xticks()
        is_clear = (ticks > start + 0.4 * (ticks[1] - ticks[0])) & (ticks <= max(ax.get_xlim()))
        ax.set_xticks([start, *ticks[is_clear]])


def _as_points(share: float, position: float | None = None) -> str:
    """Format a tick in percentage points."""
    return f"{round(100 * share, 10) + 0:g}".replace("-", "\N{MINUS SIGN}")


def _as_percent(share: float, position: float | None = None) -> str:
    return f"{_as_points(share)}%"


def _draw_table(
    ax: Axes, scene: Scene, shown: list[tuple[str, Any]], kinds: list[str], is_new: bool
) -> None:
    """Add the scene's rows to the risk table; `shown` holds each curve's name and line."""
    from ._risk_table import OF_SAMPLE, RiskTable, Row

    rows = [
        (name, line.get_color() if name else None, counts)
        if sample is None
        else (as_text(sample), None, counts)
        for trace, (name, line) in zip(scene.traces, shown, strict=True)
        for sample, counts in trace.samples
    ]
    if len(rows) > 1 and all(counts.is_of(rows[0][2]) for _, _, counts in rows):
        rows = [("All subjects", None, rows[0][2])]  # as for the profiles of one model
    _tick_landmark(ax, rows[0][2].start)
    table, target = RiskTable.of(ax), as_text(scene.target or "")
    for kind in kinds:
        for name, color, counts in rows:
            if kind in OF_SAMPLE and name == target:  # these counts belong to no one cause
                table.add(Row(kind, "", None, counts))
            elif kind in OF_SAMPLE:
                table.add(Row(kind, name, color, counts))
            else:
                table.add(Row(kind, name, color, counts, "" if name == target else target))
    if is_new:
        figure = ax.figure.figure
        figure.set_figheight(figure.get_figheight() + 0.8 * table.height / 72)
    table.get_tightbbox()  # fills it, so that its texts are there before the first draw
