"""The paper's plot of scaled coverage deviation."""

from __future__ import annotations

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Figure, Frame


def plot_coverage(table: Frame) -> Figure:
    """Plot ``sqrt(n) * (coverage - level)`` against `n`, a panel per scenario and estimator.

    Each confidence level has a line, and a ribbon in which 95% of the results of an exact band
    would fall. To put several levels in one panel, give their rows the same `estimator` label.

    Parameters
    ----------
    table : pandas.DataFrame
        From `run_study` or `read_study`.

    Returns
    -------
    matplotlib Figure
    """
    if table["confidence_level"].isna().any():
        raise ValueError("Some rows have no confidence_level. Fill that column in first.")
    scenarios, estimators = table["scenario"].unique(), table["estimator"].unique()
    figure, axes = import_extra("matplotlib.pyplot").subplots(
        len(scenarios),
        len(estimators),
        figsize=(1.5 + 2.8 * len(estimators), 1.2 + 1.9 * len(scenarios)),
        sharex=True,
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    levels, sizes = sorted(table["confidence_level"].unique()), sorted(table["n"].unique())
    lines = {}
    for row, scenario in zip(axes, scenarios, strict=True):
        row[0].set_ylabel(scenario)
        for ax, estimator in zip(row, estimators, strict=True):
            ax.axhline(0, color="black", linewidth=0.6)
            panel = table[(table["scenario"] == scenario) & (table["estimator"] == estimator)]
            for level, cells in panel.sort_values("n").groupby("confidence_level"):
                color, n = f"C{levels.index(level)}", cells["n"]
                noise = 1.96 * np.sqrt(n * level * (1 - level) / cells["n_datasets"])
                ax.fill_between(n, -noise, noise, color=color, alpha=0.12, linewidth=0)
                deviation = np.sqrt(n) * (cells["coverage"] - level)
                [lines[f"{100 * level:g}%"]] = ax.plot(n, deviation, "o-", color=color, ms=4)
            ax.set_xscale("log")
            ax.set_xticks(sizes, [str(size) for size in sizes])
            ax.minorticks_off()
    for ax, estimator in zip(axes[0], estimators, strict=True):
        ax.set_title(estimator, fontsize="medium", wrap=True)
    figure.supxlabel("Sample size $n$")
    figure.supylabel(r"$\sqrt{n}$ (coverage $-$ level)")
    figure.legend(lines.values(), lines, loc="outside right upper", title="Level")
    return figure
