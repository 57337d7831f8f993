import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, GroupKFold

import xbootband as xb
from benchmarks.cox import incidence as benchmark
from xbootband._cox import _incidence_curves
from xbootband.adapters import from_arrays, from_frame

from ..helpers import (
    SIGMAS,
    assert_same_band,
    assert_share_within,
    heavy_ties,
    public,
    standard_errors,
    tiny_samples,
)
from .reference import COLUMNS, DATA, FOLDER, PROFILES, cox

R = json.loads((FOLDER / "incidence.json").read_text())
DATA = DATA.assign(status=R["status"])
MGUS, MEN = public("mgus2"), pd.DataFrame({"age": [60, 80], "sex": "M"})
MODELS = ["cause-specific", "fine-gray"]
pytestmark = heavy_ties


def outcome(data=DATA, **columns):
    return from_frame(data, "time", "status", censored_code=0, **columns)


def incidence(**params):
    return cox(xb.CoxIncidenceBand, **params)


def fitted(y=None, **params):
    return incidence(**params).fit(DATA[COLUMNS], outcome() if y is None else y)


def mgus(**params):
    return incidence(formula="age + sex", **params).fit(MGUS, outcome(MGUS))


@pytest.mark.parametrize(
    ("name", "make", "rows", "treatment"),
    [
        ("efron", fitted, PROFILES, "site"),
        ("breslow", lambda: fitted(ties="breslow"), PROFILES, "site"),
        (
            "strata",
            lambda: fitted(strata="site", formula={1: "age + stage", 2: "dose"}),
            PROFILES,
            "stage",
        ),
        ("mgus2", mgus, MEN, "sex"),
    ],
)
def test_incidences_and_their_means_equal_riskregression(name, make, rows, treatment):
    est, peer = make(), R[name]
    assert_allclose(est.predict_band(peer["times"], X=rows).estimate, peer["risk"], atol=1e-8)
    functions = est.predict_cumulative_incidence_function(rows)
    assert_allclose([each(peer["times"]) for each in functions], peer["risk"], atol=1e-8)
    means = est.compare_adjusted(treatment).summary(peer["times"])["estimate"]
    assert_allclose(means, peer["mean"], atol=1e-8)


def test_standard_errors_are_within_two_percent_of_riskregression():
    # Its errors are a sandwich, as ours are for clusters.
    y, peer = outcome(MGUS.assign(row=MGUS.index), cluster_col="row"), R["mgus2"]
    est = incidence(formula="age + sex").fit(MGUS, y)
    process = est.__band_recipe__().process(est._fit.model, "hazard", MEN)
    assert_allclose(standard_errors(process, peer["times"])[:2], peer["risk_se"], rtol=0.02)
    found = standard_errors(est.compare_adjusted("sex")._curves.process("hazard"), peer["times"])
    assert_allclose(found.ravel(), peer["mean_se"] + peer["difference_se"], rtol=0.02)


def test_for_independent_subjects_the_arms_share_the_baselines_errors():
    process, peer = mgus().compare_adjusted("sex")._curves.process("hazard"), R["mgus2"]
    assert_allclose(standard_errors(process, peer["times"])[2], peer["difference_se"], rtol=0.02)


@pytest.mark.parametrize(
    ("name", "make", "rows"), [("fine_gray", fitted, PROFILES), ("mgus2_fine_gray", mgus, MEN)]
)
def test_fine_and_grays_model_equals_crr(name, make, rows):
    est, peer = make(model="fine-gray"), R[name]
    assert_allclose(
        est.coefficient_table()[["coef", "se"]].T, [peer["coef"], peer["se"]], atol=1e-8
    )
    assert_allclose(est.predict_band(peer["times"], X=rows).estimate, peer["risk"], atol=1e-8)


def test_each_cause_has_its_coefficients_with_late_entry():
    est = fitted(outcome(entry_col="entry"))
    for cause, coef in enumerate(R["entry"].values(), start=1):
        assert_allclose(est.coefficient_table(cause)["coef"], coef, atol=1e-8)
    with pytest.raises(ValueError, match="model of cause 1 alone"):
        fitted(model="fine-gray").coefficient_table(2)


@pytest.mark.parametrize("weight_type", ["counts", "sampling"])
def test_strata_alone_give_aalen_johansen(weight_type):
    y, north = outcome(entry_col="entry", weight_col="count"), DATA["site"] == "north"
    params = {"weight_type": weight_type, "start_time": 2, "tau": 12}
    est = incidence(strata="site", ties="breslow", **params).fit(DATA[["site"]], y)
    alone = xb.CumulativeIncidenceBand(n_resamples=200, **params).fit(y[north]).predict_band()
    assert_allclose(est.predict_band(alone.time, X={"site": "north"}).estimate[0], alone.estimate)


@pytest.mark.parametrize("model", MODELS)
def test_without_a_rival_the_band_is_that_of_cox(model):
    params = {"ties": "breslow", "n_resamples": 20_000}
    ours = fitted(from_arrays(DATA["time"], DATA["event"], censored_code=0), model=model, **params)
    plain = cox(**params).fit(DATA[COLUMNS], from_frame(DATA, "time", "event"))
    ours, plain = (each.predict_band(X=PROFILES) for each in (ours, plain))
    # Each critical value has a Monte Carlo error of 0.5%, and no half-width exceeds 0.3.
    tolerance = SIGMAS * 2**0.5 * 0.005 * 0.3
    assert_allclose([ours.lower, ours.upper], [1 - plain.upper, 1 - plain.lower], atol=tolerance)


@pytest.mark.parametrize("model", MODELS)
def test_counts_are_repeated_rows(model):
    repeated = DATA.loc[DATA.index.repeat(DATA["count"])]
    counted = fitted(outcome(weight_col="count"), model=model)
    whole = incidence(model=model).fit(repeated[COLUMNS], outcome(repeated))
    assert_allclose(counted.standard_errors_, whole.standard_errors_)
    bands = [each.compare_adjusted("site").predict_difference() for each in (counted, whole)]
    assert_same_band(*bands, rtol=1e-3)


@tiny_samples
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(-30, 30))
def test_the_causes_never_add_up_to_more_than_one(seed, x):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((60, 1))
    y = from_arrays(
        np.ceil(5 * rng.exponential(np.exp(-X[:, 0]))), 1 + np.arange(60) % 3, censored_code=0
    )
    fits = [incidence(cause=cause).fit(X, y) for cause in (1, 2, 3)]
    curves = np.array([f.predict_cumulative_incidence_function([[x]], True)[0] for f in fits])
    assert (np.diff(curves, prepend=0) >= 0).all()
    assert curves.sum(axis=0).max() <= 1 + 1e-12
    band = fits[0].predict_band(X=[[x]])
    assert ((band.lower >= 0) & (band.lower <= band.upper) & (band.upper <= 1)).all()


def test_a_rival_with_few_events_loses_its_covariates_and_says_so():
    status = np.where((DATA["status"] == 2) & (DATA.index < 12), 3, DATA["status"])
    y = from_arrays(DATA["time"], status, censored_code=0)
    with pytest.warns(xb.BandWarning, match="cause 3 was fitted without covariates.*events for 5"):
        est = fitted(y)
    every = " + ".join(COLUMNS)
    chosen = fitted(y, formula={1: every, 2: every, 3: "1"})
    assert_same_band(*(each.predict_band(X=PROFILES) for each in (est, chosen)), rtol=1e-5)
    with pytest.warns(xb.BandWarning, match="without covariates.*separation"):
        fitted(y, formula={1: every, 2: every, 3: every})


def test_merging_steps_moves_a_mean_by_far_less_than_its_error(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(1500) % 2, rng.standard_normal((1500, 2))])
    times = rng.exponential(np.exp(X @ [[0.5, 0], [1, -1], [0, 1]]))
    est = incidence().fit(
        X, from_arrays(times.min(axis=1), 1 + times.argmin(axis=1), censored_code=0)
    )
    exact = est.compare_adjusted(0).predict_band(group=1)
    monkeypatch.setattr(_incidence_curves, "_MOST_EXACT", 1)
    merged = est.compare_adjusted(0).predict_band(group=1)
    gap = np.abs(merged.estimate - exact.estimate) / (exact.upper - exact.lower)
    assert 0 < gap.max() < 0.02


def test_the_score_is_the_concordance_in_which_rivals_never_fail():
    est = fitted()
    risk, time, status = est.predict(DATA[COLUMNS]), DATA["time"].values, DATA["status"].values
    later = (time > time[:, None]) | (status == 2) | ((time == time[:, None]) & (status == 0))
    pairs = later & (status == 1)[:, None]
    expected = ((np.sign(risk[:, None] - risk)[pairs] + 1) / 2).mean()
    assert est.score(DATA[COLUMNS], outcome()) == pytest.approx(expected)
    assert np.diff(mgus(tau=300).predict(MEN)).item() < 0 < mgus().coef_[0]


@tiny_samples
def test_a_search_can_choose_the_model_and_hold_out_whole_strata():
    search = GridSearchCV(incidence(), {"model": MODELS}, cv=2, error_score="raise")
    assert np.ptp(search.fit(DATA[["age", "dose"]], outcome()).cv_results_["mean_test_score"]) > 0
    search = GridSearchCV(
        incidence(strata="stage"),
        {"formula": ["age", "site"]},
        cv=GroupKFold(3),
        error_score="raise",
    )
    assert search.fit(DATA, outcome(), groups=DATA["stage"]).best_params_ == {"formula": "site"}


@pytest.mark.parametrize("model", MODELS)
def test_it_offers_all_that_a_cox_model_does(model):
    named = MGUS.assign(status=MGUS["status"].map({0: "alive", 1: "progression", 2: "death"}))
    y = from_frame(named, "time", "status", censored_code="alive")
    est = incidence(cause="death", model=model, formula="age + sex").fit(named, y)
    band, stored = est.predict_band(X=MEN), pickle.loads(pickle.dumps(est))
    assert_same_band(band, stored.predict_band(X=MEN))
    assert np.array_equal(band.upper[1], stored.predict_band(X=MEN[1:]).upper[0])
    assert "Cumulative incidence of death" in est.describe(X=MEN)
    assert (
        est.summary(60, X=MEN)["n_events"].tolist()
        == [((MGUS["time"] <= 60) & (MGUS["status"] == 2)).sum()] * 2
    )
    assert est.plot(X=MEN).get_ylabel().startswith("Cumulative incidence")
    assert est.predict_quantiles(X=MEN).estimate[1] == band.time[band.estimate[1] >= 0.5][0]
    area = est.predict_restricted_mean(est.tau_, X=MEN).estimate
    assert_allclose(area, band.estimate[:, :-1] @ np.diff(band.time))
    assert len(est.check_assumptions().to_frame()) == (2 if model == "fine-gray" else 4)
    assert est.compare_adjusted("sex").predict_ratio(120).lower > 1


@pytest.mark.parametrize(
    ("params", "columns", "message"),
    [
        ({"model": "fine-gray", "strata": "site"}, {}, "takes no strata"),
        ({"model": "fine-gray"}, {"entry_col": "entry"}, "takes no late entry"),
        ({"model": "fine-gray"}, {"cluster_col": "family"}, "takes no clusters"),
        (
            {"model": "fine-gray", "weight_type": "sampling"},
            {"weight_col": "weight"},
            "no sampling",
        ),
        ({"model": "fine-gray", "ties": "efron"}, {}, "ties must be"),
        ({"model": "fine-gray", "formula": {1: "age", 2: "age"}}, {}, "one string"),
        ({"model": "fg"}, {}, "model must be one of"),
        ({"formula": {1: "age"}}, {}, "no string for cause 2"),
        ({"cause": 7}, {}, "cause=7"),
    ],
)
def test_what_it_cannot_do_is_refused(params, columns, message):
    with pytest.raises(ValueError, match=message):
        fitted(outcome(**columns), **params)


def test_a_cox_model_of_several_causes_points_here():
    with pytest.raises(ValueError, match="CoxIncidenceBand"):
        cox().fit(DATA[COLUMNS], outcome())
    with pytest.raises(ValueError, match="leave survival= out"):
        fitted().plot(X=PROFILES, survival=True)


@pytest.mark.simulation
@pytest.mark.parametrize("design", ["late entry", "Fine-Gray, heavy censoring"])
def test_a_high_risk_band_covers(design):
    values = benchmark.covering((design, 199), range(600)).query("measure == 'high'")
    assert_share_within(values["value"].mean(), 0.935, 0.975, len(values))


@tiny_samples
def test_a_band_stays_open_where_one_tied_step_takes_everybody():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((90, 1))
    time = np.ceil(5 * rng.exponential(np.exp(-X[:, 0])))
    est = incidence().fit(X, from_arrays(time, 1 + np.arange(90) % 3, censored_code=0))
    band = est.predict_band([1], X=[[0.0], [5.0]])
    usual, extreme = (band.upper - band.lower)[:, 0]
    assert extreme > usual


def test_an_adjusted_arm_has_about_the_critical_value_of_a_profile():
    """Paths that fall below 0 at the first events would make it a third larger."""
    X, rows, _ = benchmark.draw("10 events a coefficient", 0)
    est = incidence(n_resamples=5000).fit(X, from_arrays(**rows, censored_code=0))
    arm = est.compare_adjusted(0).predict_band(group=1).critical_value
    assert arm < 1.15 * np.max(est.predict_band(X=[[1, 0, 0]]).critical_value)
