"""The plot of coverage error, sqrt(n) * (coverage - level), against the sample size.

It follows Lin, Rempala, Kenah and Lin (arXiv:2606.30982).
"""

from __future__ import annotations

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Figure, Frame


def plot_coverage(table: Frame) -> Figure:
    """Plot ``sqrt(n) * (coverage - level)`` against `n`, one panel per scenario and estimator.

    Each confidence level has a line, and a ribbon that would hold 95% of the results of a band
    with exact coverage. To put several levels in one panel, give their rows the same `estimator`
    label.

    Parameters
    ----------
    table : pandas.DataFrame
        A table from `run_study` or `read_study`. Every row needs a `confidence_level`.

    Returns
    -------
    matplotlib.figure.Figure
        A figure with one row of panels per scenario name, and one column per estimator.

    See Also
    --------
    run_study : Compute the table.
    read_study : Read the table from a results file.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from xbootband import SurvivalBand
    >>> from xbootband.coverage import paper_scenario, run_study
    >>> scenarios = [paper_scenario("exponential", "light", n) for n in (25, 50)]
    >>> bands = {"default": SurvivalBand(n_resamples=500)}
    >>> figure = plot_coverage(run_study(scenarios, bands, n_datasets=5, verbose=False))
    >>> len(figure.axes)
    1
    >>> plt.close(figure)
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
