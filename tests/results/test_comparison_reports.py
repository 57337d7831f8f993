import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_lung
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import xbootband as xb
from tests.plotting.figures import assert_shades, estimates, legend_of, shades, table_of
from xbootband._support._wording import p_value_text


def compare(table, column, **options):
    band = xb.SurvivalBand(n_resamples=499, random_state=0)
    return xb.compare_groups(table, "time", "status", column, estimator=band, **options)


@pytest.fixture(scope="module")
def by_sex():
    return compare(load_lung(), "sex")


@pytest.fixture
def by_stage(melanoma):
    melanoma["stage"] = pd.qcut(melanoma["thickness"], 3, labels=["thin", "medium", "$_thick_$"])
    return compare(melanoma, "stage", event_code=1)


def test_the_summary_stacks_the_groups_in_order(by_stage):
    table = by_stage.summary([0, 1000])
    assert table["group"].unique().tolist() == ["thin", "medium", "$_thick_$"]
    last = table[4:].drop(columns="group").reset_index(drop=True)
    assert_frame_equal(last, by_stage.estimators["$_thick_$"].summary([0, 1000]))


def test_the_printout_says_what_was_tested_and_gathers_the_stretches(by_sex):
    begins = np.transpose(by_sex.stretches)[0]
    assert len(begins) > 1
    for text in (repr(by_sex), by_sex.describe()):
        text = " ".join(text.split())
        for fact in [
            "higher for sex = 2 than for sex = 1 from time",
            f"time {begins[0]:g}",
            f"equal from time 0 to {by_sex.predict_difference().time[-1]:g}",
            p_value_text(by_sex.p_value),
            *("138", "112", "270 ", "426 "),  # R: men, their deaths, and both medians
        ]:
            assert fact in text
    assert "sex = 1 over sex = 2" in repr(by_sex.predict_ratio(365, pair=(2, 1)))


def test_several_groups_print_each_pair(by_stage):
    text = repr(by_stage)
    assert "all 3 curves are equal" in " ".join(text.split())
    for row in by_stage.pairwise().itertuples():
        [line] = [line for line in text.splitlines() if f"{row.second} minus {row.first}" in line]
        assert p_value_text(row.p_value) in line


def test_options_go_by_group(by_sex):
    ax = by_sex.plot(labels={1: "Men"}, colors={2: "black"}, linestyles=[":", "-"], pointwise=True)
    assert legend_of(ax) == [
        "Men",
        "sex 2",
        "95% simultaneous band",
        "95% pointwise limits",
        f"Band test: {p_value_text(by_sex.p_value)}",
        "Log-rank test: p = 0.0013",
    ]
    men, women = estimates(ax)
    assert (men.get_linestyle(), women.get_color()) == (":", "black")
    assert [line[:2] for line in table_of(ax)[1:]] == [["Men", "138"], ["sex 2", "90"]]
    limits = by_sex.estimators[1].predict_band(pointwise=True)
    assert_allclose(ax.lines[1].get_ydata()[::2], limits.lower[:-1])


def test_the_plot_of_a_chosen_pair(by_stage):
    pair = ("$_thick_$", "thin")
    ax = by_stage.plot_difference(pair=pair, at_risk_counts=True, color="red")
    band, [line] = by_stage.predict_difference(pair=pair), estimates(ax)
    assert_shades(shades(ax)[0], band)
    rows = line.get_xdata().searchsorted(band.time, side="right") - 1
    assert_allclose(line.get_ydata()[rows], band.estimate, atol=1e-12)
    assert line.get_xdata()[-1] > band.time[-1]
    assert len(table_of(ax)) == 3
