"""Putting a figure together: curves, axes, legend and table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._support._errors import UnfittableDataError
from .._support._extras import import_extra
from .._support._typing import Axes
from ._curves import (
    draw_band,
    draw_censoring,
    draw_estimate,
    draw_pointwise,
)
from ._legend import draw_legend, make_room_for_legend
from ._options import Options, as_label, as_text, per_curve
from ._scene import Scene

_LINESTYLES = ["-", (0, (4, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (2, 1)), (0, (9, 2, 1, 1, 1, 2))]
_ESTIMATE = "xbootband-estimate"
_JUST_ABOVE_ONE = 1.02  # so that a curve at 1 is not cut in half


def draw_scene(scene: Scene, ax: "Axes | None", options: Options) -> Axes:
    scene = _transformed(scene, options)
    keys = [trace.key for trace in scene.traces]
    labels = options.labels_for(keys)
    colors = per_curve("colors", options.colors, keys)
    linestyles = per_curve("linestyles", options.linestyles, keys)
    kinds = options.table_rows(scene.has_table)
    test = _test(scene, options.show_p_value)
    pointwise = [trace.pointwise() if options.pointwise else None for trace in scene.traces]

    is_new = False
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot")
        is_new, ax = not pyplot.get_fignums(), pyplot.gca()
    if not ax.has_data():
        ax.spines[["top", "right"]].set_visible(False)
    if scene.is_difference:
        _draw_zero(ax, scene.stretches or [])

    shown = []
    for trace, label, color, linestyle, limits in zip(
        scene.traces, labels, colors, linestyles, pointwise, strict=True
    ):
        name = as_text(trace.name or scene.target or "") if label is None else as_label(label)
        style = _style(ax, options.line_style, color=color, linestyle=linestyle)
        line = draw_estimate(ax, trace, style | {"label": name or "Estimate"})
        draw_band(ax, trace, line, style["linestyle"] if line.get_linestyle() != "None" else "-")
        if limits is not None:
            draw_pointwise(ax, limits, trace.time[0], line.get_color())
        if options.show_censors:
            draw_censoring(ax, trace, line.get_color())
        shown.append((name.replace("_nolegend_", ""), line))

    _dress_axes(ax, scene, shown[0][1], options)
    title = scene.legend_title if all(label is None for label in labels) else None
    draw_legend(ax, scene.traces[0].band, options.pointwise, test, title)
    if kinds:
        _draw_table(ax, scene, shown, kinds, is_new)
    make_room_for_legend(ax, scene.quantity.high)
    return ax


def _transformed(scene: Scene, options: Options) -> Scene:
    quantity, traces = scene.quantity, scene.traces
    if (options.complement or options.percent) and not quantity.is_probability:
        raise ValueError(
            f"complement and percent are for probabilities, which the {quantity.label.lower()} is "
            "not. Plot a survival band instead."
        )
    if options.complement:
        traces = [trace.subtracted_from(0 if scene.is_difference else 1) for trace in traces]
    return replace(scene, traces=traces, y_label=_y_label(scene.y_label, scene, options))


def _test(scene: Scene, is_wanted: bool | None) -> str | None:
    if is_wanted and scene.test is None:
        raise ValueError("These curves come with no test. For a p-value, use compare_groups.")
    if scene.test is None or is_wanted is False:
        return None
    try:
        return scene.test()
    except UnfittableDataError:
        if is_wanted:
            raise
        return None  # groups that cannot be compared can still be drawn


def _y_label(curve: str, scene: Scene, options: Options) -> str:
    if options.complement:
        curve = f"1 \N{MINUS SIGN} {curve[0].lower()}{curve[1:]}"
    if scene.is_difference:
        curve = f"Difference in {curve[0].lower()}{curve[1:]}" + " (% points)" * options.percent
    return curve


def _style(ax: Axes, line_style: dict[str, Any], **own: Any) -> dict[str, Any]:
    n_drawn = sum(line.get_gid() == _ESTIMATE for line in ax.lines)
    usual = {"linestyle": _LINESTYLES[n_drawn % len(_LINESTYLES)], "gid": _ESTIMATE}
    kind = import_extra("matplotlib.lines").Line2D
    given = import_extra("matplotlib.cbook").normalize_kwargs(line_style, kind)
    return usual | given | {name: value for name, value in own.items() if value is not None}


def _draw_zero(ax: Axes, stretches: Sequence[tuple[float, float]]) -> None:
    ax.axhline(0, color="grey", linewidth=0.8)
    if stretches:
        begins, ends = zip(*stretches, strict=True)
        ax.hlines([0] * len(ends), begins, ends, "black", linewidth=3, label="Band excludes 0")


def _dress_axes(ax: Axes, scene: Scene, line: Any, options: Options) -> None:
    """Through the data limits, so that the user's own limits and later curves are respected."""
    if not scene.is_difference:
        is_survival = scene.quantity.is_complement and not options.complement
        ends = [0, _JUST_ABOVE_ONE] if is_survival else [0]
        ax.update_datalim([(scene.traces[0].time[0], end) for end in ends])
        line.sticky_edges.y.extend([0, _JUST_ABOVE_ONE] if scene.quantity.is_probability else [0])
    ax.autoscale_view()
    if options.percent:
        ax.yaxis.set_major_formatter(_as_points if scene.is_difference else _as_percent)
    if not ax.get_xlabel():
        ax.set_xlabel(as_text(scene.x_label))
    if not ax.get_ylabel():
        ax.set_ylabel(as_text(scene.y_label))
    elif scene.target and ax.get_ylabel() != as_text(scene.y_label):
        stem = scene.y_label.removesuffix(scene.target)
        if ax.get_ylabel().startswith(stem):  # another cause or state is there already
            ax.set_ylabel(_y_label(scene.quantity.label, scene, options))


def _as_points(share: float, position: float | None = None) -> str:
    return f"{round(100 * share, 10) + 0:g}".replace("-", "\N{MINUS SIGN}")


def _as_percent(share: float, position: float | None = None) -> str:
    return f"{_as_points(share)}%"


def _draw_table(
    ax: Axes, scene: Scene, shown: list[tuple[str, Any]], kinds: list[str], is_new: bool
) -> None:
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
    table = RiskTable.of(ax)
    for kind in kinds:
        for name, color, counts in rows:
            is_targets = kind in OF_SAMPLE and name == as_text(scene.target)
            table.add(Row(kind, "", None, counts) if is_targets else Row(kind, name, color, counts))
    figure = ax.figure.figure  # the root, if this is a subfigure
    if is_new:
        figure.set_figheight(figure.get_figheight() + 0.8 * table.height / 72)
    # tight_layout leaves a placeholder behind; a real engine makes room by itself.
    placeholder = import_extra("matplotlib.layout_engine").PlaceHolderLayoutEngine
    if isinstance(figure.get_layout_engine(), placeholder | None):
        top = figure.subplotpars.top
        figure.tight_layout()
        # Room is kept for a title that is yet to come.
        room = max(top, 1 - 0.4 / figure.get_figheight())
        figure.subplots_adjust(top=min(figure.subplotpars.top, room))
    else:
        table.get_tightbbox()  # fills it, so that its texts are there before the first draw
