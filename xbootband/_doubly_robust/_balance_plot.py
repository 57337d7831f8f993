"""Plot the propensities in each group, and the covariates' balance before and after weighting."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._plotting._curves import ink
from .._plotting._figure import palette, prepared_axes
from .._plotting._options import as_text
from .._support._extras import import_extra
from .._support._typing import Array, Axes, Floats

_USUAL_LIMIT = 0.1  # the conventional threshold for an absolute standardised difference
_MOST_COVARIATES = 40


def draw_balance(
    column: str,
    labels: Sequence[Hashable],
    arm: Array,
    propensity: Floats,
    balance: Mapping[str, Sequence[Any]],
    ax: Any,
) -> Any:
    """Draw the overlap and balance panels, and return their two axes.

    `column` names the treatment, and `arm` is each row's position in `labels`. `propensity` has
    shape (n_rows, n_arms), and `balance` comes from `balance_of`. `ax` is two axes, or None.
    """
    if ax is None:
        size = 9, max(3.4, 1.3 + 0.22 * min(len(balance["covariate"]), _MOST_COVARIATES))
        ax = import_extra("matplotlib.pyplot").subplots(1, 2, figsize=size, layout="constrained")[1]
    if np.size(ax) != 2:
        raise ValueError("This figure has 2 panels. Pass as many axes, or none.")
    left, right = (prepared_axes(each)[0] for each in np.ravel(ax))
    _draw_overlap(left, column, labels, arm, propensity)
    _draw_differences(right, balance)
    return np.ravel(ax)


def _draw_overlap(
    ax: Axes, column: str, labels: Sequence[Hashable], arm: Array, propensity: Floats
) -> None:
    """Draw a histogram of propensities for each group.

    With two treatments it shows the propensity for the second. With more it shows each subject's
    smallest propensity.
    """
    shown, name = propensity[:, -1], f"Propensity for {column} = {labels[-1]}"
    if len(labels) > 2:
        shown, name = propensity.min(axis=1), "Propensity for the least likely treatment"
    # The smallest of k propensities is at most 1 / k.
    largest = 1 / len(labels) if len(labels) > 2 else 1.0
    edges = np.linspace(0, largest, 26)
    for index, (label, color) in enumerate(zip(labels, palette(len(labels)), strict=True)):
        shares = 100 * np.histogram(shown[arm == index].clip(0, edges[-1]), edges)[0]
        style: dict[str, Any] = {"color": color or f"C{index}", "ls": ("-", "--", ":")[index % 3]}
        ax.stairs(shares / np.sum(arm == index), edges, label=as_text(str(label)), lw=1.5, **style)
    ax.set(xlabel=as_text(name), ylabel="Share of the group (%)", xlim=edges[[0, -1]])
    ax.legend(title=as_text(column), frameon=False)


def _draw_differences(ax: Axes, balance: Mapping[str, Sequence[Any]]) -> None:
    """Draw the largest absolute standardised differences, before and after weighting."""
    before, after = np.abs(balance["before"]), np.abs(balance["after"])
    imbalance = np.nan_to_num(np.fmax(before, after), nan=-1)
    rows = np.argsort(imbalance)[-_MOST_COVARIATES:]
    places = np.arange(len(rows))
    ax.axvline(_USUAL_LIMIT, color="grey", linestyle=":", linewidth=1)
    ax.plot(before[rows], places, "o", color=ink(ax), fillstyle="none", label="Before weighting")
    ax.plot(after[rows], places, "o", color=ink(ax), label="After")
    ax.set_yticks(places, [as_text(balance["covariate"][row]) for row in rows])
    part = f", the largest {len(rows)} of {len(before)}" * (len(rows) < len(before))
    ax.set(xlabel=f"Absolute standardised difference{part}", ylim=(-0.7, len(rows) - 0.3))
    ax.set_xlim(left=-0.02 * ax.get_xlim()[1])
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
