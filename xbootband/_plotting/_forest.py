"""A forest plot: ratios with their intervals on a logarithmic axis, between columns of text."""

from typing import Any, TypedDict

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Axes
from ._curves import ink
from ._figure import tick_ratios
from ._options import as_text

_LINE_HEIGHT, _GAP = 0.34, 10  # inches; points


class ForestRow(TypedDict):
    name: str
    counts: str
    values: tuple[float, ...]  # the estimate, and its lower and upper limits
    text: str
    is_total: bool


class Forest(TypedDict):
    """The contents of a forest plot. They are plain data, since reports are stored."""

    rows: list[ForestRow]
    x_label: str
    heading: str  # of the column of estimates
    footnote: str


def draw_forest(forest: Forest, ax: "Axes | None") -> Axes:
    """Draw the rows from the top down, and return the axes."""
    rows = forest["rows"]
    if ax is None:
        size = 8.5, 1.4 + _LINE_HEIGHT * (len(rows) + 1)
        ax = import_extra("matplotlib.pyplot").figure(figsize=size, layout="constrained").gca()
    ax.axvline(1, color="grey", linewidth=0.8)
    for place, row in enumerate(rows):
        estimate, lower, upper = row["values"]
        ax.plot([lower, upper], [place, place], color=ink(ax), linewidth=1.2)
        ax.plot(estimate, place, "D" if row["is_total"] else "s", color=ink(ax), markersize=6)
    ax.set_xscale("log")
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_yticks(np.arange(len(rows)), [as_text(row["name"]) for row in rows])
    ax.tick_params(axis="y", length=0)
    ax.spines[["left", "top", "right"]].set_visible(False)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(import_extra("matplotlib.ticker").NullFormatter())
    tick_ratios(ax.xaxis)
    ax.set_xlabel(as_text("\n".join(filter(None, [forest["x_label"], forest["footnote"]]))))

    offset = _write_column(ax, forest["heading"], [row["text"] for row in rows], _GAP)
    _write_column(ax, "Events/subjects", [row["counts"] for row in rows], offset + _GAP)
    return ax


def _write_column(ax: Axes, heading: str, cells: list[str], offset: float) -> float:
    """Write a column `offset` points right of the axes, and return where it ends."""
    where: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
    style: dict[str, Any] = where | {"annotation_clip": False, "va": "center"}
    texts = [ax.annotate(heading, (1, -0.9), (offset, 0), weight="bold", **style)]
    texts += [ax.annotate(cell, (1, row), (offset, 0), **style) for row, cell in enumerate(cells)]
    return offset + max(text.get_window_extent().width for text in texts) * 72 / ax.figure.dpi
