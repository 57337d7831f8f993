"""Bands for events that were seen between two visits."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from benchmarks.ticks.coverage import DESIGNS, Visits, one_curve
from tests.helpers import SIGMAS, assert_same_band, fit, public, tiny_samples
from xbootband._risk._bounds import bounds_of
from xbootband._risk._turnbull import turnbull
from xbootband.adapters import from_arrays, from_intervals
from xbootband.adapters._outcome import read_outcome

INF = np.inf


def intervals(left, right, count=None):
    table = {"l": left, "r": right, "n": count}
    return from_intervals(table, "l", "r", weight_col=None if count is None else "n")


def chances(left, right, time, mass):
    """Of each row, under masses at these times."""
    left, right = left[:, None], right[:, None]
    return (((left < time) & (time <= right)) | ((left == right) & (time == left))) @ mass


def kaplan_meier(time, event, t):
    data = stats.CensoredData.right_censored(time, ~event)
    return stats.ecdf(data).sf.evaluate(t)


def visited(seed, n=30):
    rng = np.random.default_rng(seed)
    return Visits(0.9, 0.2, 0.3, exact=0.2).observe(rng.exponential(1, n), 3, 4, rng)


@tiny_samples
def test_turnbulls_estimate_is_at_least_as_likely_as_rs():
    table, r = public("bcdeter").fillna(INF), public("bcdeter_turnbull")
    left, right = table["lower"].to_numpy(float), table["upper"].to_numpy()
    est = fit(intervals(left, right), xb.SurvivalBand, calibrator="local-level", tau=70)
    steps = est.predict_band()
    ours, theirs = (
        np.log(chances(left, right, np.append(time, 99), -np.diff([1, *survival, 0]))).sum()
        for time, survival in ((steps.time, steps.estimate), (r["time"], r["survival"]))
    )
    assert theirs - 1e-9 <= ours < theirs + 0.5


@given(st.integers(0, 10**6))
def test_no_mass_anywhere_would_raise_the_likelihood(seed):
    left, right = (visited(seed)[end] for end in ("left", "right"))
    _, last, mass = turnbull(left, right, np.ones(len(left)))
    chance = chances(left, right, np.minimum(last, 99), mass)
    assert mass.min() >= 0 and mass.sum() == pytest.approx(1)
    for time in np.minimum(right, 99):
        assert np.mean(chances(left, right, np.array([time]), np.ones(1)) / chance) < 1 + 1e-5


@given(st.integers(0, 10**6))
def test_the_two_ends_enclose_the_curve_of_the_true_times(seed):
    rows, t = visited(seed), np.linspace(0, 4, 400)
    outcome, _ = read_outcome(intervals(rows["left"], rows["right"]))
    early, late = (kaplan_meier(e.time, e.status, t) for e in bounds_of(outcome, 0, 1, 1).ends)
    true = kaplan_meier(rows["exact"], rows["event"], t)
    assert (early <= true + 1e-12).all() and (true <= late + 1e-12).all()


@tiny_samples
def test_exact_times_give_the_ordinary_band():
    time = np.random.default_rng(0).exponential(1, (2, 60))
    event, seen = time[0] < time[1], time.min(axis=0)
    y = intervals(seen, np.where(event, seen, INF))
    ordinary = fit(from_arrays(seen, event), xb.SurvivalBand)
    assert_same_band(fit(y, xb.SurvivalBand), ordinary, rtol=1e-6)


def test_common_inspections_are_exact_at_the_inspections():
    y = intervals([0, 1, 1, 2], [1, INF, 2, INF], [2e9, 3e9, 1e9, 4e9])
    band = fit(y, xb.SurvivalBand).predict_band([0.5, 1, 1.5, 2])
    assert_allclose(band.upper, [1, 0.8, 0.8, 0.64], atol=1e-4)
    assert_allclose(band.lower, [0.8, 0.8, 0.64, 0.64], atol=1e-4)


@tiny_samples
def test_counts_stand_for_copies():
    left, right = (np.round(visited(1)[end], 2) for end in ("left", "right"))
    count = 1 + np.arange(len(left)) % 3
    copies = intervals(np.repeat(left, count), np.repeat(right, count))
    assert_same_band(fit(intervals(left, right, count)), fit(copies), rtol=1e-5)


def test_one_common_inspection_gives_clopper_and_pearsons_limits():
    est = fit(intervals([0, 5], [5, INF], [12, 28]), xb.SurvivalBand)
    exact, band = stats.binomtest(28, 40).proportion_ci(), est.predict_band([2, 5])
    assert_allclose([band.lower, band.upper], [[exact.low] * 2, [1, exact.high]])
    assert "seen once" in est.describe()
    tail = stats.binom.sf(27, 40, 0.5)
    check = est.check_curve(lambda t: 1 - t / 10)
    assert (check.side, check.p_value) == ("below", pytest.approx(2 * tail))


def test_the_design_can_be_stated_and_outlives_a_join():
    table = {"l": [0, 5, 2], "r": [1, INF, 3], "n": [12, 28, 0]}
    y = from_intervals(table, "l", "r", weight_col="n", current_status=True)
    assert "seen once" in fit(y).describe()
    joined = np.concatenate(
        [
            intervals([0, 2], [2, INF]),
            from_intervals({"l": [0], "r": [3]}, "l", "r", current_status=False),
        ]
    )
    assert "seen once" in fit(joined).describe()
    with pytest.raises(ValueError, match="earlier visit"):
        from_intervals(table, "l", "r", current_status=True)


@tiny_samples
def test_events_in_the_first_of_many_gaps_are_not_current_status():
    with pytest.warns(xb.BandWarning, match="current_status=True"):
        y = intervals([0, 5], [1, INF], [12, 28])
    est = fit(y, xb.SurvivalBand)
    assert "seen once" not in est.describe() and est.predict_band(1).upper > 0.7


@pytest.mark.parametrize(
    "name", ["current status, n = 1,000", "two-monthly, a tenth missed, n = 200"]
)
def test_groups_are_compared_and_stored(name):
    design, rng = DESIGNS[name], np.random.default_rng(0)
    first, second = design.sample(0, rng), design._replace(rate=4).sample(1, rng)
    table = {column: np.append(first[column], second[column]) for column in first}
    y, survival = design.outcome(table), design.estimator(0)
    result = xb.compare_groups(table, y, group_col="arm", estimator=survival)
    copy = pickle.loads(pickle.dumps(result))
    assert result.p_value < 0.05 and result.stretches
    assert (result.predict_difference().lower < 0).all()
    for call in ("predict_ratio", "predict_restricted_mean_difference"):
        assert_same_band(getattr(copy, call)(), getattr(result, call)())


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        ([1, 2], [3, np.nan], "Write inf"),
        ([1, 5], [3, 4], "swapped"),
        ([-1, 2], [3, 4], "negative"),
        (["1", "two"], [3, 4], "is not a number"),
    ],
)
def test_bad_intervals_are_refused(left, right, message):
    with pytest.raises(ValueError, match=message):
        intervals(left, right)


def test_designs_without_a_valid_band_are_refused():
    y = intervals([1, 2, 3], [3, 4, INF], [1.5, 2, 2])
    with pytest.raises(ValueError, match="sampling weights"):
        fit(y, weight_type="sampling")
    with pytest.raises(ValueError, match="cannot allow for rounded times or intervals"):
        xb.CoxSurvivalBand(weight_type="sampling").fit([[0], [1], [0]], y)
    with pytest.raises(ValueError, match="inside the interval from 1 to 3"):
        fit(intervals([1, 2, 3], [3, 4, INF]), start_time=2)


@pytest.mark.simulation
@pytest.mark.parametrize(
    "name", ["current status, n = 1,000", "half are cured, 30% leave at each, n = 2,000"]
)
def test_the_true_curve_is_held(name):
    n = 300
    covered = one_curve(name, range(100, 100 + n))["band"].mean()
    assert covered > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / n)


def test_a_window_that_the_user_did_not_set_is_never_past_follow_up():
    # The last subject's censoring may come before the events at 3 and 4, but was seen at 9.
    left, right = [0, 1, 1, 2, 2, 3, 9] * 3, [2, 3, 4, 10, 11, 12, np.inf] * 3
    y = from_intervals({"left": left, "right": right}, "left", "right")
    assert xb.fit_curves({}, y, n_resamples=200).predict_band().time[-1] == 9
    with pytest.warns(xb.BandWarning, match="past the end of follow-up at 9"):
        xb.fit_curves({}, y, tau=11, n_resamples=200)
