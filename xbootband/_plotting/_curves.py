"""Drawing one estimate, its band and its marks."""

from typing import Any

import numpy as np

from .._results._band import Band
from .._support._extras import import_extra
from .._support._typing import Array, Axes, Floats
from ._scene import Trace, from_time

SHADE = 0.16
POINTWISE_STYLE: dict[str, Any] = {"linestyle": (0, (1, 1.4)), "linewidth": 1.1}
_MOST_STEPS = 20_000


def draw_estimate(ax: Axes, trace: Trace, style: dict[str, Any]) -> Any:
    kept = _visible(trace.time)
    (line,) = ax.step(trace.time[kept], trace.estimate[kept], where="post", **style)
    line.sticky_edges.x.append(trace.time[0])
    return line


def draw_band(ax: Axes, trace: Trace, line: Any, linestyle: Any) -> None:
    """Shade it, and edge it in its curve's line style, which tells bands apart without colour."""
    time, lower, upper = _outline(trace.band, trace.time[0])
    if not len(time):
        return
    low, high = _in_view(time, lower, upper, trace.estimate)
    ax.update_datalim([(time[0], low), (time[-1], high)])
    # An open limit is shaded to far beyond the axes, which it does not stretch.
    far = 1e3 * max(abs(low), abs(high), 1)
    edges = {
        side: np.column_stack([time, np.clip(values, -far, far)])
        for side, values in [("lower", lower), ("upper", upper)]
    }
    collections, color = import_extra("matplotlib.collections"), line.get_color()
    outline = np.concatenate([edges["lower"], edges["upper"][::-1]])
    shade = collections.PolyCollection([outline], facecolors=color, alpha=SHADE, linewidths=0)
    ax.add_collection(shade, autolim=False)
    shown = [edge for side, edge in edges.items() if trace.band.side in (side, "both")]
    style = {"colors": color, "linestyles": [linestyle], "linewidths": 0.7, "alpha": 0.7}
    ax.add_collection(collections.LineCollection(shown, zorder=1.5, **style), autolim=False)


def draw_pointwise(ax: Axes, band: Band, begin: float, color: Any) -> None:
    time, lower, upper = _outline(band, begin)
    for side, values in [("lower", lower), ("upper", upper)]:
        if band.side in (side, "both"):
            line = import_extra("matplotlib.lines").Line2D(
                time, values, color=color, **POINTWISE_STYLE
            )
            ax.add_artist(line)  # unlike add_line, this leaves the view to the band


def draw_censoring(ax: Axes, trace: Trace, color: Any) -> None:
    times = np.unique(np.concatenate([counts.censoring_times for _, counts in trace.samples]))
    times = times[(times >= trace.time[0]) & (times <= trace.time[-1])]
    times = times[_visible(times)]
    values = trace.estimate[trace.time.searchsorted(times, side="right") - 1]
    ax.plot(times, values, linestyle="none", marker="|", markersize=5, mew=0.8, color=color)


def _outline(band: Band, begin: float) -> tuple[Floats, Floats, Floats]:
    """The corners of both limits. A step at tau itself has no width, and so is not drawn."""
    time = from_time(band.time, max(begin, band.time[0]))
    time = time[_visible(time)]
    rows = np.repeat(band.time.searchsorted(time[:-1], side="right") - 1, 2)
    return np.repeat(time, 2)[1:-1], band.lower[rows], band.upper[rows]


def _visible(time: Floats) -> Array:
    """Of very many steps, the first and last in each sliver of time."""
    kept = np.ones(len(time), dtype=bool)
    if len(time) > _MOST_STEPS:
        sliver = ((time - time[0]) / np.ptp(time) * (_MOST_STEPS // 2)).astype(int)
        kept[1:-1] = (sliver[1:-1] != sliver[:-2]) | (sliver[1:-1] != sliver[2:])
    return kept


def _in_view(time: Floats, lower: Floats, upper: Floats, estimate: Floats) -> tuple[float, float]:
    """The range worth showing: all finite limits, but for a surge that would flatten the rest."""
    duration = np.diff(time, append=time[-1])

    def reach(values: Floats, least: float) -> float:
        is_finite = np.isfinite(values)
        if not duration[is_finite].sum():
            return least
        order = np.argsort(values[is_finite])
        ranked, spent = values[is_finite][order], np.cumsum(duration[is_finite][order])
        usual = ranked[spent.searchsorted(0.8 * spent[-1])]
        return float(max(least, min(ranked[-1], 3 * max(abs(usual), abs(least)))))

    return -reach(-lower, -estimate.min()), reach(upper, estimate.max())
