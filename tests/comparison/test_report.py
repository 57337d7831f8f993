"""A trial's table: its numbers against R, its formatting, subgroups, margins and adjustment."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr
from scipy.stats import chi2

import xbootband as xb
from benchmarks.groups import adjusted_trials
from tests.helpers import FIXTURES, assert_same_band, assert_share, public

R = json.loads((FIXTURES / "public" / "trial_tables.json").read_text())
GBSG = public("gbsg").assign(
    time=lambda df: df["rfstime"],
    arm=lambda df: df["hormon"],
    w=lambda df: 1 + df["age"] % 3 / 2,
    entry=lambda df: df["time"] * (df["age"] % 4) // 5,
)
YEARS = [730, 1825]
CASES = {
    "gbsg": (GBSG, "arm", YEARS, {}),
    "strata": (public("veteran"), "trt", [30, 90], {"strata": "celltype"}),
    "causes": (public("mgus2"), "sex", [60, 120], {"cause": 1}),
    "clusters": (public("diabetic"), "trt", [24, 48], {"cluster_col": "id"}),
    "weights": (GBSG, "arm", YEARS, {"weight_col": "w", "weight_type": "sampling"}),
    "entry": (GBSG, "arm", YEARS, {"entry_col": "entry"}),
    "landmark": (GBSG, "arm", YEARS, {"start_time": 365}),
}


def curves(df=GBSG, by="arm", **options):
    return xb.fit_curves(df, "time", "status", by, **{"n_resamples": 199} | options)


def rows_of(report):
    return dict(list(report.to_frame().groupby("measure")))


@pytest.mark.filterwarnings("ignore::xbootband.BandWarning")
@pytest.mark.parametrize("name", CASES)
def test_the_numbers_are_rs(name):
    df, by, times, options = CASES[name]
    rows, arms = rows_of(curves(df, by, **options).report(times)), R[name]["arms"]
    rows["curve"] = rows.get("survival", rows.get("cumulative_incidence"))
    for measure in arms[0]:
        expected = np.ravel([np.inf if arm[measure] is None else arm[measure] for arm in arms])
        assert_allclose(rows[measure]["estimate"], expected, rtol=1e-6, err_msg=measure)
    for contrast, measure in (
        ("difference", "curve"),
        ("restricted_mean_difference", "restricted_mean"),
    ):
        assert_allclose(
            rows[contrast]["estimate"], np.subtract(*(a[measure] for a in arms[::-1])), 1e-6
        )
    found = rows["hazard_ratio"][["estimate", "lower", "upper", "p_value"]]
    assert_allclose(found, R[name]["hazard_ratio"], rtol=1e-5)


def test_the_intervals_of_differences_are_near_rs_and_agree_with_their_p_values():
    """Our limits allow for skewness and an unseen event, which add a little to Wald's."""
    rows = rows_of(curves(n_resamples=10_000).report(1825))
    for measure, error in zip(
        ["difference", "restricted_mean_difference"], R["errors"], strict=True
    ):
        [row] = rows[measure].itertuples()
        assert (row.upper - row.lower) / 3.92 == pytest.approx(error, rel=0.05)
        implied_error = (row.estimate - row.lower) / 1.959964
        assert row.p_value == pytest.approx(2 * ndtr(-row.estimate / implied_error), rel=1e-4)


def test_subgroups_have_their_own_effects_and_a_test_of_interaction():
    result = curves(by=["grade", "arm"], control=0)
    report, expected = result.report(730), R["subgroups"]
    rows = rows_of(report)
    assert_allclose(rows["hazard_ratio"]["estimate"], expected["hazard_ratio"], rtol=1e-6)
    assert rows["interaction"]["p_value"].item() == pytest.approx(
        chi2.sf(expected["chi_square"], 2)
    )

    forest = report.plot()
    points = [line.get_xdata()[0] for line in forest.lines if line.get_marker() in ("s", "D")]
    assert_allclose(points, [*expected["hazard_ratio"], expected["overall"]], rtol=1e-5)
    assert [label.get_text() for label in forest.get_yticklabels()][::3] == ["grade 1", "All"]
    panels = result.plot(colors=["red", "blue"] * 3).figure.axes
    assert [ax.get_title() for ax in panels] == ["grade 1", "grade 2", "grade 3"]


def test_the_table_is_text_with_a_column_for_each_group_and_is_stored():
    named = GBSG.assign(arm=GBSG["arm"].map({0: "<none>", 1: "tamoxifen"}))
    report = pickle.loads(pickle.dumps(curves(named).report(YEARS)))
    table = report.to_table()
    assert list(table.columns) == ["<none>", "tamoxifen"] and "pointwise" in table.index.name
    assert list(table.loc["Hazard ratio"]) == ["reference", "0.69 (0.54 to 0.89); p = 0.0036"]
    assert table.map(type).eq(str).all(axis=None) and table.index.is_unique
    assert "&lt;none&gt;" in report._repr_html_() and "simultaneous" in str(report)
    names = ["measure", "group", "time", "estimate", "lower", "upper", "p_value"]
    assert list(report.to_frame().columns) == names


@pytest.mark.parametrize(
    ("options", "t", "absent", "reason"),
    [
        ({}, 5000, "survival", "5000 is outside a group's window"),
        ({"resolution": 1, "rounding": "up"}, 730, "hazard_ratio", "one exact time"),
        ({"df": GBSG.assign(status=GBSG["status"] * GBSG["arm"])}, 730, "hazard_ratio", "no event"),
    ],
)
@pytest.mark.filterwarnings("ignore::xbootband.BandWarning")
def test_a_row_that_does_not_apply_is_left_out_with_its_reason(options, t, absent, reason):
    report = curves(**options).report(t)
    assert absent not in rows_of(report) and reason in " ".join(str(report).split())


def test_one_curve_has_a_report_at_a_round_time():
    report = curves(by=None).report()
    assert rows_of(report)["survival"]["time"].item() == 1000
    with pytest.raises(ValueError, match="only one curve"):
        report.plot()


@pytest.mark.parametrize(("side", "sign"), [("lower", -1), ("upper", 1), ("both", -1)])
@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_the_margin_test_agrees_with_the_band(side, sign, factor):
    band = curves(side=side, margin=0.5).predict_difference()
    margin = factor * (band.upper.max() if sign > 0 else -band.lower.min())
    result = curves(side=side, margin=margin)
    p_value = pickle.loads(pickle.dumps(result)).tests().loc["non-inferiority", "p_value"]
    assert (p_value <= 0.05) == (factor > 1) and 0.005 < p_value < 0.25
    assert ("is not shown" in " ".join(str(result).split())) == (factor < 1)
    [line] = [line for line in result.plot_difference().lines if line.get_label() == "Margin"]
    assert line.get_ydata()[0] == sign * margin


def test_the_test_of_interaction_keeps_its_level():
    found = adjusted_trials.testing("interaction: two subgroups of 150", range(250))
    assert_share(found["value"].mean(), 0.05, len(found))


def test_adjust_is_the_doubly_robust_estimator_on_the_formulas_terms():
    result = curves(adjust="age + np.log(nodes)", tau=1825)
    X = GBSG[["arm", "age"]].assign(nodes=np.log(GBSG["nodes"]))
    by_hand = xb.DoublyRobustBand("arm", tau=1825, n_resamples=199, random_state=0)
    by_hand.fit(X, xb.adapters.from_frame(GBSG, "time", "status"))
    expected = by_hand.compare_adjusted(width="balanced").predict_difference()
    assert_same_band(result.predict_difference(), expected, 1e-5)
    headings = result.report(730).to_table().index
    assert {"Difference at 730, % points (adjusted)", "Unadjusted hazard ratio"} <= set(headings)


def test_adjust_keeps_the_order_of_categories_and_narrows_the_band():
    found = adjusted_trials.adjusting(adjusted_trials.RIGHT, range(0, 40, 10))
    assert found.groupby("measure")["value"].mean().iloc[-1] < 0.95
    arms = pd.Categorical(GBSG["arm"].map({0: "placebo", 1: "drug"}), ["placebo", "drug"])
    assert curves(GBSG.assign(arm=arms), adjust="age").pairwise()["first"].item() == "placebo"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "age + arm"}, "names the treatment"),
        ({"adjust": "age", "strata": "meno"}, "Name them in its formula"),
        ({"adjust": "age", "by": ["meno", "arm"]}, "one column"),
        ({"adjust": "age", "start_time": 5}, "from time 0"),
        ({"adjust": "age", "by": None}, "Name its column in by="),
        ({"adjust": "age + time"}, "holds the outcome"),
        ({"margin": 10}, "between 0 and 1"),
        ({"margin": -0.1}, "between 0 and 1"),
        ({"margin": 0.1, "by": "grade"}, "control="),
    ],
)
def test_bad_calls_name_their_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        curves(**options)


def test_the_printout_joins_slivers_and_describe_keeps_methods_from_results():
    result = curves(n_resamples=2000)
    text = " ".join(str(result).split())
    assert len(result.stretches) > 3 and "apart from brief gaps" in text
    assert text.index("Finding") < text.index("subjects") < text.index("Method")
    methods, results = result.describe().partition("\n\n")[0].split("\n")
    assert "p =" not in methods and "hazard ratio" in results and "resamples" not in results


def test_a_summary_says_which_limits_it_holds():
    result = curves()
    band, ordinary = result.summary(730), result.summary(730, pointwise=True)
    assert "simultaneous" in band.columns.name and "pointwise" in ordinary.columns.name
    assert ordinary["lower"][1] == result.predict_band(730, 1, pointwise=True).lower


def test_the_new_figures_show_their_bands_and_options():
    result = curves(start_time=365)
    ax = result.plot(show_hazard_ratio=True, title="Trial", xlabel="Days", ylabel="Free")
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("Trial", "Days", "Free")
    assert "Hazard ratio: 0.75 (0.57 to 0.98)" in ax.get_legend_handles_labels()[1]
    assert ax.get_xticks()[0] == 365
    for plot, band in [
        (result.plot_ratio, result.predict_ratio()),
        (result.plot_restricted_mean_difference, result.predict_restricted_mean_difference()),
    ]:
        assert_allclose(plot(ax.figure.add_subplot()).lines[-1].get_ydata(), band.estimate)
    with pytest.raises(ValueError, match="Did you mean 'show_censors'"):
        result.plot(show_censor=True)


def test_a_difference_for_rounded_times_is_drawn_at_the_ends_of_the_ticks():
    result = curves(GBSG.assign(time=GBSG["time"] // 365), resolution=1, rounding="down")
    [points] = [line for line in result.plot_difference().lines if line.get_marker() == "o"]
    assert list(points.get_xdata()) == list(range(1, 8))
