"""A limit at one time depends on later data only through the critical value."""

import numpy as np
import pytest
from scipy import stats

import xbootband as xb
from tests.helpers import public, tiny_samples
from xbootband.adapters import from_arrays

rng = np.random.default_rng(0)
# In each arm, 100 events by time 1, and then 100 censorings before one last event.
TIME = np.tile(np.concatenate([rng.random(100), rng.uniform(1, 5, 100), [5.5, 6]]), 2)
TABLE = {"time": TIME, "arm": np.repeat([0, 1], 202), "w": rng.uniform(1, 2, 404)}
TABLE["event"] = (TIME < 1) | (TIME == 5.5)


@pytest.mark.parametrize("options", [{}, {"weight_col": "w", "weight_type": "sampling"}])
def test_pointwise_limits_are_those_of_a_window_that_ends_there(options):
    whole, short = (
        xb.fit_curves(TABLE, "time", "event", "arm", tau=tau, n_resamples=40_000, **options)
        for tau in (None, 2)
    )
    for read in (
        lambda r: r.predict_band(2, 0, True),
        lambda r: r.predict_difference(2, None, True),
    ):
        first, second = read(whole), read(short)
        # Two quantiles of 40,000 draws differ by 0.019 standard errors; the width is 3.9 of those.
        tolerance = 4 * 0.019 / 3.9 * (second.upper - second.lower)
        np.testing.assert_allclose(first.lower, second.lower, atol=tolerance)
        np.testing.assert_allclose(first.upper, second.upper, atol=tolerance)


def gamma_quantile(mean, variance, z):
    """By Wilson and Hilferty's cube root."""
    ninth = variance / mean**2 / 9
    return mean * (1 - ninth + z * np.sqrt(ninth)) ** 3


@pytest.mark.parametrize("n_resamples", [1000, np.inf])
def test_the_upper_limit_takes_one_more_event_among_those_then_at_risk(n_resamples):
    y = from_arrays(np.arange(1.0, 41), np.arange(40) < 5)
    est = xb.CumulativeHazardBand(calibrator="local-level", tau="last", n_resamples=n_resamples)
    band, t = est.fit(y).predict_band([0.5, 5.5, 20.5, 38.5]), np.array([0.5, 5.5, 20.5, 38.5])
    for time, upper in zip(t, band.upper, strict=True):
        steps = 1 / np.append(np.arange(40, 35, -1)[: int(time)], 40 - int(time))
        expected = gamma_quantile(steps.sum(), steps @ steps, est.critical_value_)
        assert upper == pytest.approx(expected)


def test_subjects_who_are_censored_together_still_count_at_that_time():
    time = np.r_[np.linspace(10, 300, 10), [365] * 900, np.linspace(400, 700, 10)]
    result = xb.fit_curves({"t": time, "e": time < 365}, "t", "e")
    before, at, after = result.predict_band([364, 365, 366]).lower
    assert before == at > 0.97 > 0.7 > after


@tiny_samples
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cause": 1},
        {"strata": "stratum"},
        {"cluster_col": "cluster"},
        {"entry_col": "entry"},
        {"weight_col": "weight", "weight_type": "sampling"},
    ],
    ids=str,
)
def test_a_long_thin_gap_does_not_widen_the_limits_before_it(options):
    rows = np.arange(len(TIME))
    table = TABLE | {"stratum": rows % 2, "cluster": rows // 2, "weight": TABLE["w"]}
    table |= {"entry": TIME / 2 * (rows % 3 == 0)}
    if "cause" in options:
        table["event"] = table["event"] * (1 + (rows % 3 == 1))
    whole, short = (
        xb.fit_curves(table, "time", "event", "arm", tau=tau, n_resamples=2000, **options)
        for tau in (None, 2)
    )
    for read in (
        lambda r: r.predict_band(2, 0),
        lambda r: r.predict_difference(2),
        lambda r: r.predict_ratio(2),
        lambda r: r.predict_contrast(lambda s: s[0] * s[1], 2),
        lambda r: r.predict_restricted_mean(2, 0),
        lambda r: r.predict_restricted_mean_difference(2, pointwise=True),
    ):
        long, brief = (band.upper - band.lower for band in map(read, (whole, short)))
        assert 0.85 * brief < long < 1.2 * brief


@tiny_samples
def test_nor_does_it_for_regression_or_for_counts():
    X = np.column_stack([TABLE["arm"], TABLE["w"]])
    y = from_arrays(TIME, TABLE["event"])
    history = xb.adapters.from_events(TABLE | {"id": np.arange(404)}, "id", "time", "event")
    options = {"calibrator": "local-level", "n_resamples": 2000, "random_state": 0}

    def widths(tau):
        cox = xb.CoxSurvivalBand(tau=tau, **options).fit(X, y)
        robust = xb.DoublyRobustBand(0, tau=tau, cv=None, random_state=0).fit(X, y)
        bands = [
            cox.predict_band(2, X=X[:1]),
            cox.compare_adjusted(0).predict_band(2, 1),
            cox.compare_adjusted(0, width="balanced").predict_difference(2),
            robust.compare_adjusted().predict_difference(2),
            xb.MeanCountBand(tau=tau, **options).fit(history).predict_band(2),
        ]
        return np.array([np.squeeze(band.upper - band.lower) for band in bands])

    np.testing.assert_array_less(widths(5.4), 1.2 * widths(2))


def test_a_median_on_a_plateau_is_not_reached_while_many_are_at_risk():
    time = np.tile(np.r_[np.linspace(0.01, 1, 60), np.linspace(2, 10, 140)], 2)
    table = {"t": np.append(time[:200], time[200:] / 10), "arm": np.repeat([0, 1], 200)}
    table["e"] = (time <= 1) | (table["arm"] == 1)
    found = xb.fit_curves(table, "t", "e", "arm").predict_quantile_difference(0.5, (1, 0), True)
    # Arm 1's median is 0.4. One unseen event takes arm 0 from 0.7 to 0.5 once about 10 are left.
    assert 8 < found.lower < 10 and found.upper == np.inf


def test_the_bare_call_on_nwtco_has_no_cliff():
    result = xb.fit_curves(public("nwtco"), "edrel", "rel", "histol")
    band = result.predict_band(1825, 2)
    rows = public("nwtco").query("histol == 2")
    peer = stats.ecdf(stats.CensoredData.right_censored(rows["edrel"], rows["rel"] == 0)).sf
    pointwise = [limit.evaluate(1825) for limit in peer.confidence_interval()]
    assert 1.3 < (band.upper - band.lower) / (pointwise[1] - pointwise[0]) < 1.8
    assert result.predict_band(4200, 1).lower > 0.86
