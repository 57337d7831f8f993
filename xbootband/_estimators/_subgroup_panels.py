"""The figure of a comparison within subgroups, which has one panel for each subgroup."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._plotting._options import as_text, per_curve
from .._plotting._plots import ScenePlot
from .._plotting._scene import Scene
from .._support._extras import import_extra
from .._support._typing import Axes

_MOST_COLUMNS, _PANEL_SIZE = 3, (6.0, 5.2)


def draw_subgroups(
    panels: Sequence[tuple[str, Scene]], keys: Sequence[Any], ax: Any, options: dict[str, Any]
) -> Axes:
    """Draw each titled scene on its own axes, and return the first of them.

    `keys` are the labels of all the groups, to which a list of labels, colours or styles refers.
    """
    axes = _grid(len(panels)) if ax is None else np.ravel(ax)
    if len(axes) < len(panels):
        raise ValueError(f"There are {len(panels)} subgroups. Pass as many axes, one, or none.")
    options, title = dict(options), options.get("title")
    by_group = {
        name: dict(zip(keys, per_curve(name, options.pop(name, None), keys), strict=True))
        for name in ("labels", "colors", "linestyles")
    }
    for each, (subgroup, scene) in zip(axes, panels, strict=False):
        chosen: dict[str, Any] = {
            name: [values[trace.key] for trace in scene.traces] for name, values in by_group.items()
        }
        chosen["title"] = subgroup
        ScenePlot(scene).plot(each, **options | chosen)
    if title is not None:
        axes[0].figure.suptitle(as_text(title))
    return axes[0]


def _grid(n_panels: int) -> Any:
    n_columns = 2 if n_panels == 4 else min(n_panels, _MOST_COLUMNS)
    n_rows = -(-n_panels // n_columns)
    size = _PANEL_SIZE[0] * n_columns, _PANEL_SIZE[1] * n_rows
    figure = import_extra("matplotlib.pyplot").figure(figsize=size, layout="constrained")
    axes = [figure.add_subplot(n_rows, n_columns, 1)]
    axes += [
        figure.add_subplot(n_rows, n_columns, k + 1, sharey=axes[0]) for k in range(1, n_panels)
    ]
    return axes
