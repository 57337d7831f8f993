"""Drawing bands with matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results._band import Band, band_at
from .._risk._sets import RiskSets
from .._support._extras import import_extra
from ..adapters._outcome import Outcome

_AT_RISK_ROW = "xbootband-at-risk"
_TABLE_TOP, _ROW_HEIGHT = 38, 13  # points


def get_axes(ax: Any) -> Any:
    return import_extra("matplotlib.pyplot").gca() if ax is None else ax


def draw_band(band: Band, ax: Any, label: str | None, line_style: dict[str, Any]) -> Any:
    """Draw the estimate and shade the band. Returns the line's colour."""
    if label is None:
        label = f"Estimate, {100 * band.confidence_level:g}% simultaneous band"
    (line,) = ax.step(band.time, band.estimate, where="post", label=label, **line_style)
    shade = {"step": "post", "color": line.get_color(), "alpha": 0.2, "linewidth": 0}
    unbounded = np.isinf(band.upper)
    ax.fill_between(band.time, band.lower, np.where(unbounded, band.lower, band.upper), **shade)
    if len(band.time) > 1 and band.estimate[-1] != band.estimate[-2] and not unbounded[-1]:
        # A step at tau itself has no width to shade.
        ax.vlines(band.time[-1], band.lower[-1], band.upper[-1], line.get_color(), alpha=0.2, lw=3)
    if unbounded.any():
        # An infinite limit is shaded to the top of the axes, without moving that top.
        top = ax.get_ylim()[1]
        ax.fill_between(band.time, band.lower, np.where(unbounded, 1e3 * top, band.lower), **shade)
        ax.set_ylim(top=top)
    if not ax.get_xlabel():
        ax.set_xlabel(f"Time ({band.time_unit})" if band.time_unit else "Time")
    if not ax.get_ylabel():
        ax.set_ylabel(band.quantity.replace("_", " ").capitalize())
    ax.legend()
    return line.get_color()


def draw_censoring(band: Band, outcome: Outcome, ax: Any, color: Any) -> None:
    shown = (outcome.status == 0) & (outcome.time >= band.time[0]) & (outcome.time <= band.time[-1])
    times = np.unique(outcome.time[shown])
    ax.plot(times, band_at(band, times).estimate, linestyle="none", marker="|", color=color)


def draw_at_risk(rows: Sequence[tuple[str | None, Outcome, Any]], ax: Any) -> None:
    """Write numbers at risk under the ticks, below any rows that are there already."""
    left, right = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if max(left, 0) <= tick <= right])
    ax.set_xticks(ticks)  # pinned, so that the numbers stay under them
    n_rows = sum(text.get_gid() == _AT_RISK_ROW for text in ax.texts)

    def write(text: str, x: float, coords: Any, shift: float, row: int, **style: Any) -> None:
        offset = (shift, -_TABLE_TOP - _ROW_HEIGHT * row)
        ax.annotate(
            text,
            (x, 0),
            xytext=offset,
            xycoords=coords,
            textcoords="offset points",
            va="top",
            fontsize="small",
            annotation_clip=False,
            **style,
        )

    if not n_rows:
        write("Number at risk", 0, "axes fraction", 0, 0, weight="bold")
    for row, (label, outcome, color) in enumerate(rows, start=n_rows + 1):
        write(label or "", 0, "axes fraction", -8, row, ha="right", color=color, gid=_AT_RISK_ROW)
        # Whoever enters at time zero is shown there.
        counts = RiskSets(outcome, outcome.count).size_at(np.where(ticks == 0, 5e-324, ticks))
        if outcome.entry is None:
            counts[ticks == 0] = outcome.n_subjects
        for tick, count in zip(ticks, counts, strict=True):
            write(f"{count:.0f}", tick, ("data", "axes fraction"), 0, row, ha="center", color=color)
    figure = ax.figure.figure  # the root, if this is a subfigure
    # tight_layout leaves a placeholder behind; a real engine makes room by itself.
    placeholder = import_extra("matplotlib.layout_engine").PlaceHolderLayoutEngine
    if isinstance(figure.get_layout_engine(), placeholder | None):
        figure.tight_layout()
