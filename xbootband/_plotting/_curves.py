"""Drawing one estimate with its band, pointwise limits, censoring marks and median."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Array, Axes, Floats
from ._scene import Ribbon, Trace, from_time

SHADE = 0.16
POINTWISE_STYLE: dict[str, Any] = {"linestyle": (0, (1, 1.4)), "linewidth": 1.1}
_MOST_STEPS = 20_000
# The usual range holds each limit for _USUAL_TIME of the time. A limit surges if it leaves that
# range by more than _SURGE times the range's width.
_USUAL_TIME, _SURGE = 0.8, 0.5


def ink(ax: Axes) -> Any:
    """Return the colour of text, which stands out in a dark style too."""
    return ax.xaxis.label.get_color()


def draw_estimate(ax: Axes, trace: Trace, style: dict[str, Any]) -> Any:
    """Draw the estimate as steps, a line or points, to match its band, and return the artist."""
    kept, shape = _visible(trace.time), trace.band.shape
    if shape == "bars":
        style = {"marker": "o"} | style | {"linestyle": "none"}
    usual: dict[str, Any] = {"drawstyle": "steps-post" if shape == "steps" else "default"}
    (line,) = ax.plot(trace.time[kept], trace.estimate[kept], **usual | style)
    if shape != "bars":
        line.sticky_edges.x.append(trace.time[0])
    return line


def draw_band(ax: Axes, trace: Trace, color: Any, linestyle: Any, n_bands: int) -> None:
    """Shade the band, and outline it in its curve's line style.

    The outline tells bands apart without colour. The shading fades if `n_bands` is above three.
    """
    band, is_log = trace.band, ax.get_yscale() == "log"
    time, lower, upper = _outline(band, trace.time[0])
    if not len(time):
        return
    to_scale, from_scale = (np.log, np.exp) if is_log else (np.asarray, np.asarray)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The open side of a one-sided band says nothing, so it does not set the range.
        limits = (
            to_scale(values if band.side in (side, "both") else np.full_like(values, np.nan))
            for side, values in [("lower", lower), ("upper", upper)]
        )
        low, high = _in_view(time, next(limits), next(limits), to_scale(trace.estimate))
    ax.update_datalim([(time[0], from_scale(low)), (time[-1], from_scale(high))])
    # An open limit is shaded to far beyond the axes, which it does not stretch.
    far = max(abs(low), abs(high), 1) * (10 if is_log else 1e3)
    edges = {
        side: np.column_stack([time, np.clip(values, from_scale(-far), from_scale(far))])
        for side, values in [("lower", lower), ("upper", upper)]
    }
    collections = import_extra("matplotlib.collections")
    if band.shape == "bars":
        bars = np.stack(list(edges.values()), axis=1)
        ax.add_collection(collections.LineCollection(bars, colors=color), autolim=False)
        return
    outline, fade = np.concatenate([edges["lower"], edges["upper"][::-1]]), min(3 / n_bands, 1)
    shade = collections.PolyCollection(
        [outline], facecolors=color, alpha=SHADE * fade, linewidths=0
    )
    ax.add_collection(shade, autolim=False)
    shown = [edge for side, edge in edges.items() if band.side in (side, "both")]
    style = {"colors": color, "linestyles": [linestyle], "linewidths": 0.6, "alpha": 0.6 * fade**2}
    ax.add_collection(collections.LineCollection(shown, zorder=1.5, **style), autolim=False)


def draw_medians(ax: Axes, traces: Sequence[Trace], falls: bool) -> None:
    """Draw a line across at one half, and down from where each curve first reaches it.

    `falls` says whether the curves decrease, as survival does.
    """
    reached = [(t.time, (t.estimate - 0.5) * (-1 if falls else 1) >= -1e-12) for t in traces]
    if medians := [time[is_there.argmax()] for time, is_there in reached if is_there.any()]:
        style = {"color": ink(ax), "linestyle": (0, (3, 2)), "linewidth": 0.8, "alpha": 0.7}
        ax.plot([min(trace.time[0] for trace in traces), max(medians)], [0.5, 0.5], **style)
        for median in medians:
            ax.plot([median, median], [0, 0.5], **style)


def draw_pointwise(ax: Axes, band: Ribbon, begin: float, color: Any) -> None:
    """Draw pointwise limits as dotted lines, with steps starting no earlier than `begin`."""
    time, lower, upper = _outline(band, begin)
    for side, values in [("lower", lower), ("upper", upper)]:
        if band.side in (side, "both"):
            line = import_extra("matplotlib.lines").Line2D(
                time, values, color=color, **POINTWISE_STYLE
            )
            ax.add_artist(line)  # unlike add_line, this leaves the view to the band


def draw_censoring(ax: Axes, trace: Trace, color: Any) -> None:
    """Mark the censoring times on the curve."""
    times = np.unique(np.concatenate([counts.censoring_times for _, counts in trace.samples]))
    times = times[(times >= trace.time[0]) & (times <= trace.time[-1])]
    times = times[_visible(times)]
    values = trace.estimate[trace.time.searchsorted(times, side="right") - 1]
    ax.plot(times, values, linestyle="none", marker="|", markersize=5, mew=0.8, color=color)


def _outline(band: Ribbon, begin: float) -> tuple[Floats, Floats, Floats]:
    """Return the times, lower limits and upper limits at the corners of the band.

    A step at tau itself has no width, and so is not drawn.
    """
    if band.shape != "steps":
        kept = _visible(band.time)
        return band.time[kept], band.lower[kept], band.upper[kept]
    time = from_time(band.time, max(begin, band.time[0]))
    time = time[_visible(time)]
    rows = np.repeat(band.time.searchsorted(time[:-1], side="right") - 1, 2)
    return np.repeat(time, 2)[1:-1], band.lower[rows], band.upper[rows]


def _visible(time: Floats) -> Array:
    """Return a mask of the times to draw.

    If there are very many, only the first and last in each narrow interval of time are kept.
    """
    kept = np.ones(len(time), dtype=bool)
    if len(time) > _MOST_STEPS:
        sliver = ((time - time[0]) / np.ptp(time) * (_MOST_STEPS // 2)).astype(int)
        kept[1:-1] = (sliver[1:-1] != sliver[:-2]) | (sliver[1:-1] != sliver[2:])
    return kept


def _in_view(time: Floats, lower: Floats, upper: Floats, estimate: Floats) -> tuple[float, float]:
    """Return the range worth showing: the estimate, and its limits but for a brief surge.

    A band flares where few are at risk, and a ratio's before the first events. Showing all of
    that would flatten the rest.
    """
    duration = np.diff(time, append=time[-1]) + 1e-12 * max(time[-1], 1)
    estimate = estimate[np.isfinite(estimate)] if np.isfinite(estimate).any() else np.zeros(1)

    def reach(values: Floats, least: float) -> tuple[float, float]:
        """Return how far a limit reaches for most of the time, and at its furthest."""
        is_finite = np.isfinite(values)
        if not is_finite.any():
            return least, least
        order = np.argsort(values[is_finite])
        ranked, spent = values[is_finite][order], np.cumsum(duration[is_finite][order])
        usual = ranked[spent.searchsorted(_USUAL_TIME * spent[-1])]
        return max(least, usual), max(least, ranked[-1])

    down, up = reach(-lower, -estimate.min()), reach(upper, estimate.max())
    span = down[0] + up[0]
    low, high = (
        furthest if furthest - usual <= _SURGE * span else usual + _SURGE * span / 2
        for usual, furthest in (down, up)
    )
    return -float(low), float(high)
