"""The legend, which also says what the shading is."""

from typing import Any

import numpy as np

from .._results._band import Band
from .._results._wording import limits_name
from .._support._extras import import_extra
from .._support._typing import Axes
from ._curves import POINTWISE_STYLE, SHADE
from ._options import as_text

_KEY = "xbootband-key"
_BORDER = 0.04  # of the axes
_MOST_HEADROOM = 1.6


def draw_legend(ax: Axes, band: Band, pointwise: bool, test: str | None, title: str | None) -> None:
    """Each note is a labelled artist, so that it survives the user's own `legend` call."""

    def blank(label: str, **style: Any) -> Any:
        rectangle = import_extra("matplotlib.patches").Rectangle
        return rectangle((0, 0), 0, 0, label=label, linewidth=0, **style)

    keys = [blank(limits_name(band.confidence_level, band.side), color="0.2", alpha=1.5 * SHADE)]
    if pointwise:
        label = limits_name(band.confidence_level, band.side, pointwise=True)
        line = import_extra("matplotlib.lines").Line2D
        keys.append(line([], [], color="0.3", label=label, **POINTWISE_STYLE))
    if test is not None:
        keys.append(blank(as_text(test), fill=False))
    earlier = [artist for artist in ax.get_children() if artist.get_gid() == _KEY]
    for artist in earlier:  # they belong after the curves
        artist.remove()
    for key in {key.get_label(): key for key in [*earlier, *keys]}.values():
        key.set(gid=_KEY, in_layout=False)
        ax.add_artist(key)
    style: dict[str, Any] = {
        "alignment": "left",
        "frameon": False,
        "handlelength": 2.4,
        "labelspacing": 0.35,
    }
    ax.legend(title=title and as_text(title), **style)


def make_room_for_legend(ax: Axes, ceiling: float) -> None:
    """Where the curves leave no corner free, raise the top of the axes until one is."""
    legend, scales = ax.get_legend(), {ax.get_xscale(), ax.get_yscale()}
    if legend is None or not ax.get_autoscaley_on() or scales != {"linear"}:
        return
    width, height = np.divide(legend.get_window_extent().size, ax.bbox.size) + _BORDER
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    paths = [line.get_path() for line in ax.lines if line.get_transform() == ax.transData]
    paths += [path for collection in ax.collections for path in collection.get_paths()]
    starts = np.concatenate([np.asarray(path.vertices)[:-1] for path in paths])
    ends = np.concatenate([np.asarray(path.vertices)[1:] for path in paths])
    corner, size = (left, bottom), (right - left, top - bottom)
    low, high = (np.fmin(starts, ends) - corner) / size, (np.fmax(starts, ends) - corner) / size
    sides = [low[:, 0] < width, high[:, 0] > 1 - width]
    if height >= 1 or any(low[side, 1].min(initial=1) > height for side in sides):
        return
    growth = min(high[side, 1].max(initial=0) for side in sides) / (1 - height)
    needed = bottom + growth * (top - bottom)
    if 1 < growth < _MOST_HEADROOM and needed <= ceiling:
        ax.update_datalim([(ax.dataLim.x0, needed)])
        ax.autoscale_view()
