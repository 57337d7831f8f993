import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xbootband as xb
from benchmarks.groups.trials import covering
from tests.helpers import FIXTURES, assert_same_band, assert_share_within, public

R = json.loads((FIXTURES / "public" / "reports.json").read_text())
LUNG = public("lung").assign(status=lambda df: df["status"] - 1)
VETERAN = public("veteran").assign(
    weight=lambda df: 1 + df["age"] % 3, entry=lambda df: df["time"] * (df["age"] % 4) // 5
)
MGUS = public("mgus2")


def curves(df, by=None, **options):
    return xb.fit_curves(df, "time", "status", by, **{"n_resamples": 199} | options)


@pytest.mark.filterwarnings("ignore::xbootband.BandWarning")
@pytest.mark.parametrize(
    ("name", "df", "by", "options", "method"),
    [
        ("lung", LUNG, "sex", {}, "log-rank"),
        ("veteran", VETERAN, "celltype", {}, "log-rank"),
        ("stratified", VETERAN, "trt", {"strata": "celltype"}, "stratified log-rank"),
        ("stratified", VETERAN, ["celltype", "trt"], {"control": 1}, "stratified log-rank"),
        ("clusters", public("diabetic"), "trt", {"cluster_col": "id"}, "robust log-rank"),
        (
            "weights",
            VETERAN,
            "celltype",
            {"weight_col": "weight", "weight_type": "sampling"},
            "robust log-rank",
        ),
        ("entry", VETERAN, "trt", {"entry_col": "entry"}, "log-rank"),
    ],
)
def test_the_log_rank_test_is_rs(name, df, by, options, method):
    tests = curves(df, by, **options).tests()
    assert list(tests.index) == ["band", "log-rank"]
    assert tests["statistic"]["log-rank"] == pytest.approx(R["log_rank"][name], abs=1e-6)
    assert tests["method"]["log-rank"].startswith(method)


@pytest.mark.parametrize(
    ("name", "by", "strata"),
    [("plain", "sex", None), ("stratified", "sex", "old"), ("four", ["sex", "old"], None)],
)
@pytest.mark.parametrize("cause", [1, 2])
def test_grays_test_is_cumincs(name, by, strata, cause):
    tests = curves(MGUS, by, strata=strata, cause=cause, tau=150).tests()
    assert tests["statistic"]["Gray"] == pytest.approx(R["gray"][name][cause - 1], abs=1e-6)


def test_grays_test_is_withheld_where_it_is_not_defined():
    tests = curves(MGUS[::4], "sex", cause=2, cluster_col="age", tau=100).tests()
    assert np.isnan(tests["p_value"]["Gray"]) and "not defined" in tests["method"]["Gray"]


def test_counts_are_as_repeated_rows():
    repeated = VETERAN.loc[VETERAN.index.repeat(VETERAN["weight"])]
    found = curves(VETERAN, "trt", weight_col="weight"), curves(repeated, "trt")
    assert_allclose(*(each.tests()["statistic"]["log-rank"] for each in found))


def test_mgus2_has_limits_at_twenty_years():
    result = curves(MGUS, "sex", cause=1)
    for sex, expected in zip("FM", R["incidence"][:2], strict=True):
        band = result.predict_band([60, 240], sex)
        assert_allclose(band.estimate, expected, atol=1e-6)
        assert ((band.lower > 0) & (band.lower < expected) & (expected < band.upper)).all()


@pytest.mark.parametrize(
    ("name", "df", "by"),
    [
        ("all_lung", LUNG, None),
        ("gbsg", public("gbsg").query("hormon == 0").rename(columns={"rfstime": "time"}), None),
        ("mgus2", MGUS.assign(status=MGUS["status"] > 0), "sex"),
    ],
)
def test_pointwise_medians_are_about_as_wide_as_rs(name, df, by):
    result, theirs = curves(df, by, n_resamples=2000), pd.DataFrame(R["medians"][name], [0, 1])
    for label, (_, row) in zip(result.estimators, theirs.iterrows(), strict=False):
        found = result.predict_quantiles(0.5, label, pointwise=True)
        assert found.estimate == row["estimate"]
        assert found.upper - found.lower == pytest.approx(row["upper"] - row["lower"], rel=0.15)


def test_the_same_call_gives_the_same_band_which_is_the_estimators():
    y = xb.adapters.from_frame(LUNG, "time", "status")
    own = xb.SurvivalBand(calibrator="local-level", tau="last", n_resamples=199, random_state=0)
    assert_same_band(curves(LUNG).predict_band(), own.fit(y).predict_band())
    assert curves(LUNG, "sex").p_value == curves(LUNG, "sex").p_value


def test_averages_over_strata_are_rs():
    result = curves(VETERAN, "trt", strata="celltype")
    found = [result.predict_band([30, 90], arm).estimate for arm in (1, 2)]
    assert_allclose(found, R["averaged"], atol=1e-9)
    assert_allclose(result.predict_difference([30, 90]).estimate, found[1] - found[0])
    assert "averaged over 4 strata" in str(result)


def test_a_stratum_that_ends_early_is_named():
    short = VETERAN["celltype"] == "large"
    df = VETERAN.assign(
        time=VETERAN["time"].mask(short, 10), status=VETERAN["status"].mask(short, 0)
    )
    with pytest.warns(xb.BandWarning, match="stratum 'large' ends at 10"):
        result = curves(df, "trt", strata="celltype")
    assert result.predict_band(group=1).time[-1] == 10


def test_subgroup_effects_hold_jointly():
    df = LUNG.assign(old=LUNG["age"] > 62)
    result = curves(df, ["old", "sex"], control=1, n_resamples=2000)
    pairs = result.pairwise()[["first", "second"]].to_numpy().tolist()
    assert pairs == [[(False, 1), (False, 2)], [(True, 1), (True, 2)]]
    joint = result.predict_difference(300, ((True, 1), (True, 2)))
    alone = curves(df[df["old"]], "sex", n_resamples=2000).predict_difference(300)
    assert joint.estimate == alone.estimate
    assert joint.upper - joint.lower > alone.upper - alone.lower


def test_one_side_is_tighter_and_leaves_the_groups_bands_alone():
    both, lower = (curves(LUNG, "sex", side=side) for side in ("both", "lower"))
    t = [100, 300, 500]
    assert (lower.predict_difference(t).lower > both.predict_difference(t).lower).all()
    assert_array_equal(lower.predict_difference(t).upper, 1)
    assert_same_band(lower.predict_band(group=1), both.predict_band(group=1))
    assert lower.predict_quantile_difference().upper == np.inf
    assert "One-sided" in str(lower) and "at most" in str(lower)


@pytest.fixture(scope="module")
def lung():
    return curves(LUNG, "sex")


def test_a_difference_of_medians(lung):
    joint, alone = (lung.predict_quantile_difference(pointwise=each) for each in (False, True))
    assert joint.estimate == np.diff(R["medians"]["lung"]["estimate"])
    assert joint.lower < alone.lower < alone.estimate < alone.upper < joint.upper
    swapped = lung.predict_quantile_difference(pair=(2, 1))
    assert (swapped.lower, swapped.upper) == (-joint.upper, -joint.lower)


def test_a_quantile_that_is_not_reached_has_no_limit():
    found = curves(LUNG, "sex", tau=300).predict_quantile_difference([0.1, 0.5, 0.99])
    assert np.isfinite(found.upper[0]) and found.upper[1] == np.inf
    assert np.isnan(found.estimate[2]) and found.lower[2] == -np.inf


@given(st.sampled_from([0.25, 2.0, 64.0]))
def test_differences_of_quantiles_take_the_unit_of_time(factor):
    df = LUNG[::4]
    found, scaled = (
        curves(df.assign(time=df["time"] * each), "sex").predict_quantile_difference(
            0.4, None, True
        )
        for each in (1, factor)
    )
    assert_allclose([scaled.lower, scaled.upper], [found.lower * factor, found.upper * factor])


@pytest.mark.filterwarnings("ignore::xbootband.BandWarning")
def test_rounded_times_widen_a_difference_of_medians():
    df = LUNG.assign(time=np.ceil(LUNG["time"] / 90) * 90)
    exact, rounded = (
        each.predict_quantile_difference(pointwise=True)
        for each in (curves(LUNG, "sex"), curves(df, "sex", resolution=90, rounding="up"))
    )
    assert rounded.lower < exact.lower and exact.upper < rounded.upper


@pytest.mark.parametrize("options", [{}, {"strata": "celltype"}, {"side": "upper"}])
def test_a_report_survives_pickling(options):
    result = curves(VETERAN, "trt", **options)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_results_print_as_tables_and_escape_their_html():
    df = LUNG.assign(arm=LUNG["sex"].map({1: "<b>men", 2: "women"}))
    result = curves(df, "arm")
    check = result.check_curve(lambda t: np.exp(-t / 400), "women")
    for each in (result, result.predict_band([100], "women"), result.predict_quantile_difference()):
        assert "<table" in each._repr_html_() and "<b>men" not in each._repr_html_()
        assert "array(" not in str(each)
    assert "array(" not in str(check) and "Log-rank test" in str(result)


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        (None, {"strata": "celltype"}, "Name its column in by="),
        ("trt", {"strata": "trt"}, "cannot make both"),
        ("celltype", {"strata": "time"}, "No stratum has subjects at risk in every group"),
        ("trt", {"side": "left"}, "side"),
        (["trt", "trt"], {}, "each once"),
        (["trt", "celltype"], {"control": 1}, "name that column last"),
        ("trt", {"strata": "celltype", "resolution": 1, "rounding": "up"}, "average over strata"),
    ],
)
def test_bad_calls_name_their_remedy(by, options, message):
    with pytest.raises(ValueError, match=message):
        curves(VETERAN, by, **options)


def test_one_curve_has_nothing_to_compare():
    with pytest.raises(ValueError, match="one curve"):
        curves(LUNG).tests()


@pytest.mark.simulation
def test_a_stratified_difference_covers_to_the_end_of_its_window():
    values = covering(("5 strata, no censoring", 199), range(600)).query("measure == 'difference'")
    assert_share_within(values["value"].mean(), 0.935, 0.975, len(values))
