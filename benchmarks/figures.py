"""Redraw the figures that come from the committed results, and the paper's example."""

import runpy
import sys

from matplotlib import pyplot as plt

from xbootband.coverage import plot_coverage

from .harness import FIGURES
from .paper.tables import NAMES, load


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(FIGURES / f"{name}.png", dpi=100, bbox_inches="tight")
    plt.close("all")


def coverage_deviation() -> None:
    table = load("paper_tables")
    table = table[table["scenario"].str.endswith("heavy") & table["estimator"].str.endswith("box")]
    save(plot_coverage(table.assign(estimator=table["estimator"].map(NAMES))), "coverage_deviation")


def bias_split() -> None:
    figure, axes = plt.subplots(
        4, 3, figsize=(9, 8), sharex=True, sharey=True, layout="constrained"
    )
    panels = (
        load("bias_split").sort_values("resampler", kind="stable").groupby("hazard", sort=False)
    )
    for row, (hazard, cells) in zip(axes, panels, strict=True):
        for ax, (resampler, lines) in zip(row, cells.groupby("resampler"), strict=True):
            ax.axhline(0, color="black", linewidth=0.6)
            for column, label in [("D", "D"), ("G", "G"), ("b", "b = D + G")]:
                ax.plot(lines["n"], lines[column], "o-", markersize=3, label=label)
            ax.plot(lines["n"], lines["oracle_gap"], "--", color="grey", label="oracle box - grid")
            ax.set(xscale="log", title=f"{hazard}, {resampler}")
            ax.set_xticks(lines["n"], lines["n"])
            ax.minorticks_off()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("Sample size $n$")
    figure.supylabel(r"Bias of the critical value, times $\sqrt{n}$")
    save(figure, "bias_split")


def thinning() -> None:
    figure, axes = plt.subplots(3, 2, figsize=(8, 7), sharey="row", layout="constrained")
    for row, ((hazard, n), cells) in zip(
        axes, load("thinning").groupby(["hazard", "n"]), strict=True
    ):
        for ax, keep_ends in zip(row, (True, False), strict=True):
            ax.axhline(0, color="black", linewidth=0.6)
            for resampler, line in cells[cells["keep_ends"] == keep_ends].groupby("resampler"):
                ax.plot(line["n_points"], line["D"], "o-", markersize=3, label=resampler)
            ax.set_title(f"{hazard}, n = {n}, {'ends kept' if keep_ends else 'every k-th'}")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("Mean number of event times kept")
    figure.supylabel("D")
    save(figure, "thinning")


if __name__ == "__main__":
    coverage_deviation()
    bias_split()
    thinning()
    sys.argv[1:] = [str(FIGURES / "melanoma.png")]
    runpy.run_path(str(FIGURES.parent / "examples" / "melanoma.py"))
