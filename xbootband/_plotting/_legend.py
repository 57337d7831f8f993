"""The legend, which names the curves, explains the shading and gives any p-values.

It is placed where it covers no curve or band.
"""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Axes, Floats
from .._support._wording import limits_name
from ._curves import POINTWISE_STYLE, SHADE, ink
from ._options import as_text
from ._scene import Ribbon

_KEY = "xbootband-key"
_BORDER = 0.04  # the space around the legend, as a share of the axes
_MOST_HEADROOM = 1.6  # the y axis may grow by this factor to make room
_LONGEST_LINE = 60  # characters
_WIDEST_BESIDE = 0.5  # as a share of the axes; a wider legend goes above them
_PLACES = "upper right", "lower left", "upper left", "lower right", "upper center", "lower center"
_STYLE = {"alignment": "left", "frameon": False, "handlelength": 2.4, "labelspacing": 0.35}


def name_entry(artist: Any, name: str, target: str | None, value: str | None = None) -> None:
    """Label an artist as ``name`` or ``name: value`` in the legend.

    The label gains `target`, the cause or state, once the axes show more than one.
    """
    artist.xbootband_entry = name, target, value
    artist.set_label(name if value is None else f"{name}: {value}")


def draw_keys(
    ax: Axes, band: Ribbon, pointwise: bool, tests: Sequence[tuple[str, str]], target: str | None
) -> None:
    """Add legend entries for the band, the pointwise limits and the tests.

    Each entry is an empty labelled artist, so that it survives the user's own `legend` call.
    """

    def blank(**style: Any) -> Any:
        return import_extra("matplotlib.patches").Rectangle((0, 0), 0, 0, linewidth=0, **style)

    def line(**style: Any) -> Any:
        return import_extra("matplotlib.lines").Line2D([], [], color=ink(ax), **style)

    label = limits_name(band.level, band.side, band.is_pointwise)
    keys = [blank(label=label, color=ink(ax), alpha=1.3 * SHADE)]
    if band.shape == "bars":
        keys = [line(label=label, linestyle="none", marker="|", markersize=11, mew=1.3)]
    if pointwise:
        keys.append(line(label=limits_name(band.level, band.side, True), **POINTWISE_STYLE))
    for name, value in tests:
        keys.append(blank(fill=False))
        name_entry(keys[-1], name, target, value)
    earlier = [artist for artist in ax.get_children() if artist.get_gid() == _KEY]
    for artist in earlier:  # they belong after the curves
        artist.remove()
    every = {getattr(key, "xbootband_entry", key.get_label()): key for key in [*earlier, *keys]}
    for key in sorted(every.values(), key=lambda each: hasattr(each, "xbootband_entry")):
        key.set(gid=_KEY, in_layout=False)
        ax.add_artist(key)
    _name_targets(ax)


def _name_targets(ax: Axes) -> None:
    """Add the cause or state to the legend's labels, if the axes show more than one."""
    named: list[Any] = [each for each in ax.get_children() if hasattr(each, "xbootband_entry")]
    if len({each.xbootband_entry[1] for each in named} - {None}) > 1:
        for artist in named:
            name, target, value = artist.xbootband_entry
            if target is not None and name != as_text(target):
                name = f"{name}, {as_text(target)}"
            artist.set_label(name if value is None else f"{name}: {value}")


def draw_legend(ax: Axes, title: str | None, **place: Any) -> Any:
    """Draw and return the legend, wrapping long labels unless they contain math."""
    handles, labels = ax.get_legend_handles_labels()
    labels = [
        textwrap.fill(label, _LONGEST_LINE, break_long_words=False)
        if len(label) > _LONGEST_LINE and "$" not in label.replace(r"\$", "")
        else label
        for label in labels
    ]
    options: dict[str, Any] = _STYLE | place
    return ax.legend(handles, labels, title=title and as_text(title), **options)


def place_legend(ax: Axes, title: str | None, bounds: tuple[float, float]) -> bool:
    """Put the legend in a free place inside the axes, and return whether it had to go outside.

    If no place is free, the y axis is extended within `bounds` to make one. Failing that, a smaller
    font is tried.
    """
    for font in ({}, {"fontsize": "small", "title_fontsize": "small"}):
        for place in ("best", *_PLACES):
            if not _covers_something(ax, legend := draw_legend(ax, title, loc=place, **font)):
                return False
        width, height = np.divide(legend.get_window_extent().size, ax.bbox.size) + _BORDER
        if corner := _make_room(ax, width, height, bounds):
            draw_legend(ax, title, loc=corner, **font)
            return False
    if width <= _WIDEST_BESIDE + _BORDER or len(legend.texts) > 8:
        draw_legend(ax, title, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    else:
        draw_legend(ax, title, loc="lower left", bbox_to_anchor=(0, 1.01), borderaxespad=0)
        # matplotlib lifts a title over inset axes, but not over a legend.
        spacer = ax.inset_axes((0, 0, 1, 1), visible=False, in_layout=False)
        spacer.set_axes_locator(partial(_legend_box, ax))
    return True


def _legend_box(ax: Any, spacer: Any, renderer: Any) -> Any:
    """Return the legend's box in figure coordinates, as an axes locator for `spacer`."""
    box = (ax.get_legend() or ax).get_window_extent(renderer)
    return box.transformed(ax.figure.transSubfigure.inverted())


def _paths(ax: Axes) -> list[tuple[Any, bool]]:
    """Return the paths of the lines and collections drawn, each with whether it is filled."""
    lines = [line for line in ax.lines if line.get_transform() == ax.transData]
    found = [(line.get_path(), False) for line in lines if line.get_linestyle() != "None"]
    for collection in ax.collections:
        found += [(path, "Poly" in type(collection).__name__) for path in collection.get_paths()]
    return [(path, is_filled) for path, is_filled in found if len(path) > 1]


def _covers_something(ax: Axes, legend: Any) -> bool:
    """Return whether the legend overlaps a curve or band, or is larger than the axes."""
    box = legend.get_window_extent()
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return True
    return any(
        ax.transData.transform_path(path).intersects_bbox(box, filled=is_filled)
        for path, is_filled in _paths(ax)
    )


def _make_room(ax: Axes, width: float, height: float, bounds: tuple[float, float]) -> str | None:
    """Extend the y axis, within `bounds`, until a corner is free, and return that corner.

    `width` and `height` are the legend's, as shares of the axes.
    """
    to_axes = ax.transData + ax.transAxes.inverted()
    points: list[Floats] = [to_axes.transform(path.vertices) for path, _ in _paths(ax)]
    if not ax.get_autoscaley_on() or height >= 1 or width > 1 or not points:
        return None
    starts, ends = (np.concatenate([each[rows] for each in points]) for rows in np.s_[:-1, 1:])
    low, high = np.fmin(starts, ends), np.fmax(starts, ends)
    choices = []
    for side, is_under in (("left", low[:, 0] < width), ("right", high[:, 0] > 1 - width)):
        for edge, reach in (("upper", high[is_under, 1]), ("lower", 1 - low[is_under, 1])):
            growth = np.nanmax(reach, initial=0) / (1 - height)
            if growth < _MOST_HEADROOM:
                limit = to_axes.inverted().transform((0, growth if edge == "upper" else 1 - growth))
                if bounds[0] <= limit[1] <= bounds[1]:
                    choices.append((growth, f"{edge} {side}", limit[1]))
    if not choices:
        return None
    _, corner, needed = min(choices)
    ax.update_datalim([(ax.dataLim.x0, needed)])
    ax.autoscale_view()
    return corner
