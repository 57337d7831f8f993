import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose

import xbootband as xb
from tests.cox.reference import COLUMNS, DATA, SPLIT, R, cox, fitted, inputs, rotterdam
from tests.helpers import SIGMAS, assert_same_band, assert_share, heavy_ties, tiny_samples
from xbootband._cox._risk_grid import RiskGrid
from xbootband._curves._quantity import to_probability
from xbootband._resamplers import Draw
from xbootband.adapters import from_arrays, from_frame

X, Y, _ = inputs(())


def curves(result, times):
    return np.array([fit.band_at(times).estimate for fit in result._curves.fits.values()])


def literal(est, subjects, column, values, times, weight=None):
    def mean(value):
        functions = est.predict_survival_function(subjects.assign(**{column: value}))
        return np.average([each(times) for each in functions], axis=0, weights=weight)

    return [mean(value) for value in values]


def standard_errors(result, times, n):
    """Of each of two arms, and of their difference."""
    process = result._curves.process("probability")
    blocks = process.deviations(Draw(result._curves.run.resampler, n, np.random.default_rng(0)))
    first, second = (
        path[curve.time.searchsorted(times, side="right") - 1]
        for curve, [path] in zip(process.curves, blocks, strict=True)
    )
    return np.std([first, second], axis=-1).ravel(), np.std(second - first, axis=-1)


@pytest.mark.parametrize("name", ["rotterdam", "stratified"])
def test_risks_and_their_errors_equal_those_of_ate(name):
    case, n = R[name], 4000
    if name == "rotterdam":
        result = cox(ties="breslow").fit(*rotterdam()).compare_adjusted("hormon")
    else:
        result = fitted("strata", ties="breslow", tau=15).compare_adjusted("site")
    assert_allclose(1 - curves(result, case["times"]).ravel(), case["risk"], atol=1e-7)
    if name == "rotterdam":
        # R's are robust and ours rest on the model: its own errors of the coefficients differ
        # by up to a tenth between the two ways.
        errors = standard_errors(result, case["times"], n)
        tolerance = 0.1 + SIGMAS / np.sqrt(2 * n)
        assert_allclose(errors[0], case["risk_se"], rtol=tolerance)
        assert_allclose(errors[1], case["difference_se"], rtol=tolerance)


@tiny_samples
@pytest.mark.parametrize("features", [(), ("strata",)])
def test_the_errors_are_those_of_refitting_and_averaging_again(features):
    """With weights the draw is linear in the subjects' influence, found here by nudging each."""
    times, n, (X, y, params) = [3, 12], 20_000, inputs(features)
    X, y = X[:70], y[:70]
    params |= {"weight_type": "sampling", "ties": "breslow", "tau": 12}

    def adjusted(weight):
        est = cox(**params).fit(X, y, weight)
        return np.ravel(literal(est, X, "site", ["north", "south"], times, weight))

    base = adjusted(np.ones(70))
    influence = np.array([(adjusted(1 + 1e-5 * row) - base) / 1e-5 for row in np.eye(70)])
    result = cox(**params).fit(X, y, np.ones(70)).compare_adjusted("site")
    ours, _ = standard_errors(result, times, n)
    # The jackknife's factors are all above 1, and here below 1.25 on average.
    ratio, error = ours / np.linalg.norm(influence, axis=0), SIGMAS / np.sqrt(2 * n)
    assert (ratio > 1 - error).all() and (ratio < 1.25 + error).all()


@heavy_ties
def test_the_error_of_averaging_counts():
    # With huge counts the model is all but known, which leaves the spread of the chosen subjects.
    count, n = np.where(X.index < 40, 1, 10**8), 4000
    est = cox(tau=15).fit(X, Y, count)
    errors, _ = standard_errors(est.compare_adjusted("site", rows=count == 1), [10], n)
    own = [f(10) for f in est.predict_survival_function(X[:40].assign(site="north"))]
    assert errors[0] == pytest.approx(np.std(own) / np.sqrt(40), rel=SIGMAS / np.sqrt(2 * n))


@tiny_samples
@pytest.mark.parametrize("features", [(), ("strata", "counts", "entry"), ("weights", "clusters")])
@pytest.mark.parametrize("column", ["stage", "site"])
def test_the_curves_are_the_mean_of_the_subjects_curves(features, column):
    est, (X, y, _) = fitted(*features, tau=15), inputs(features)
    weight = y["weight"] if features else None
    expected = literal(est, X, column, sorted(set(X[column])), R["times"], weight)
    assert_allclose(curves(est.compare_adjusted(column), R["times"]), expected, atol=1e-6)


@tiny_samples
def test_start_stop_rows_count_each_subject_once():
    subject = (SPLIT["entry"] != 8) | (SPLIT["time"].shift() != 8)
    y = from_frame(SPLIT.assign(id=subject.cumsum()), "time", "event", "entry", cluster_col="id")
    est = cox(tau=15).fit(SPLIT[COLUMNS], y)
    expected = literal(est, SPLIT[subject], "site", ["north", "south"], R["times"])
    assert_allclose(curves(est.compare_adjusted("site"), R["times"]), expected, atol=1e-6)


@pytest.mark.filterwarnings(r"ignore:The columns \['dose'\] change within subjects")
def test_start_stop_rows_of_unknown_subjects_bring_a_warning():
    est = fitted("split", tau=15)
    with pytest.warns(xb.BandWarning, match="every row counted as a subject"):
        est.compare_adjusted("site")
    first = SPLIT["entry"] < 8
    expected = literal(est, SPLIT[first], "site", ["north", "south"], R["times"])
    assert_allclose(curves(est.compare_adjusted("site", rows=first), R["times"]), expected, 1e-6)


@tiny_samples
def test_many_small_strata_bring_a_warning():
    with pytest.warns(xb.BandWarning, match="49 strata"):
        cox(strata="family").fit(X.assign(family=DATA["family"]), Y).compare_adjusted("site")


def test_a_formula_is_applied_to_each_arm():
    fitter = CoxPHFitter().fit(DATA, "time", "event", formula="site * age + dose")
    est = xb.CoxSurvivalBand.from_lifelines(fitter, DATA, n_resamples=200)
    expected = [
        fitter.predict_survival_function(DATA.assign(dose=dose), R["times"]).mean(axis=1)
        for dose in (2, 0.5)
    ]
    result = est.compare_adjusted("dose", groups=[2, 0.5])
    assert_allclose(curves(result, R["times"]), expected, atol=1e-6)


def test_it_offers_what_a_comparison_of_groups_does():
    est = fitted()
    result = est.compare_adjusted("stage", groups=["III", "I", "II"])
    assert result.pairwise()[["first", "second"]].to_numpy().tolist()[0] == ["III", "I"]
    first, second, _ = curves(result, [10])
    band = result.predict_difference(10, ("III", "I"))
    assert 0 < band.lower < band.estimate == pytest.approx(second[0] - first[0])
    assert result.p_value < 0.05
    assert result.predict_difference(10, ("III", "I"), pointwise=True).lower > band.lower
    assert result.predict_ratio(10, ("III", "I")).estimate == pytest.approx(second[0] / first[0])
    assert result.predict_restricted_mean_difference(10, ("III", "I")).lower > 0
    assert len(result.plot().lines) >= 3
    assert len(est.compare_adjusted("stage", control="I").pairwise()) == 2

    stored = pickle.dumps(est.compare_adjusted("stage", groups=["III", "I", "II"]))
    est.fit(X[:100], Y[:100])
    assert_same_band(pickle.loads(stored).predict_difference(10, ("III", "I")), band)
    assert result.predict_ratio(10, ("I", "II"), pointwise=True).estimate > 0


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("arm", {}, "must name a column"),
        ("dose", {}, "Name those to compare"),
        ("dose", {"groups": [0.5, 99]}, "runs from"),
        ("stage", {"groups": ["I", "IV"]}, "holds"),
        ("stage", {"groups": ["I", "I"]}, "different values"),
        ("stage", {"groups": "I"}, "a list"),
        ("stage", {"control": "IV"}, "control"),
        ("stage", {"rows": [0, 1]}, "True or False"),
        ("stage", {"width": "wide"}, "local"),
    ],
)
def test_bad_requests_are_refused(column, options, message):
    with pytest.raises(ValueError, match=message):
        fitted().compare_adjusted(column, **options)


@given(st.floats(0.01, 5), st.floats(-12, 6))
def test_the_grid_stands_in_for_the_subjects(spread, log_hazard):
    scores, hazard = np.random.default_rng(0).normal(0, spread, 100), np.exp([log_hazard])
    grid = RiskGrid(scores)
    ours = to_probability(hazard * grid.risk) @ grid.shares(slice(None))
    assert_allclose(ours, to_probability(hazard * np.exp(scores)), rtol=1e-5)


class EveryStep(xb.LocalLevelCalibrator):
    """A subclass is never given merged steps."""


@pytest.mark.parametrize("strata", [None, "site"])
def test_merged_steps_give_the_critical_values_of_all_the_steps(strata):
    rng, n = np.random.default_rng(0), 2500
    data = pd.DataFrame({"x": rng.normal(size=n), "arm": rng.random(n) < 0.5})
    data["site"] = rng.random(n) < 0.3
    y = from_arrays(rng.exponential(np.exp(data["x"] + data["site"])), np.ones(n))
    laws = []
    for calibrator in ("local-level", EveryStep()):
        est = cox(calibrator=calibrator, strata=strata, n_resamples=2000).fit(data, y)
        [report] = est._reports({"x": -2, "arm": True, "site": False}, None)
        laws.append([report.fit, est.compare_adjusted("arm")._curves.fits[True]])
    for merged, full in zip(*laws, strict=True):
        assert_share(np.mean(full.statistics <= merged.band.critical_value), 0.95, 1000)


def test_nothing_is_subjects_by_times():
    rng, n = np.random.default_rng(0), 8000
    data = pd.DataFrame({"treated": rng.random(n) < 0.5, "x": rng.normal(size=n)})
    est = cox(n_resamples=100).fit(data, from_arrays(rng.exponential(np.exp(data["x"])), [1] * n))
    tracemalloc.start()
    est.compare_adjusted("treated").predict_difference()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n * 8 / 10
