"""Properties that hold for every accepted input, with ties, entry, weights and clusters."""

import numpy as np
from hypothesis import assume, given, reject
from hypothesis import strategies as st

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_arrays

pytestmark = tiny_samples
ESTIMATORS = [xb.CumulativeHazardBand, xb.SurvivalBand, xb.CumulativeIncidenceBand]
ANY_DATA_RESAMPLERS = [
    *(xb.ExchangeableBootstrap(name) for name in ("exponential", "multinomial", "poisson")),
    *(xb.WildBootstrap(name) for name in ("exponential", "normal", "poisson")),
]
RESAMPLING = ["box", "grid", "local-level"]
CLASSICAL = [
    calibrator(transform)
    for calibrator in (xb.HallWellnerCalibrator, xb.EqualPrecisionCalibrator)
    for transform in ("linear", "log", "arcsine")
]


@st.composite
def cases(draw, weight_types=(None, "counts", "sampling"), classical=True):
    n = draw(st.integers(1, 25))

    def column(elements):
        return np.array(draw(st.lists(elements, min_size=n, max_size=n)))

    estimator = draw(st.sampled_from(ESTIMATORS))
    has_causes = estimator is xb.CumulativeIncidenceBand
    columns = {"time": column(st.integers(0, draw(st.sampled_from([4, 60])))).astype(float)}
    columns["event"] = column(st.sampled_from([1, 0, 2] if has_causes else [1, 0]))
    if draw(st.booleans()):
        columns["time"] += 1
        columns["entry"] = np.floor(columns["time"] * column(st.sampled_from([0, 0.5, 0.9])))
    weight_type = draw(st.sampled_from(weight_types))
    if weight_type:
        is_count = weight_type == "counts"
        columns["weight"] = column(st.integers(1, 4) if is_count else st.floats(1e-3, 1e3))
    if draw(st.integers(0, 3)) == 0:
        columns["cluster"] = column(st.sampled_from("abcdef"))
    is_iid = weight_type != "sampling" and "cluster" not in columns
    classical = classical and is_iid and not has_causes
    params = {
        "estimator": estimator,
        "resampler": draw(st.sampled_from(ANY_DATA_RESAMPLERS + ["weird"] * is_iid)),
        "calibrator": draw(st.sampled_from(RESAMPLING + CLASSICAL * classical)),
        "tau": draw(st.sampled_from([None, 2.5, 70.0])),
        "weight_type": weight_type or "counts",
    }
    if estimator is not xb.CumulativeHazardBand:
        params["scale"] = draw(st.sampled_from(["auto", "hazard", "probability"]))
    causes = columns.pop("event")
    assume(1 in causes or not has_causes)
    y = from_arrays(event=causes > 0, **columns)
    y = y.astype([("event", int), *y.dtype.descr[1:]])
    y["event"] = causes
    return y, params


def fitted(y, params, **changes):
    try:
        return fit(y, **params | changes)
    except xb.UnfittableDataError:
        reject()


def band_of(y, params, **changes):
    return fitted(y, params, **changes).predict_band()


@given(cases())
def test_limits_are_ordered_and_never_nan(case):
    band = band_of(*case)
    assert np.all((band.lower >= 0) & (band.lower <= band.estimate) & (band.estimate <= band.upper))
    assert band.quantity == "cumulative_hazard" or band.upper.max() <= 1
    assert np.all(np.diff(band.time) > 0)


@given(cases(classical=False), st.booleans())
def test_derived_limits_are_ordered_and_never_nan(case, pointwise):
    est = fitted(*case)
    for band in (est.predict_band(pointwise=True), est.predict_restricted_mean(None, pointwise)):
        assert np.all((band.lower <= band.estimate) & (band.estimate <= band.upper))


@given(cases(classical=False))
def test_resampled_limits_are_monotone(case):
    band = band_of(*case)
    sign = -1 if band.quantity == "survival" else 1
    assert np.all(sign * np.diff([band.lower, band.estimate, band.upper]) >= -1e-15)


@given(cases(), st.sampled_from([1e-6, 1 / 365.25, 3600.0]))
def test_change_of_time_unit(case, factor):
    y, params = case
    band, scaled = band_of(y, params), y.copy()
    for name in {"time", "entry"} & set(y.dtype.names):
        scaled[name] *= factor
    expected = xb.Band(**vars(band) | {"time": band.time * factor})
    assert_same_band(
        band_of(scaled, params, tau=params["tau"] and params["tau"] * factor), expected, 1e-6
    )


@given(cases(), st.integers(0, 100))
def test_row_order(case, seed):
    y, params = case
    assert_same_band(
        band_of(y, params), band_of(np.random.default_rng(seed).permutation(y), params)
    )


@given(cases(weight_types=["counts"]))
def test_counts_against_repeated_rows(case):
    y, params = case
    repeated = np.repeat(y, y["weight"].astype(int))[[n for n in y.dtype.names if n != "weight"]]
    assert_same_band(band_of(y, params), band_of(repeated, params))


@given(cases(weight_types=["sampling"], classical=False), st.sampled_from([2.0**-40, 1024]))
def test_scale_of_sampling_weights(case, factor):
    y, params = case
    scaled = y.copy()
    scaled["weight"] *= factor
    assert_same_band(band_of(y, params), band_of(scaled, params))


def assert_nested(inner, outer):
    assert np.all((outer.lower <= inner.lower + 1e-15) & (inner.upper <= outer.upper + 1e-15))


@given(cases())
def test_levels_are_nested(case):
    assert_nested(*(band_of(*case, confidence_level=level) for level in (0.8, 0.95)))


@given(cases(classical=False))
def test_box_is_never_narrower_than_grid(case):
    assert_nested(*(band_of(*case, calibrator=name) for name in ("grid", "box")))


@given(cases(), st.floats(0.005, 0.5))
def test_a_curve_leaves_the_band_exactly_when_its_p_value_is_small(case, rate):
    y, params = case
    band = band_of(y, params)
    assume(band.quantity != "cumulative_incidence")
    check = fit(y, **params).check_curve(
        lambda t: np.exp(-rate * t) if band.quantity == "survival" else rate * t
    )
    assert check.inside == (check.p_value >= 0.05)
