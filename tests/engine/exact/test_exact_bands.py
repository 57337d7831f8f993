"""Bands with n_resamples=np.inf, through the estimators."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xbootband as xb
from tests.helpers import assert_same_band, assert_share, fit, tiny_samples
from xbootband.adapters import from_arrays

pytestmark = tiny_samples
H, S = xb.CumulativeHazardBand, xb.SurvivalBand


def lifetimes(n=30):
    rng = np.random.default_rng(n)
    return rng.exponential(size=n), rng.random(n) < 0.8


TIME, EVENT = lifetimes()
PLAIN = from_arrays(TIME, EVENT)
DATA = {
    "plain": (PLAIN, None),
    "tied": (from_arrays(np.ceil(3 * TIME), EVENT, weight=np.arange(30) % 3 + 1), 4.5),
    "to the end": (from_arrays(TIME[:12], np.ones(12, dtype=bool)), "last"),
}
BANDS = {
    "box": (H, {}),
    "grid": (H, {"calibrator": "grid"}),
    "whole jumps": (H, {"calibrator": xb.BoxCalibrator("upper", tie_share=1)}),
    "local-level": (H, {"calibrator": "local-level"}),
    "upper": (H, {"calibrator": "local-level", "side": "upper"}),
    "survival": (S, {}),
    "survival, hazard scale": (S, {"scale": "hazard"}),
    "survival, wild": (S, {"resampler": "wild"}),
    "survival, upper": (S, {"calibrator": "local-level", "side": "upper"}),
}


def exact(y, estimator=H, **params):
    return estimator(n_resamples=np.inf, **params).fit(y)


def assert_is_quantile_of_draws(y, estimator, n=40_000, **params):
    statistics = fit(y, estimator, n_resamples=n, **params).bootstrap_distribution_
    for level in (0.8, 0.95):
        critical_value = exact(y, estimator, confidence_level=level, **params).critical_value_
        assert_share(np.mean(statistics <= critical_value), level, n)


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("band", BANDS)
def test_the_critical_value_is_the_quantile_of_the_sampled_statistics(band, data):
    (y, tau), (estimator, params) = DATA[data], BANDS[band]
    assert_is_quantile_of_draws(y, estimator, tau=tau, **params)


def test_the_wild_bootstrap_stays_exact_with_late_entry():
    y = from_arrays(TIME, EVENT, entry=TIME * (np.arange(30) % 3) / 3)
    assert_is_quantile_of_draws(y, S, calibrator="local-level")


@pytest.mark.parametrize("data", DATA)
def test_the_variance_on_the_probability_scale_is_that_of_the_resamples(data):
    y, tau = DATA[data]
    squares = []

    class Recorder(xb.GridCalibrator):
        def discrepancy(self, curve, block):
            squares.append(block.deviation**2)
            return super().discrepancy(curve, block)

    fit(y, S, resampler="wild", calibrator=Recorder(), tau=tau, n_resamples=20_000)
    squares = np.hstack(squares)
    est = exact(y, S, calibrator="local-level", scale="probability", tau=tau)
    error = squares.std(axis=1) / np.sqrt(squares.shape[1])
    assert (np.abs(est.__band_fit__().curve.variance - squares.mean(axis=1)) < 4.5 * error).all()


def test_melanoma_has_the_value_of_ten_million_resamples():
    data = xb.datasets.load_melanoma()
    men = data[data["sex"] == 1]
    est = exact(from_arrays(men["time"] / 365.25, men["status"], event_code=1), tau=7)
    assert est.critical_value_ == pytest.approx(0.2467, abs=2e-4)
    assert est.bootstrap_distribution_ is None


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_seed_threads_row_order_and_counts_change_nothing(calibrator):
    y, tau = DATA["tied"]
    rows = np.repeat(np.arange(30), y["weight"].astype(int))[::-1]
    repeated = from_arrays(y["time"][rows], y["event"][rows])
    params = {"calibrator": calibrator, "tau": tau}
    assert_same_band(
        exact(y, S, random_state=1, **params), exact(repeated, S, n_jobs=2, **params), rtol=1e-12
    )


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_a_curve_leaves_exactly_at_the_level_of_its_p_value(calibrator):
    def curve(t):
        return 1.1 * t

    p_value = exact(PLAIN, calibrator=calibrator).check_curve(curve).p_value
    assert 1e-4 < p_value < 0.5
    for factor in (1 - 1e-6, 1 + 1e-6):
        est = exact(PLAIN, calibrator=calibrator, confidence_level=1 - p_value * factor)
        check = est.check_curve(curve)
        assert check.inside == (factor < 1)
        assert check.p_value == pytest.approx(p_value, rel=1e-9)


def test_a_far_curve_gets_the_smallest_p_value_after_a_pickle():
    est = pickle.loads(pickle.dumps(exact(PLAIN)))
    assert est.check_curve(lambda t: 1e6 * t).p_value == pytest.approx(1e-10)
    assert_same_band(est, exact(PLAIN))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.integers(1, 6), st.booleans(), st.sampled_from([1, 1, 2, 30, 10**7])),
        max_size=7,
    ),
    band=st.sampled_from(list(BANDS)),
)
def test_any_small_table_gets_a_finite_value_that_grows_with_the_level(rows, band):
    time, event, weight = zip((1, True, 1), (2, True, 1), *rows, strict=True)
    y, (estimator, params) = from_arrays(time, event, weight=weight), BANDS[band]
    low, high = (
        exact(y, estimator, tau="last", confidence_level=level, **params).critical_value_
        for level in (0.9, 0.99)
    )
    assert 0 < low <= high < np.inf


class Doubled(xb.ExchangeableBootstrap):
    def draw_jumps(self, *args):
        return 2 * super().draw_jumps(*args)


class Wider(xb.BoxCalibrator):
    def discrepancy(self, curve, block):
        return 2 * super().discrepancy(curve, block)


@pytest.mark.parametrize(
    ("columns", "params", "reason"),
    [
        ({"cluster": np.arange(30) // 2}, {}, "clusters make the resampled jumps dependent"),
        ({"weight": TIME + 1}, {"weight_type": "sampling"}, "sampling weights"),
        ({"entry": TIME / 2 * (np.arange(30) % 2)}, {}, "late entry.*local-level"),
        ({}, {"resampler": "weird"}, "not for WeirdBootstrap"),
        ({}, {"resampler": xb.ExchangeableBootstrap("multinomial")}, "multinomial"),
        ({}, {"resampler": Doubled()}, "not for Doubled"),
        ({}, {"calibrator": Wider()}, "not for Wider"),
    ],
)
def test_what_has_no_exact_law_is_refused_with_the_reason(columns, params, reason):
    with pytest.raises(ValueError, match=f"np.inf is not available.*{reason}"):
        exact(from_arrays(TIME, EVENT, **columns), **params)


def test_competing_risks_are_refused():
    y = from_arrays(TIME, np.arange(30) % 3, censored_code=0)
    with pytest.raises(ValueError, match="not one running sum.*finite n_resamples"):
        exact(y, xb.CumulativeIncidenceBand)


@pytest.mark.parametrize("value", [-np.inf, np.nan, "inf"])
def test_only_positive_infinity_asks_for_the_exact_law(value):
    with pytest.raises(ValueError, match="n_resamples"):
        H(n_resamples=value).fit(PLAIN)
