"""The table of numbers at risk and of cumulative counts under the time axis.

The table is refilled whenever it is drawn, and so follows any change of the ticks. This module
needs matplotlib, so it is imported only once there are axes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from .._risk._counts import Counts
from .._support._typing import Floats
from ._curves import ink
from ._options import TABLE_ROWS

OF_SAMPLE = ("at_risk", "censored")  # the same whatever the cause or state
# In units of the font size.
LINE_HEIGHT, _SECTION_GAP, _LABEL_GAP = 1.35, 0.45, 0.9
_LONGEST_BESIDE = 22  # characters; longer names stand above their numbers


@dataclass(frozen=True)
class Row:
    """One row of the table, which shows one kind of count for one sample."""

    kind: str  # a key of TABLE_ROWS
    label: str
    color: Any
    counts: Counts
    target: str = ""  # the cause or state whose events it counts

    def cells(self, ticks: Floats) -> list[str]:
        """Return the count at each tick as text, left blank before the start time."""
        times = self.counts.snap(ticks)
        if self.kind == "at_risk":
            numbers = self.counts.at_risk(times)
        else:
            numbers = getattr(self.counts, self.kind).through(times)
        shown = times >= self.counts.start
        return [
            str(number) if is_shown else "" for number, is_shown in zip(numbers, shown, strict=True)
        ]


def _legible(color: Any, text: Any) -> tuple[float, ...]:
    """Return `color` moved towards the colour of text, since small digits need more contrast."""
    return tuple(0.75 * np.array(to_rgb(color)) + 0.25 * np.array(to_rgb(text)))


class RiskTable(Artist):
    """An artist that keeps the table's texts, which belong to the axes, up to date.

    It is drawn before those texts, and reports their extent to matplotlib's layout.
    """

    zorder = -1000

    def __init__(self) -> None:
        super().__init__()
        self._rows: list[Row] = []
        self._texts: list[Annotation] = []
        self._n_used = 0
        self._size = FontProperties(size=rcParams["xtick.labelsize"]).get_size_in_points() * 0.9
        self.set_clip_on(False)

    @classmethod
    def of(cls, ax: Any) -> "RiskTable":
        """Return the table of these axes, adding one if they have none."""
        found = [artist for artist in ax.artists if isinstance(artist, cls)]
        return found[0] if found else ax.add_artist(cls())

    def add(self, row: Row) -> None:
        """Add a row, unless it repeats a sample's counts, as it would for a second cause."""
        twins = [old for old in self._rows if (old.kind, old.label) == (row.kind, row.label)]
        if row.kind not in OF_SAMPLE or not any(old.counts.is_of(row.counts) for old in twins):
            self._rows.append(row)

    @property
    def height(self) -> float:
        """The height of the table in points."""
        n_sections = len({row.kind for row in self._rows})
        n_lines = len(self._rows) * (1 + self._has_long_names) + n_sections
        return self._size * (LINE_HEIGHT * n_lines + _SECTION_GAP * n_sections)

    @property
    def _has_long_names(self) -> bool:
        return any(len(self._name(row)) > _LONGEST_BESIDE for row in self._rows)

    def _name(self, row: Row) -> str:
        """Return the row's label, with its cause or state if the table shows several."""
        has_others = len({each.target for each in self._rows} - {""}) > 1
        return ", ".join(filter(None, [row.label, row.target * has_others]))

    def draw(self, renderer: RendererBase) -> None:
        n_known = len(self._texts)
        self._fill(renderer)
        for text in self._texts[n_known:]:  # too new for the axes' own list of what to draw
            text.draw(renderer)
        self.stale = False

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox:
        self._fill(renderer)
        return Bbox.union([t.get_window_extent(renderer) for t in self._texts if t.get_text()])

    def _fill(self, renderer: RendererBase | None) -> None:
        """Write all headings, labels and counts for the current ticks and size of the axes."""
        ax: Any = self.axes
        per_pixel = 72 / ax.figure.dpi
        axis = ax.xaxis.get_tightbbox(renderer)
        y = 0.0 if axis is None else min(axis.y0 - ax.bbox.y0, 0) * per_pixel
        ticks, is_above = self._ticks(), self._has_long_names
        self._n_used = 0
        labels, cells = [], []
        for kind, heading in TABLE_ROWS.items():
            rows = [row for row in self._rows if row.kind == kind]
            if rows:
                y -= self._size * (_SECTION_GAP + LINE_HEIGHT)
                labels.append(self._write(heading, None, y, ha="left", weight="bold"))
            for row in rows:
                y -= self._size * LINE_HEIGHT
                style = {} if row.color is None else {"color": _legible(row.color, ink(ax))}
                side = "left" if is_above else "right"
                labels.append(self._write(self._name(row), None, y, ha=side, **style))
                y -= self._size * LINE_HEIGHT * is_above
                for tick, number in zip(ticks, row.cells(ticks), strict=True):
                    cells.append(self._write(number, tick, y, ha="center", **style))
        for text in self._texts[self._n_used :]:
            text.set_text("")

        cells = [cell for cell in cells if cell.get_text()]
        self._shrink_to_fit(cells, ticks, renderer)
        left = min([ax.bbox.x0, *(cell.get_window_extent(renderer).x0 for cell in cells)])
        for text in labels:
            gap = _LABEL_GAP * self._size * (text.get_horizontalalignment() == "right")
            text.xyann = ((left - ax.bbox.x0) * per_pixel - gap, text.xyann[1])

    def _ticks(self) -> Floats:
        """Return the ticks that are in view, allowing for rounding error."""
        ax: Any = self.axes
        low, high = sorted(ax.get_xlim())
        ticks, slack = np.unique(ax.get_xticks()).astype(float), 1e-10 * (high - low)
        ticks[np.abs(ticks) < slack * (ax.get_xscale() == "linear")] = 0
        return ticks[(ticks >= low - slack) & (ticks <= high + slack)]

    def _shrink_to_fit(
        self, cells: list[Annotation], ticks: Floats, renderer: RendererBase | None
    ) -> None:
        """Shrink the counts' font, to no less than 60%, so that neighbours do not overlap."""
        if len(ticks) < 2 or not cells:
            return
        ax: Any = self.axes
        places = ax.get_xaxis_transform().transform(np.column_stack([ticks, 0 * ticks]))[:, 0]
        widest = max(cell.get_window_extent(renderer).width for cell in cells)
        factor = np.clip(0.88 * np.abs(np.diff(places)).min() / widest, 0.6, 1)
        for cell in cells:
            cell.set_fontsize(factor * self._size)

    def _write(self, words: str, tick: float | None, y: float, **style: Any) -> Annotation:
        """Place text `y` points above the axes' bottom edge, at `tick` or else at the left edge.

        Annotations from earlier draws are reused.
        """
        ax: Any = self.axes
        if self._n_used == len(self._texts):
            options = {"textcoords": "offset points", "annotation_clip": False, "in_layout": False}
            self._texts.append(ax.annotate("", (0, 0), (0, 0), va="baseline", **options))
        text = self._texts[self._n_used]
        self._n_used += 1
        text.xycoords = ("axes fraction" if tick is None else "data", "axes fraction")
        text.xy, text.xyann = (tick or 0, 0), (0, y)
        usual = {"color": ink(ax), "weight": "normal", "fontsize": self._size}
        text.set(text=words, **usual | style)
        return text
