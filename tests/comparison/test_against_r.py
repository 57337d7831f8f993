import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from tests.helpers import FIXTURES, tiny_samples

R = json.loads((FIXTURES / "r_trials.json").read_text())
Z = 1.959964


def compare(name, estimator=xb.SurvivalBand, params=None, **options):
    template = estimator(**{"n_resamples": 10_000, "random_state": 0} | (params or {}))
    table = pd.DataFrame(R[name]["data"])
    return xb.compare_groups(table, "time", "event", "group", estimator=template, **options)


def of(name, group):
    return {key: np.array(values) for key, values in R[name]["groups"][str(group)].items()}


def assert_like_r(band, estimate, se):
    assert band.pointwise
    assert_allclose(band.estimate, estimate, rtol=0, atol=1e-8)
    assert_allclose(band.upper - band.lower, 2 * Z * se, rtol=0.1)


@pytest.fixture(scope="module")
def colon():
    return compare("colon")


@pytest.mark.parametrize("pair", [("Obs", "Lev+5FU"), ("Lev", "Obs")])
def test_contrasts_against_survfit(colon, pair):
    t, (a, b) = R["colon"]["time"], (of("colon", arm) for arm in pair)
    difference = b["survival"] - a["survival"]
    assert_like_r(colon.predict_difference(t, pair, True), difference, np.hypot(a["se"], b["se"]))
    ratio = b["survival"] / a["survival"]
    se = ratio * np.hypot(a["se"] / a["survival"], b["se"] / b["survival"])
    assert_like_r(colon.predict_ratio(t, pair, True), ratio, se)
    area = colon.predict_restricted_mean_difference(t, pair, True)
    assert_like_r(area, b["area"] - a["area"], np.hypot(a["area_se"], b["area_se"]))


def test_the_headline_result_of_colon(colon):
    pair = ("Obs", "Lev+5FU")
    interval = colon.predict_restricted_mean_difference(1826, pair, pointwise=True)
    assert interval.estimate == pytest.approx(111.4, abs=0.05)
    # The Monte Carlo error of a normal law's 2.5% point, with R's standard error of 47 days.
    error = 47 * np.sqrt(0.025 * 0.975 / 10_000) / stats.norm.pdf(Z)
    assert [interval.lower, interval.upper] == pytest.approx([20, 204], abs=0.5 + 3.5 * error)
    band = colon.predict_restricted_mean_difference(1826, pair)
    assert band.estimate == interval.estimate
    assert band.lower < interval.lower < interval.upper < band.upper


def test_one_curve_against_survfit(colon):
    t, r, est = R["colon"]["time"], of("colon", "Obs"), colon.estimators["Obs"]
    assert_like_r(est.predict_band(t, pointwise=True), r["survival"], r["se"])
    assert_like_r(est.predict_restricted_mean(t, pointwise=True), r["area"], r["area_se"])
    hazard = compare("colon", xb.CumulativeHazardBand).estimators["Obs"]
    assert_like_r(hazard.predict_band(t, pointwise=True), r["hazard"], r["hazard_se"])


def test_paired_eyes_against_influence_functions():
    paired, t = compare("diabetic", cluster_col="id"), R["diabetic"]["time"]
    difference = of("diabetic", 1)["survival"] - of("diabetic", 0)["survival"]
    se = np.array(R["diabetic"]["paired_se"])
    assert_like_r(paired.predict_difference(t, pointwise=True), difference, se)
    unpaired = compare("diabetic")
    for call in ("predict_difference", "predict_restricted_mean_difference"):
        narrow, wide = (getattr(result, call)(48) for result in (paired, unpaired))
        assert narrow.upper - narrow.lower < wide.upper - wide.lower


def test_time_lost_to_a_cause_against_survfit():
    result = compare("mgus", xb.CumulativeIncidenceBand, {"cause": 2})
    t, women, men = R["mgus"]["time"], of("mgus", "F"), of("mgus", "M")
    difference, se = men["incidence"] - women["incidence"], np.hypot(men["se"], women["se"])
    assert_like_r(result.predict_difference(t, pointwise=True), difference, se)
    lost = result.predict_restricted_mean_difference(t)
    assert_allclose(lost.estimate, men["area"] - women["area"], rtol=0, atol=1e-8)


@tiny_samples
@pytest.mark.parametrize("width", ["fixed", "local"])
def test_a_group_of_motors_with_no_failure(width):
    result = compare("imotor", params={"tau": "last"}, width=width)
    assert result.estimators[150].predict_band().estimate.min() == 1
    assert result.predict_difference(5196, (150, 170)).estimate == pytest.approx(-0.7)
    assert result.p_value < 0.05
