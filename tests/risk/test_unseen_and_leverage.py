"""The two rules for thin data, on cases derived by hand."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband._risk._corrections._clusters import leverage_residuals
from xbootband._risk._table import build_risk_table
from xbootband.adapters import from_arrays
from xbootband.adapters._outcome import Outcome


def table(time, status, tau, **columns):
    columns = {name: np.asarray(values, dtype=float) for name, values in columns.items()}
    time, status = np.asarray(time, dtype=float), np.asarray(status)
    outcome = Outcome(time, status, has_sampling_weights="weight" in columns, **columns)
    return build_risk_table(outcome, end=tau)


def test_with_nested_risk_sets_an_unseen_event_is_the_next_one():
    nested = table([1, 2, 2, 4, 5], [1, 1, 1, 0, 0], 3, entry=np.zeros(5))
    assert_allclose(nested.unseen_ratio, 1)
    assert nested.hazard_of_one_event_at_tau == 1 / 2


def test_a_thin_start_counts_for_as_long_as_it_lasted():
    # Nobody up to time 1, two up to 2, then ten; the event is at 4.
    late = table([4] + [9] * 9, [1] + [0] * 9, 5, entry=[1] * 2 + [2] * 8)
    assert_allclose(late.unseen_ratio / 10, np.sqrt((1 / 2**2 + 2 / 10**2) / 3))
    assert_allclose(late.hazard_of_one_event_at_tau, np.sqrt((1 / 2**2 + 2 / 10**2 + 1 / 9**2) / 4))


@pytest.mark.parametrize(("true_shape", "start"), [(0.4, 0), (0.4, 100), (2, 0)])
def test_a_thin_start_counts_by_a_falling_weibull_hazard_as_lifelines_fits_it(true_shape, start):
    lifelines = pytest.importorskip("lifelines")
    rng = np.random.default_rng(0)
    entry = np.append(np.zeros(8), rng.uniform(0, 2, 192))
    failure = (entry**true_shape + rng.exponential(2, 200)) ** (1 / true_shape)
    time, event, count = np.minimum(failure, 3), failure < 3, rng.integers(1, 4, 200)
    shape = lifelines.WeibullFitter().fit(time, event, entry=entry, weights=count).rho_
    assert (shape < 1) == (true_shape < 1)
    times_of_events = 3 * np.linspace(0, 1, 20_001)[1:] ** (1 / min(shape, 1))
    at_risk = count @ ((entry[:, None] < times_of_events) & (time[:, None] >= times_of_events))

    outcome = Outcome(time + start, event * 1, entry=entry + start, weight=count * 1.0)
    found = build_risk_table(outcome, start, start + 3).hazard_of_one_event_at_tau
    expected = max(np.sqrt(np.mean(at_risk**-2.0)), 1 / at_risk[-1])
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("ignore:Late entry leaves")
@pytest.mark.parametrize("pointwise", [False, True])
def test_an_area_has_room_for_an_early_unseen_event(pointwise):
    # Five are at risk up to time 1, and then fifty; the event is at 4.
    limits = []
    for entry in ([0] * 5 + [1] * 45, [0] * 50):
        est = fit(from_arrays([4] + [9] * 49, [1] + [0] * 49, entry=entry), tau=5)
        with warnings.catch_warnings(action="ignore", category=xb.BandWarning):
            limits.append(est.predict_restricted_mean(5, pointwise))
    thin, full = limits
    # The early event weighs about 1/10 and not 1/50, over five units of time.
    assert thin.upper - full.upper > 5 * (1 / 10 - 1 / 50)
    assert max(thin.lower, full.lower) < full.estimate


@tiny_samples
@pytest.mark.parametrize("scale", ["probability", "hazard"])
def test_an_early_unseen_event_is_not_discounted_by_later_competing_events(scale):
    # Five are at risk up to time 1, then fifty. Thirty have a rival event at 3, and one fails at 4.
    status = [1] + [2] * 30 + [0] * 19
    y = from_arrays([4] + [3] * 30 + [9] * 19, status, entry=[0] * 5 + [1] * 45)
    seen = []

    class Spy(xb.BoxCalibrator):
        def limits(self, curve, critical_value):
            seen.append(curve)
            return super().limits(curve, critical_value)

    fit(y, xb.CumulativeIncidenceBand, cause=1, calibrator=Spy(), scale=scale, tau=5)
    [curve], early = seen, np.sqrt((1 / 5**2 + 2 / 50**2 + 1 / 20**2) / 4)
    competing = 0.6 if scale == "probability" else 0.6 / 0.98
    assert_allclose(curve.unseen, curve.jump * early * 20 + competing * (early - 1 / 20))


def test_a_light_event_counts_with_the_weight_that_events_have():
    weighted = table([1, 2, 9, 9], [1, 1, 0, 0], 3, weight=[1, 3, 3, 3])
    assert_allclose(weighted.unseen_ratio, [np.sqrt((1 + 27) / (1 + 3)), 1])


def test_heavy_rows_that_escaped_by_chance_count_with_their_expected_events():
    survey = table([1, 9, 9, 9], [1, 0, 0, 0], 3, weight=[1, 1, 1, 2])
    assert_allclose(survey.unseen_ratio, np.sqrt((1 + 8 / 4) / (1 + 2 / 4)))


def test_rows_weighted_for_having_no_event_do_not_count():
    status = np.repeat([1, 0], [10, 100])
    cases = table(np.arange(1, 111), status, 20, weight=np.where(status, 1, 10))
    assert_allclose(cases.unseen_ratio, 1)


def test_leverage_of_unequal_clusters():
    # Clusters of 6, 3 and 3, all at risk at the one event time.
    unequal = table([1] + [9] * 11, [1] + [0] * 11, 2, cluster=[0] * 6 + [1, 2] * 3)
    assert_allclose(leverage_residuals(unequal.leverage.share) ** -2, [1 / 2, 3 / 4, 3 / 4])
    assert unequal.degrees_of_freedom == pytest.approx(1 / (1 / (8 / 3 - 1) - 1 / 11))


def test_events_that_gather_in_few_clusters_leave_few_degrees_of_freedom():
    # Of 20 events in 40 clusters of 4, five clusters have all.
    status = np.arange(160) < 20
    gathered = table(np.where(status, 1, 9), status * 1, 2, cluster=np.arange(160) // 4)
    together = 5 * 4 * 3 / 20**2
    assert gathered.degrees_of_freedom == pytest.approx(1 / together - 1)


@pytest.mark.parametrize(
    ("sizes", "events", "expected"),
    [
        # The excess events are 1, 0 and -1, and the centred sizes 8/3, -4/3 and -4/3.
        ([8, 4, 4], [3, 1, 0], 4 / np.sqrt(2 * 96 / 9)),
        ([8, 4, 4], [0, 2, 2], 0),
        ([4, 4, 4], [3, 1, 0], 0),
    ],
)
def test_only_large_clusters_at_high_risk_give_a_correlation(sizes, events, expected):
    status = np.concatenate([np.arange(n) < d for n, d in zip(sizes, events, strict=True)])
    found = table(np.where(status, 1, 9), status * 1, 2, cluster=np.repeat([0, 1, 2], sizes))
    assert found.leverage.size_risk_correlation == pytest.approx(expected)


def test_a_subject_with_many_recurrences_is_not_a_large_cluster():
    rows = {"entry": [0, 1, 2, 3, 0, 0], "cluster": [0, 0, 0, 0, 1, 2]}
    recurrent = table([1, 2, 3, 9, 9, 9], [1, 1, 1, 0, 0, 0], 4, **rows)
    assert recurrent.leverage.size_risk_correlation == 0


@pytest.mark.parametrize(
    ("correlation", "multiples"),
    [(0, [0.02, 0.06, 0.02, 0.02]), (0.5, [0.04, 0.06, 0.02, 0.02]), (1, [0.06, 0.06, 0.02, 0.02])],
)
def test_the_upper_limit_takes_the_frailty_that_later_steps_show(correlation, multiples):
    estimate = np.arange(1.0, 5) / 10
    independent, n_tied = estimate / 100, np.full(4, 10.0)
    curve = xb.Curve(
        *(0, 5, np.arange(1.0, 5), estimate, n_tied, np.inf, 0, 1, 60, 1 / 60, "hazard"),
        variance=independent + [0, 0.06, 0.01, 0.02] * estimate**2,
        unseen=0.1 / n_tied,
    )
    clustered = replace(curve, independent_variance=independent, size_risk_correlation=correlation)
    by_hand = replace(curve, variance=independent + multiples * estimate**2)
    limits = xb.LocalLevelCalibrator().limits
    assert_allclose(limits(clustered, 3), [limits(curve, 3)[0], limits(by_hand, 3)[1]])


def test_clusters_of_one_cost_nothing():
    alone = table([1] * 5 + [9] * 15, [1] * 5 + [0] * 15, 2, cluster=np.arange(20))
    assert alone.degrees_of_freedom == np.inf


def test_the_last_units_at_risk_lose_their_share_of_the_variance():
    columns = {"time": [1, 2, 3, 4, 5, 6], "status": [1] * 6, "cluster": [0, 1, 2, 0, 1, 1]}
    assert table(**columns, tau=2).lost_share is None
    assert_allclose(table(**columns, tau=6).lost_share[2:], [6 / 16, 5 / 9, 1, 1])


@tiny_samples
def test_a_case_cohort_band_is_about_as_wide_as_the_whole_cohort_s():
    rng = np.random.default_rng(0)
    failure, end = rng.exponential(50, 4000), rng.uniform(0.5, 1.5, 4000)
    time, event = np.minimum(failure, end), failure < end
    kept = event | (np.arange(4000) % 10 == 0)
    sampled = from_arrays(time[kept], event[kept], weight=np.where(event, 1, 10)[kept])
    params = {"tau": 1.3, "n_resamples": 2000}
    whole = fit(from_arrays(time, event), **params).critical_value_
    assert whole < fit(sampled, weight_type="sampling", **params).critical_value_ < 1.3 * whole


@tiny_samples
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(4, 30),
    kinds=st.sets(st.sampled_from(["entry", "weight", "cluster"])),
    calibrator=st.sampled_from(["box", "local-level"]),
    side=st.sampled_from(["both", "lower", "upper"]),
)
def test_bands_hold_their_estimate_whatever_the_order_of_rows(seed, n, kinds, calibrator, side):
    rng = np.random.default_rng(seed)
    time = np.ceil(8 * rng.exponential(size=n))
    columns = {
        "entry": time * rng.uniform(-1, 1, n).clip(0),
        "weight": 10.0 ** rng.integers(-2, 3, n),
        "cluster": np.arange(n) % 3,
    }
    time[0] = 100  # censored, so that no event is all that is left to resample
    y = from_arrays(
        time,
        (rng.random(n) < 0.5) & (time < 100),
        **{kind: columns[kind] for kind in sorted(kinds)},
    )
    params = {"calibrator": calibrator, "side": side, "weight_type": "sampling", "tau": "last"}
    band = fit(y, xb.SurvivalBand, **params).predict_band()
    assert np.all((band.lower >= 0) & (band.lower <= band.estimate))
    assert np.all((band.estimate <= band.upper) & (band.upper <= 1))
    assert_same_band(band, fit(rng.permutation(y), xb.SurvivalBand, **params), rtol=1e-9)
