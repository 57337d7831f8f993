"""Making room for the risk table and the legend, unless the user has laid the figure out."""

from typing import Any

from .._support._extras import import_extra
from .._support._typing import Axes


def lay_out(ax: Axes) -> None:
    """Fit the margins to the contents, unless the user set margins or a layout engine."""
    figure: Any = ax.figure.figure  # the root, if this is a subfigure
    # tight_layout leaves a placeholder behind; a real engine makes room by itself.
    placeholder = import_extra("matplotlib.layout_engine").PlaceHolderLayoutEngine
    if not isinstance(figure.get_layout_engine(), placeholder | None):
        return
    defaults = import_extra("matplotlib.figure").SubplotParams()
    ours = getattr(figure, "xbootband_margins", None)
    if vars(figure.subplotpars) not in (vars(defaults), ours):
        return
    figure.tight_layout()
    # Room is kept for a title that is yet to come.
    room = max(defaults.top, 1 - 0.4 / figure.get_figheight())
    figure.subplots_adjust(top=min(figure.subplotpars.top, room))
    figure.xbootband_margins = dict(vars(figure.subplotpars))


def grow_for_legend(ax: Axes) -> None:
    """Enlarge the figure, so that a legend outside the axes does not shrink them."""
    figure: Any = ax.figure.figure
    legend: Any = ax.get_legend()
    box, (width, height) = legend.get_window_extent(), figure.get_size_inches()
    beside, above = max(box.x1 - ax.bbox.x1, 0), max(box.y1 - ax.bbox.y1, 0)
    below = max(ax.bbox.y0 - box.y0, 0)
    figure.set_size_inches(width + beside / figure.dpi, height + (above + below) / figure.dpi)
