import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from tests.helpers import (
    assert_same_band,
    assert_share,
    assert_share_within,
    fit,
    heavy_ties,
    tiny_samples,
)
from xbootband.adapters import from_arrays

CONTRASTS = ["predict_difference", "predict_ratio", "predict_restricted_mean_difference"]


def trial(seed, rates, n=30, kinds=()):
    rng = np.random.default_rng(seed)
    group = np.repeat(range(len(rates)), n)
    failure, end = rng.exponential(1 / np.array(rates)[group]), rng.uniform(0.5, 3, len(group))
    table = {"time": np.minimum(failure, end), "event": 1 * (failure <= end), "group": group}
    if "ties" in kinds:
        table["time"] = np.ceil(8 * table["time"]) / 8
    if "causes" in kinds:
        table["event"] *= rng.integers(1, 3, len(group))
    extra = {
        "entry": table["time"] * rng.uniform(-2, 1, len(group)).clip(0),
        "weight": rng.uniform(0.5, 2, len(group)),
        "cluster": np.tile(np.arange(n), len(rates)),
    }
    return pd.DataFrame(table | {name: extra[name] for name in extra if name in kinds})


def compare(table, estimator=xb.SurvivalBand, params=None, **options):
    params = {"n_resamples": 199, "random_state": 0, "weight_type": "sampling"} | (params or {})
    options |= {f"{role}_col": role for role in ("entry", "weight", "cluster") if role in table}
    return xb.compare_groups(
        table, "time", "event", "group", estimator=estimator(**params), censored_code=0, **options
    )


@st.composite
def comparisons(draw):
    kinds = draw(st.sets(st.sampled_from(["ties", "causes", "entry", "weight", "cluster"])))
    rates = draw(st.lists(st.sampled_from([1e-9, 0.1, 1, 3]), min_size=2, max_size=4))
    table = trial(draw(st.integers(0, 99)), rates, draw(st.sampled_from([4, 30])), kinds)
    curves = [xb.SurvivalBand, xb.CumulativeHazardBand]
    estimator = xb.CumulativeIncidenceBand if "causes" in kinds else draw(st.sampled_from(curves))
    params = {"tau": draw(st.sampled_from([None, "last"]))}
    options = {"width": draw(st.sampled_from(["fixed", "local", "balanced"]))}
    options["control"] = draw(st.sampled_from([None, 1]))
    try:
        result = compare(table, estimator, params, **options)
        return result, result.pairwise()
    except xb.UnfittableDataError:
        reject()


@tiny_samples
@given(comparisons())
def test_a_p_value_is_small_exactly_when_its_band_leaves_zero(case):
    result, pairs = case
    for row in pairs.itertuples():
        band = result.predict_difference(pair=(row.first, row.second))
        leaves = ((band.lower > 0) | (band.upper < 0)).any()
        assert (row.p_value < 0.05) == leaves == bool(row.stretches)
    assert result.p_value == pairs["p_value"].min()


@tiny_samples
@settings(max_examples=40)
@given(comparisons(), st.sampled_from(CONTRASTS), st.booleans())
def test_limits_are_ordered_and_mirrored(case, call, pointwise):
    band, back = (getattr(case[0], call)(None, pair, pointwise) for pair in [(0, 1), (1, 0)])
    assert np.all(band.lower <= band.upper)
    assert not np.any((band.estimate < band.lower) | (band.estimate > band.upper))
    assert band.pointwise == pointwise
    with np.errstate(divide="ignore"):
        assert_allclose(back.lower, 1 / band.upper if "ratio" in call else -band.upper)


def test_pairs_widen_each_other_and_a_control_less_so():
    table, params = trial(0, [1] * 4, n=60), {"n_resamples": 3000, "tau": 1}
    results = [compare(table, params=params, **o) for o in ({"groups": [0, 1]}, {"control": 0}, {})]
    widths = [result.predict_difference(pair=(0, 1)).critical_value for result in results]
    assert widths == sorted(widths)
    assert [len(result.pairwise()) for result in results] == [1, 3, 6]
    with pytest.raises(ValueError, match="one of them the control"):
        results[1].predict_ratio(pair=(1, 2))
    with pytest.raises(ValueError, match=r"such as pair=\(0, 1\)"):
        results[2].predict_difference()


@tiny_samples
@pytest.mark.simulation
def test_three_equal_curves_are_rarely_told_apart():
    rejected = [
        compare(trial(seed, [1] * 3), params={"random_state": seed}).p_value < 0.05
        for seed in range(1000)
    ]
    assert_share_within(1 - np.mean(rejected), 0.945, 0.955, 1000)


def test_the_local_difference_is_narrow_early():
    fixed, local = (
        compare(trial(0, [1, 1], n=100), width=width).predict_difference(0)
        for width in ("fixed", "local")
    )
    assert local.upper < 0.4 * fixed.upper


def test_a_ratio_is_open_where_the_data_say_nothing():
    table = trial(0, [1e-9, 1], n=60)
    with pytest.warns(xb.BandWarning, match="In group 0: There is no event"):
        band = compare(table, xb.CumulativeHazardBand).predict_ratio([0, 1])
    assert np.isnan(band.estimate[0])
    assert (band.lower[0], band.upper[0], band.estimate[1]) == (0, np.inf, np.inf)
    assert 1 < band.lower[1] < band.upper[1] == np.inf


def test_pointwise_limits_against_jeffreys_interval():
    n = 50_000
    est = fit(from_arrays(np.arange(1, 41), np.ones(40)), xb.SurvivalBand, n_resamples=n)
    limits = est.predict_band(10, pointwise=True)
    # The beta product, with half of the next event: Jeffreys' law, but for the last factor's shape.
    rng = np.random.default_rng(0)
    law = rng.beta(31, 10, 10 * n) * np.exp(-rng.gamma(0.5, 1 / 30, 10 * n))
    assert_share(np.mean(law < limits.lower), 0.025, n / 1.1)
    assert_share(np.mean(law > limits.upper), 0.025, n / 1.1)
    jeffreys = stats.beta(30.5, 10.5).ppf([0.025, 0.975])
    assert_allclose([limits.lower, limits.upper], jeffreys, atol=0.01)
    assert limits.to_frame()["pointwise"].all()


@tiny_samples
def test_limits_stay_open_after_the_only_subject_at_risk_fails():
    est = fit(from_arrays([1, 3, 4], [1, 1, 1], [0, 2, 2]), xb.SurvivalBand, tau="last")
    assert est.predict_band(1, pointwise=True).upper > 0.8  # Jeffreys' limit for none of one: 0.85
    for pointwise in (False, True):
        assert np.all(est.predict_restricted_mean([2, 3, 4], pointwise).upper > 1.5)


@tiny_samples
def test_a_cluster_alone_at_risk_gives_no_certainty():
    y = from_arrays([1, 3, 4, 5], [1, 1, 1, 0], [0, 0, 2, 2], cluster=[0, 0, 1, 2])
    limits = fit(y, xb.SurvivalBand, tau="last").predict_band(1.5, pointwise=True)
    assert limits.upper >= stats.beta(1.5, 1.5).ppf(0.975)  # for two independent subjects


@tiny_samples
def test_the_area_under_the_hazard_of_two_subjects_has_finite_limits():
    band = fit(from_arrays([1, 2], [1, 1]), tau="last").predict_restricted_mean(pointwise=True)
    assert np.isfinite(band.upper).all()


@heavy_ties
def test_a_restricted_mean_by_hand():
    est = fit(from_arrays([1, 2, 4, 4] * 10, [1, 1, 0, 0] * 10), xb.SurvivalBand, tau=4)
    band = est.predict_restricted_mean([0, 0.7, 1.5, 3.3])
    assert_allclose(band.estimate, [0, 0.7, 1 + 0.5 * 0.75, 1.75 + 1.3 * 0.5])
    assert np.all((band.lower <= band.estimate) & (band.upper <= band.time + 1e-12))
    with pytest.raises(ValueError, match="never extrapolated"):
        est.predict_restricted_mean(5)


def test_the_variance_of_an_area_by_formula_and_by_resampling():
    y = trial(0, [1], n=400)
    plain, clustered = (
        fit(from_arrays(y["time"], y["event"], **extra), xb.SurvivalBand, n_resamples=5000)
        for extra in ({}, {"cluster": np.arange(400)})
    )
    first, second = (est.predict_restricted_mean([0.5, 1.5], True) for est in (plain, clustered))
    # The standard deviation of 5,000 draws has a relative standard error of 1%.
    assert_allclose(first.upper - first.lower, second.upper - second.lower, rtol=0.04)


@tiny_samples
def test_groups_that_barely_overlap():
    early, late = trial(0, [1], kinds=["entry"]), trial(1, [1]).assign(group=1)

    def entering_at(time):
        return pd.concat([early, late.assign(entry=time, time=late["time"] + time)])

    with pytest.warns(xb.BandWarning, match="before anybody in group 1 enters, at 0.5"):
        compare(entering_at(0.5))
    with pytest.raises(xb.UnfittableDataError, match="no time at which to compare"):
        compare(entering_at(5.0))
    with pytest.warns(xb.BandWarning, match="compared up to that time only"):
        result = compare(pd.concat([trial(0, [1]), late.assign(time=late["time"] + 5)]))
    assert result.p_value < 0.05


def test_contrasts_survive_pickling_and_the_order_of_asking():
    table = trial(0, [1, 2, 1], kinds=["cluster"])
    first, second = compare(table), compare(table[::-1])
    first.predict_ratio(pair=(0, 1))
    stored = pickle.loads(pickle.dumps(first))
    for call in CONTRASTS:
        assert_same_band(*(getattr(each, call)(pair=(0, 2)) for each in (stored, second)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": "narrow"}, "'fixed', 'local'"),
        ({"control": 7}, r"control=7 is not among.*\[0, 1\]"),
        ({"params": {"n_resamples": np.inf}}, "finite n_resamples"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        compare(trial(0, [1, 1]), **options)
