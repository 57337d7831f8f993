"""Bands for the true curve, from times that were rounded."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xbootband as xb
from benchmarks.ticks.coverage import one_curve, two_arms
from tests.helpers import SIGMAS, assert_same_band, fit, public, tiny_samples
from xbootband.adapters import from_arrays, from_frame

# A life table: deaths and withdrawals in the years from 0, 1 and 2, and 400 who are left at 3.
YEAR, DIED = [0, 0, 1, 1, 2, 2, 3], [1, 0, 1, 0, 1, 0, 0]
COUNT = [100, 200, 90, 60, 110, 40, 400]
ACTUARIAL = np.cumprod([1 - 100 / 900, 1 - 90 / 670, 1 - 110 / 530])
YEARLY = {"resolution": 1, "rounding": "down"}


def life_table(estimator=xb.SurvivalBand, **params):
    return fit(from_arrays(YEAR, DIED, weight=COUNT, **YEARLY), estimator, **params)


def trial(n=150, seed=0):
    rng = np.random.default_rng(seed)
    arm = np.arange(2 * n) % 2
    ends = rng.uniform(0, 60, 2 * n), rng.exponential(24 / (1 + arm)), rng.exponential(60, 2 * n)
    return pd.DataFrame({"t": np.min(ends, axis=0), "cause": np.argmin(ends, axis=0), "arm": arm})


def compare(table, estimator=xb.SurvivalBand, params=None, **options):
    template = estimator(**{"n_resamples": 200, "random_state": 0} | (params or {}))
    table = table.assign(died=table["cause"] == 1)
    return xb.compare_groups(table, "t", "died", "arm", estimator=template, **options)


def quarterly(table):
    return table.assign(t=table["t"] // 3 * 3)


def test_a_life_table_has_the_actuarial_estimate():
    est = life_table()
    assert est.tau_ == 3
    assert_allclose(est.predict_band([1, 2, 3]).estimate, ACTUARIAL)
    assert est.predict_restricted_mean(3).estimate == pytest.approx(
        0.5 + ACTUARIAL[:2].sum() + ACTUARIAL[2] / 2
    )


def test_a_huge_life_table_leaves_only_what_the_ticks_hide():
    y = from_arrays(YEAR, DIED, weight=np.multiply(COUNT, 10**7), **YEARLY)
    band = fit(y, xb.SurvivalBand).predict_band([0.5, 1, 1.5, 2])
    leave_last, leave_first = np.cumprod([[0.9, 1 - 90 / 700], [1 - 100 / 800, 1 - 90 / 640]], 1)
    assert_allclose(band.upper, [1, *leave_last[[0, 0, 1]]], atol=1e-4)
    assert_allclose(band.lower, leave_first[[0, 0, 1, 1]], atol=1e-4)
    hazard = fit(y).predict_band(2)
    assert_allclose([hazard.lower, hazard.upper], -np.log([leave_last[1], leave_first[1]]), 1e-3)


def test_competing_events_are_put_where_they_matter_most():
    y = from_arrays([0, 0, 0, 1], [1, 2, 0, 0], weight=[1e9, 2e9, 3e9, 4e9], **YEARLY)
    band = fit(y, xb.CumulativeIncidenceBand).predict_band(1)
    assert_allclose([band.lower, band.estimate, band.upper], [0.1, 1 / 8.5, 0.8 / 5], atol=1e-4)


@tiny_samples
@given(st.integers(0, 10**6), st.sampled_from([1 / 12, 1.0, 365.25]))
def test_the_same_ticks_give_the_same_band_however_they_are_written(seed, unit):
    table = trial(15, seed)
    tick, died = table["t"] // 6, table["cause"] == 1
    reference = fit(from_arrays(tick, died, **YEARLY), xb.SurvivalBand)
    t = np.arange(0, reference.tau_ + 0.1, 0.25)
    for rounding, shift in (("up", 1), ("nearest", 0.5)):
        y = from_arrays((tick + shift) * unit, died, resolution=unit, rounding=rounding)
        band, expected = fit(y, xb.SurvivalBand).predict_band(t * unit), reference.predict_band(t)
        assert_allclose([band.lower, band.upper], [expected.lower, expected.upper], atol=1e-5)


def test_as_ticks_vanish_the_bands_become_the_ordinary_ones():
    params, t = {"calibrator": "local-level", "n_resamples": 4000, "tau": 20}, [4, 11, 19]
    exact = compare(trial(), params=params)
    fine = compare(trial(), params=params, resolution=1e-5, rounding="nearest")
    assert_same_band(*(each.predict_band(t, 0) for each in (exact, fine)), rtol=1e-4)
    for call in ("predict_difference", "predict_ratio", "predict_restricted_mean_difference"):
        first, second = (getattr(each, call)(t) for each in (exact, fine))
        assert_allclose(second.estimate, first.estimate, atol=1e-4)
        # A far quantile of 4,000 draws errs by about 3% of itself.
        width = first.upper - first.lower
        assert_allclose(second.upper - second.lower, width, rtol=SIGMAS * 0.03)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_one_side_has_that_limit_alone_and_nearer(side):
    both, one = (
        compare(quarterly(trial()), params={"side": each}, resolution=3, rounding="down")
        for each in ("both", side)
    )
    wide, band = (each.predict_restricted_mean_difference(10) for each in (both, one))
    sign, other = (1, "lower") if side == "upper" else (-1, "upper")
    assert band.side == side and getattr(band, other) == -sign * 10
    assert (
        0
        < sign * (getattr(band, side) - band.estimate)
        < sign * (getattr(wide, side) - wide.estimate)
    )


def test_a_function_of_the_curves_takes_each_from_its_outer_end():
    result = compare(quarterly(trial()), resolution=3, rounding="down", width="local")
    assert_same_band(result.predict_contrast(lambda s: s[1] - s[0]), result.predict_difference())
    assert (result.p_value < 0.05) == bool(result.stretches)
    with pytest.raises(ValueError, match="only rise or only fall"):
        result.predict_contrast(lambda s: (s[1] - 0.7) ** 2)


def test_a_smooth_curve_is_checked_against_the_band():
    est = life_table(calibrator="local-level")
    assert est.check_curve(lambda t: np.interp(t, range(4), [1, *ACTUARIAL])).inside
    for rate, side in ((0.05, "above"), (0.4, "below")):
        check = est.check_curve(lambda t, rate=rate: np.exp(-rate * t))
        assert (check.inside, check.side) == (False, side) and check.p_value < 0.05


def test_a_later_start_is_conditional_and_must_lie_between_ticks():
    assert life_table(start_time=1).predict_band(3).estimate == pytest.approx(
        ACTUARIAL[2] / ACTUARIAL[0]
    )
    with pytest.raises(ValueError, match="inside the interval from 1 to 2"):
        life_table(start_time=1.5)


def test_timedeltas_take_a_timedelta():
    weeks = pd.to_timedelta(np.multiply(YEAR, 7), "D")
    y = from_arrays(weeks, DIED, weight=COUNT, resolution=pd.Timedelta("7D"), rounding="down")
    assert_same_band(fit(y, xb.SurvivalBand, time_unit="weeks"), life_table(), rtol=1e-9)
    with pytest.raises(ValueError, match="must be a timedelta"):
        from_arrays(weeks, DIED, resolution=7, rounding="down")


def test_a_window_into_the_last_tick_and_a_wrong_unit_warn():
    with pytest.warns(xb.BandWarning, match="where the last tick begins"):
        life_table(calibrator="local-level", tau=4)
    with pytest.warns(xb.BandWarning, match="unit of the times"):
        from_arrays(YEAR, DIED, resolution=12, rounding="down")


def test_a_quantile_lies_between_the_ends_of_ticks():
    found = life_table().predict_quantiles(0.17)
    assert (found.lower, found.estimate, found.upper) == (1, 1.5, 2)


def test_a_stored_fit_keeps_its_bracket():
    est = life_table()
    copy = pickle.loads(pickle.dumps(est))
    assert_same_band(copy, est)
    assert_same_band(copy.predict_restricted_mean(), est.predict_restricted_mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 1}, "Say how the times were rounded"),
        ({"rounding": "up"}, "needs a positive resolution"),
        ({"resolution": -1, "rounding": "up"}, "zero or more"),
        ({"resolution": True, "rounding": "up"}, "must be a number"),
        ({"resolution": 1, "rounding": "floor"}, "rounding"),
        (YEARLY | {"entry": [0, 0, 0, 0, 1, 1, 1]}, "late entry"),
    ],
)
def test_bad_resolutions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        from_arrays(np.add(YEAR, 1), DIED, **options)


@tiny_samples
def test_what_cannot_allow_for_rounding_says_so():
    y = from_arrays(np.add(YEAR, 1), DIED, cluster=range(7), **YEARLY)
    for call in (
        lambda: xb.CoxSurvivalBand().fit(np.arange(7.0)[:, None], y),
        lambda: xb.MeanCountBand().fit(y),
        lambda: life_table().score(from_arrays(YEAR, DIED, weight=COUNT, **YEARLY)),
    ):
        with pytest.raises(ValueError, match="cannot allow for rounded times"):
            call()


def test_coarse_ticks_warn_until_their_meaning_is_stated():
    with pytest.warns(xb.BandWarning, match="resolution=0"):
        recorded = fit(from_arrays(YEAR, DIED, weight=COUNT), xb.SurvivalBand)
    discrete = fit(from_arrays(YEAR, DIED, weight=COUNT, resolution=0), xb.SurvivalBand)
    assert_same_band(discrete, recorded)
    assert "as recorded" in recorded.describe() and "as recorded" not in discrete.describe()
    assert "true times, which were rounded down to 1" in life_table().describe()


def test_days_in_a_small_study_are_not_coarse():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        est = fit(from_frame(public("lung"), "time", "status", event_code=2), xb.SurvivalBand)
    assert "as recorded" in est.describe()


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_cox_model_warns_of_heavy_ties_alone(ties):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 2))
    time = rng.exponential(1 / (0.4 * np.exp(X @ [0.7, 0.7])))

    def fit_cox(ticks):
        y = from_arrays(np.ceil(np.minimum(time, 5) * ticks), time < 5)
        xb.CoxSurvivalBand(ties=ties).fit(X, y)

    fit_cox(365)
    with pytest.warns(xb.BandWarning, match="So many events are tied"):
        fit_cox(1)


@pytest.mark.simulation
@pytest.mark.parametrize(("study", "n"), [(one_curve, 400), (two_arms, 60)])
def test_the_true_curves_are_held_from_yearly_times(study, n):
    verdicts = study("years, n = 1,000", range(100, 100 + n)).drop(columns="design")
    assert verdicts.mean().min() > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / n)
