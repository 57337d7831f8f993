"""Valid data that must not give a wrong number, or be refused."""

import datetime
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.functions import StepFunction
from sksurv.linear_model import CoxPHSurvivalAnalysis

import xbootband as xb
from tests.cox.reference import DATA, PROFILES, cox, fitted, inputs
from tests.helpers import assert_same_band, public
from xbootband.adapters import from_arrays, from_frame

GBSG = public("gbsg")
Y = from_frame(GBSG, "rfstime", "status")
BASE = GBSG[["hormon", "nodes", "age", "pgr"]]
hormon, nodes, age, pgr = (BASE[name] for name in BASE)


@pytest.mark.parametrize(
    ("treatment", "columns"),
    [
        ("hormon", {"z": hormon * pgr}),
        ("hormon", {"z": hormon * np.log(pgr + 1)}),
        ("hormon", {"z": (1 - hormon) * (age > 50)}),
        ("hormon", {"z": ((hormon - hormon.mean()) * (age - age.mean())).round(2)}),
        ("hormon", {"hormon": hormon + 1, "z": (hormon + 1) * pgr}),
        ("age", {"z": (age - 50) ** 2}),
        ("age", {"z": np.log(age)}),
        ("age", {"z": age > 60}),
        ("age", {"z": age * nodes}),
        ("old", {"old": age > 60, "z": age, "age": GBSG["size"]}),
        ("grade", {"grade": GBSG["grade"].astype("category"), "z": (GBSG["grade"] > 1) * age}),
        ("two", {"two": GBSG["grade"] == 2, "z": GBSG["grade"] == 3}),
        ("site_a", {"site_a": GBSG.index % 40 == 0, "site_z": GBSG.index % 40 == 1}),
    ],
)
def test_a_column_that_is_bound_to_the_treatment_brings_a_warning(treatment, columns):
    est = cox().fit(BASE.assign(**columns), Y)
    with pytest.warns(xb.BandWarning, match=f"z'.* bound to '{treatment}'"):
        est.compare_adjusted(treatment, groups=[45, 60] if treatment == "age" else None)


@pytest.mark.parametrize("treatment", ["hormon", "meno", "grade", "age", "nodes"])
def test_columns_that_are_merely_related_stay_quiet(treatment):
    X = GBSG.drop(columns=["rfstime", "status"]).assign(rare=GBSG.index.isin([2, 3, 10, 11, 40]))
    groups = np.unique(X[treatment])[[0, -1]].tolist()
    assert cox().fit(X, Y).compare_adjusted(treatment, groups=groups).p_value > 0


def short_stratum():
    data = DATA.copy()
    early = data.index[(data["time"] < 5) & (data["event"] == 1)]
    data.loc[[*early[:2], *data.index[data["time"] > 8][:5]], "site"] = "small"
    is_cut = (data["site"] == "small") & (data["time"] > 8)
    data.loc[is_cut, ["time", "event"]] = [8, 0]
    return data[["age", "stage", "site"]], from_frame(data, "time", "event")


@pytest.mark.parametrize("tau", [None, 20])
def test_adjusted_curves_end_with_the_first_stratum(tau):
    X, y = short_stratum()
    est = cox(strata="site", tau=tau).fit(X, y)
    with pytest.warns(xb.BandWarning, match="'small' ends at 8"):
        result = est.compare_adjusted("stage", groups=["I", "III"])
    for each in (result, pickle.loads(pickle.dumps(result))):
        table = each.summary([8, 15]).set_index("time")[["estimate", "lower", "upper"]]
        assert table.loc[8].notna().all(axis=None) and table.loc[15].isna().all(axis=None)
        for call in (each.predict_difference, each.predict_restricted_mean_difference):
            assert np.isnan(call([8, 15]).upper).tolist() == [False, True]
    assert max(line.get_xdata().max() for line in result.plot().lines if len(line.get_xdata())) == 8
    others = est.compare_adjusted("stage", groups=["I", "III"], rows=X["site"] != "small")
    assert np.isfinite(others.predict_difference(15).upper)


def test_a_profile_ends_with_its_stratum():
    X, y = short_stratum()
    est = cox(strata="site", tau=20).fit(X, y)
    X = X[X["site"] == "small"]
    [function] = est.predict_survival_function(X[:1])
    assert np.isnan(function([8, 8.5, 20])).tolist() == [False, True, True]
    assert np.array_equal(np.isnan(function.y), est.unique_times_ > 8)
    with pytest.warns(xb.BandWarning, match="NaN from there"):
        assert np.isnan(est.predict_band([8, 20], X=X[:1]).lower).tolist() == [[False, True]]


def test_a_mean_count_is_not_passed_off_as_survival():
    cgd = public("cgd")
    X, y = cgd[["treat", "age"]], from_frame(cgd, "tstop", "status", "tstart", cluster_col="id")
    est = cox(xb.CoxHazardBand).fit(X, y)
    assert est.predict_band(300, X=X[:1]).estimate > 0
    for call in (
        lambda: est.compare_adjusted("treat"),
        lambda: est.predict_band(X=X[:1], survival=True),
        lambda: est.predict_survival_function(X[:1]),
        lambda: est.predict_quantiles(X=X[:1]),
    ):
        with pytest.warns(xb.BandWarning, match=r"exp\(-mean count\)"):
            call()


@pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxHazardBand])
def test_step_functions_start_at_one_and_take_timedeltas(kind):
    X, y, _ = inputs(())
    est = cox(kind).fit(X, from_arrays(pd.to_timedelta(y["time"], "D"), y["event"]))
    [function] = est.predict_survival_function(PROFILES[:1])
    assert function(0) == function(0.5) == 1 > function.y[0]
    assert isinstance(function, StepFunction) == (kind is xb.CoxHazardBand)
    [[estimate], *_] = est.predict_band(X=PROFILES[:1]).to_step_functions()
    for each in (function, estimate):
        for weeks in (np.timedelta64(2, "W"), datetime.timedelta(weeks=2), pd.Timedelta(days=14)):
            assert each(weeks) == each(14) != each(2)
    with pytest.raises(ValueError, match="no stated unit"):
        fitted(kind=kind).predict_survival_function(PROFILES)[0](np.timedelta64(2, "W"))


def test_names_are_honoured_or_bring_a_warning_after_a_fit_on_an_array():
    est = cox().fit(BASE[["age", "nodes"]].to_numpy(), Y)
    expected = est.predict([[50, 3]])
    assert est.predict({"x1": 3, "x0": 50}) == est.predict({1: 3, 0: 50}) == expected
    with pytest.warns(xb.BandWarning, match=r"\['nodes', 'age'\] were read in that order"):
        est.predict({"nodes": 3, "age": 50})


def test_a_profile_in_other_units_brings_a_warning():
    pipe = make_pipeline(StandardScaler(), cox()).fit(BASE[["age"]], Y)
    for call in (pipe[-1].predict_band, pipe[-1].predict_survival_function):
        with pytest.warns(xb.BandWarning, match="x0 = 60, far outside"):
            call(X=[[60]])
    assert pipe[-1].predict_band(X=pipe[:-1].transform(pd.DataFrame({"age": [90]}))).lower.any()


def test_a_code_for_unknown_in_a_covariate_brings_a_warning():
    with pytest.warns(xb.BandWarning, match="'age' holds 999"):
        cox().fit(BASE.assign(age=age.mask(age.index < 9, 999)), Y)


def test_sparse_input_fits():
    pipe = make_pipeline(OneHotEncoder(drop="first"), cox()).fit(GBSG[["grade"]], Y)
    expected = cox(formula="C(grade)").fit(GBSG, Y)
    assert_allclose(pipe.predict(GBSG[["grade"]]), expected.predict(GBSG))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (DATA.assign(time=(DATA["age"] + DATA["time"] / 10) - DATA["age"]), {"formula": "dose"}),
        (DATA, {"formula": "dose", "strata": "site", "timeline": np.linspace(0, 20, 7)}),
        (DATA.assign(flag=DATA["dose"] > 1, old=DATA["age"] > 60), {"formula": "I(flag & old)"}),
        (DATA.assign(ph=None, **{"ph.ecog": DATA["count"]}), {"formula": "ph.ecog"}),
        (DATA.assign(log=None, np=None), {"formula": "np.log(age)"}),
    ],
)
def test_lifelines_fits_that_carry_over(data, options):
    fitter = CoxPHFitter().fit(data.dropna(axis=1), "time", "event", **options)
    est = xb.CoxSurvivalBand.from_lifelines(fitter, data)
    expected = fitter.predict_log_partial_hazard(data.dropna(axis=1))
    assert_allclose(np.diff(est.predict(data)), np.diff(expected), atol=1e-12)


def test_scores_need_no_fitted_stratum():
    X, y = DATA[["age", "dose", "site"]].assign(site=DATA.index % 3), inputs(())[1]
    scores = cross_val_score(cox(strata="site"), X, y, groups=X["site"], cv=GroupKFold(3))
    assert ((scores > 0.5) & (scores < 1)).all()
    est = cox(strata="site").fit(X, y)
    assert est.score(X.assign(site=X["site"] + 7), y) == est.score(X, y)
    assert_allclose(est.predict(X.drop(columns="site")), est.predict(X))


def test_changing_what_a_fit_handed_out_leaves_it_alone():
    X, y, _ = inputs(())
    est, fresh = (cox(xb.CoxHazardBand, estimator=CoxPHSurvivalAnalysis()).fit(X, y) for _ in "ab")
    est.predict_survival_function(PROFILES)[0].x[:] = 0
    est.unique_times_[:], est.coef_[:] = 0, 0
    est.calibrator_.set_params(tie_share=1)
    est.set_params(estimator__alpha=50.0)
    assert_allclose(*(each.predict_survival_function(PROFILES, True) for each in (est, fresh)))
    assert_allclose(est.predict(PROFILES), fresh.predict(PROFILES))
    assert_same_band(*(each.predict_band(X=PROFILES) for each in (est, fresh)))
    assert_allclose(pickle.loads(pickle.dumps(est)).estimator_.coef_, fresh.estimator_.coef_)


def test_displaying_a_fit_runs_no_other(monkeypatch):
    calls = []
    monkeypatch.setattr(CoxPHSurvivalAnalysis, "fit", lambda *args: calls.append(args))
    assert "CoxHazardBand" in fitted(kind=xb.CoxHazardBand)._repr_html_()
    assert calls == []


def test_large_predictions_peak_near_their_size_or_are_refused():
    est, rows = cox(n_resamples=100).fit(BASE[["hormon"]], Y), np.tile(hormon, 4)
    for call, size in [
        (lambda X: est.predict_survival_function(X, True), lambda result: result.nbytes),
        (lambda X: est.predict_band(X=X), lambda result: 3 * result.lower.nbytes),
    ]:
        tracemalloc.start()
        result = call({"hormon": rows})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1.2 * size(result)
    with pytest.raises(ValueError, match="fewer profiles"):
        est.predict_survival_function({"hormon": np.zeros(10**6)})


@pytest.mark.filterwarnings("ignore:There are only")
def test_too_many_arms_are_refused():
    est = cox(strata="arm").fit(BASE.assign(arm=GBSG.index % 60), Y)
    with pytest.raises(ValueError, match="60 different values"):
        est.compare_adjusted("arm")
