"""Reading a figure as its reader would."""

import numpy as np


def table_of(ax):
    """The lines of text under the axis, each from left to right, once the figure is drawn."""
    ax.figure.draw_without_rendering()
    lines = {}
    for text in sorted(ax.texts, key=lambda text: text.get_window_extent().x0):
        if text.get_text():
            lines.setdefault(text.xyann[1], []).append(text.get_text())
    return [lines[height] for height in sorted(lines, reverse=True)]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def estimates(ax):
    return [line for line in ax.lines if line.get_gid() == "xbootband-estimate"]


def shades(ax):
    return [each.get_paths()[0] for each in ax.collections if "Poly" in type(each).__name__]


def assert_shades(shade, band):
    """Just inside each limit is shaded, and just outside is not."""
    middles = (band.time[1:] + band.time[:-1]) / 2
    for limit, inwards in [(band.lower[:-1], 1e-6), (band.upper[:-1], -1e-6)]:
        assert shade.contains_points(np.column_stack([middles, limit + inwards])).all()
        assert not shade.contains_points(np.column_stack([middles, limit - inwards])).any()
