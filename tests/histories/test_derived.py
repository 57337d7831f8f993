"""Comparisons, areas, pointwise limits, summaries and plots of the two curves."""

import pickle

import numpy as np
import pandas as pd
import pytest

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_events, from_transitions

COLUMNS = ["id", "start", "stop", "from", "to"]
QUICK = {"n_resamples": 500, "random_state": 0}


@tiny_samples
def test_time_in_state_against_r(r):
    y = from_transitions(r["mgus2"]["rows"], *COLUMNS)
    for state, expected in r["mgus2"]["time_in_state"].items():
        area = fit(y, xb.StateProbabilityBand, state=state, tau=300).predict_restricted_mean(300)
        assert area.lower < area.estimate == pytest.approx(expected)


def test_pointwise_limits_have_rs_standard_error(r):
    y = from_transitions(r["mgus2"]["rows"], *COLUMNS)
    est = fit(y, xb.StateProbabilityBand, state="mgus", n_resamples=2000)
    limits = est.predict_band(60, pointwise=True)
    # A standard deviation from 2,000 draws is good to 1.6%, and the limits add half an event.
    error = r["mgus2"]["error"]["mgus"][1]
    assert limits.upper - limits.lower == pytest.approx(2 * 1.96 * error, rel=0.09)


@pytest.mark.parametrize("width", ["fixed", "local"])
def test_comparing_mean_counts(r, width):
    rows = r["bladder1"]["rows"]
    y = from_events(rows, "id", "stop", "status", terminal_code=[2, 3], start_col="start")
    estimator = xb.MeanCountBand(tau=36, **QUICK)
    result = xb.compare_groups(rows, y, group_col="treatment", estimator=estimator, width=width)
    pair = ("placebo", "thiotepa")
    first, second = (result.estimators[arm].predict_band(24).estimate for arm in pair)
    difference = result.predict_difference(24, pair=pair)
    assert difference.lower < difference.estimate == pytest.approx(second - first)
    assert result.predict_ratio(24, pair=pair).estimate == pytest.approx(second / first)
    assert result.predict_restricted_mean_difference(24, pair=pair).estimate < 0
    assert len(result.pairwise()) == len(result.summary([12])) == 3
    assert_same_band(pickle.loads(pickle.dumps(result)).predict_difference(24, pair), difference)
    result.plot()


@pytest.mark.parametrize("width", ["fixed", "local"])
def test_comparing_states(r, width):
    rows = r["mgus2"]["rows"].query("id < 300")
    slow = rows.assign(id=-rows["id"], start=3 * rows["start"], stop=3 * rows["stop"], arm="slow")
    rows = pd.concat([rows.assign(arm="fast"), slow], ignore_index=True)
    estimator = xb.StateProbabilityBand(state="mgus", **QUICK)
    y = from_transitions(rows, *COLUMNS)
    result = xb.compare_groups(rows, y, group_col="arm", estimator=estimator, width=width)
    assert result.p_value < 0.01
    assert result.predict_difference(0).estimate == 0 < result.predict_difference(100).lower
    assert result.predict_restricted_mean_difference(100).lower > 0
    result.plot_difference()


@tiny_samples
def test_a_group_that_never_reaches_the_state_or_never_leaves_it():
    rows = [(i, 0, 1 + i, "a", "b" if i % 2 else "censor", i % 2) for i in range(60)]
    rows = pd.DataFrame(rows, columns=[*COLUMNS, "arm"])
    y = from_transitions(rows, *COLUMNS)
    for state, sign in (("a", -1), ("b", 1)):
        estimator = xb.StateProbabilityBand(state=state, tau=40, **QUICK)
        result = xb.compare_groups(rows, y, group_col="arm", estimator=estimator)
        assert result.p_value < 0.01
        assert result.predict_difference(40).estimate == pytest.approx(sign * 2 / 3)
        area = result.estimators[0].predict_restricted_mean(40)
        assert area.lower <= area.estimate == 40 * (state == "a") <= area.upper
        assert area.upper - area.lower > 1


def test_the_summary_counts_subjects_and_events(r):
    rows = r["valveSeat"]["rows"]
    table = fit(from_events(rows, "id", "time", "status"), xb.MeanCountBand).summary([400])
    assert table["n_at_risk"].tolist() == [np.sum(rows.groupby("id")["time"].max() >= 400)]
    assert table["n_events"].tolist() == [rows.query("time <= 400")["status"].sum()]
