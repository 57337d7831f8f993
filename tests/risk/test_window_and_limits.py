import numpy as np
import pytest

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_arrays


def ranks(n, **extra):
    return from_arrays(np.arange(1, n + 1), np.ones(n), **extra)


@pytest.mark.parametrize(("n", "at_risk"), [(2, 1), (5, 3), (10, 5), (59, 5), (200, 20)])
def test_default_tau(n, at_risk):
    assert fit(ranks(n)).tau_ == n + 1 - at_risk


def test_default_tau_with_late_entry_follows_the_largest_risk_set():
    # A thousand subjects, but never more than 60 at risk at once.
    y = ranks(1000, entry=np.maximum(np.arange(1, 1001) - 60, 0))
    assert fit(y).tau_ == 1001 - 6


@pytest.mark.parametrize(
    ("y", "params", "message"),
    [
        (from_arrays([0, 0, 0], [1, 1, 0]), {}, "window is empty"),
        (from_arrays([0, 0, 0], [1, 1, 0]), {"tau": 1}, "window is empty"),
        (ranks(20), {"tau": 0}, "window is empty"),
        (ranks(20), {"tau": 5, "start_time": 6}, "later than 6"),
        (ranks(20), {"tau": np.inf}, "finite"),
        (ranks(20), {"tau": "5"}, "numbers"),
        (ranks(20), {"confidence_level": 95}, "such as 0.95"),
        (ranks(20), {"confidence_level": 0.999, "n_resamples": 500}, "at least 1,000"),
        (ranks(20), {"n_resamples": 10**12}, "limit of 10,000,000"),
        (ranks(200_000), {"n_resamples": 10**7}, "limit of 1,000,000,000,000 draws"),
        (ranks(20), {"n_resamples": 100.5}, "integer"),
        (ranks(20), {"random_state": -1}, "non-negative"),
        (ranks(20), {"weight_type": "ipw"}, "sampling"),
        (ranks(20), {"time_unit": "D"}, "days"),
    ],
)
def test_refusals(y, params, message):
    with pytest.raises(ValueError, match=message):
        fit(y, **params)


@pytest.mark.parametrize(
    ("y", "params", "message"),
    [
        (from_arrays([1, 2, 3], [0, 0, 0]), {}, "no event.*reversed"),
        (ranks(20), {"tau": 0.5}, "no event.*first event is at 1.*reversed"),
        (ranks(20), {"tau": 17}, "Only 4 at risk"),
        (ranks(20), {"tau": 25}, "past the end of follow-up at 20"),
        (ranks(20), {"confidence_level": 0.05}, "looks like an alpha"),
        (ranks(20), {"n_resamples": 30}, "erratic"),
        (ranks(20, cluster=np.arange(20) // 2), {}, "only 10 clusters"),
        (ranks(20, entry=[0] * 6 + [6.5] * 14), {}, "nobody at risk just before time 6.5.*start"),
        (ranks(20, entry=[0] * 8 + [6.5] * 12), {}, "as few as 2 at risk"),
    ],
)
def test_warnings_point_at_the_caller(y, params, message):
    with pytest.warns(xb.BandWarning, match=message) as caught:
        fit(y, **params)
    assert caught[0].filename.endswith("helpers.py")


@pytest.mark.parametrize(
    ("codes", "message"), [([0, 1], "no competing event"), ([1, 2, 3], "No status is 0")]
)
def test_likely_miscoded_causes_warn(codes, message):
    with pytest.warns(xb.BandWarning, match=message):
        fit({"time": np.arange(30), "status": np.resize(codes, 30)}, xb.CumulativeIncidenceBand)


def test_start_time_gives_the_band_of_those_who_reach_it():
    y = ranks(30, entry=[0] * 6 + [6.5] * 24)
    conditional = fit(y, start_time=6.5)
    assert conditional.predict_band().time[0] == 6.5
    t = [6.5, 7, 20]
    assert_same_band(conditional.predict_band(t), fit(y[6:][["event", "time"]]).predict_band(t))


@tiny_samples
def test_past_follow_up_the_band_is_held_flat():
    band = fit(ranks(20), tau=25).predict_band([20, 25])
    assert band.upper[0] == band.upper[1]


def test_a_survival_curve_of_recurrent_events_warns():
    stop = np.tile([1, 2, 3], 30) * np.repeat(np.linspace(1, 2, 30), 3)
    start = np.where(np.arange(90) % 3, np.roll(stop, 1), 0)
    y = from_arrays(stop, np.tile([1, 1, 0], 30), start, cluster=np.arange(90) // 3)
    with pytest.warns(xb.BandWarning, match="recurrent"):
        fit(y, xb.SurvivalBand)
