"""Learners, folds, diagnostics and refusals of `DoublyRobustBand`."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dask.distributed import Client, LocalCluster
from joblib import parallel_config
from lifelines import CoxPHFitter
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis

import xbootband as xb
from tests.helpers import assert_same_band, tiny_samples
from xbootband._doubly_robust._cross_fit import split_rows
from xbootband.adapters import from_arrays, from_frame
from xbootband.adapters._containers import column_names

from .samples import first_band, robust, sample

X, Y = sample()
TEXT = X.assign(arm=np.where(X["arm"], "new", "control"), site=np.arange(150) % 3)


class Spy(CoxPHSurvivalAnalysis):
    seen = []  # noqa: RUF012

    def fit(self, X, y):
        return self

    def predict_proba(self, X):
        assert "arm" not in column_names(X)
        return np.full((len(X["x"]), 2), 0.5)

    def predict_survival_function(self, X):
        Spy.seen.append(X)
        return [lambda t: np.exp(-t)] * len(X["x"])


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame.copy,
        lambda frame: frame.astype({"arm": "category"}).set_index(frame.index[::-1]),
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: pa.table(frame.to_dict("list")),
        lambda frame: frame.to_dict("list"),
        lambda frame: frame.to_records(index=False),
    ],
)
def test_learners_get_the_users_kind_of_table_with_the_treatment_set(convert):
    table, Spy.seen = convert(TEXT), []
    before = pickle.dumps(table)
    learners = {"outcome_model": Spy(), "propensity_model": Spy()}
    est = robust(cv=None, **learners).fit(table, Y)
    for seen, arm in zip(Spy.seen, ["control", "new"], strict=True):
        assert isinstance(table, type(seen))
        assert set(np.asarray(seen["arm"]).tolist()) == {arm}
        np.testing.assert_array_equal(seen["x"], X["x"])
    assert pickle.dumps(table) == before
    assert_same_band(first_band(est), first_band(clone(est).fit(TEXT, Y)))


def test_the_same_cox_model_from_three_libraries_gives_one_band():
    search = GridSearchCV(make_pipeline(SimpleImputer(), CoxPHSurvivalAnalysis()), {}, cv=2)
    piped = make_pipeline(SimpleImputer().set_output(transform="pandas"), CoxPHFitter())
    models = [CoxPHSurvivalAnalysis(), search, CoxPHFitter(), piped, xb.CoxSurvivalBand()]
    first, *others = (first_band(robust(outcome_model=m, cv=KFold(2)).fit(X, Y)) for m in models)
    for band in others:
        assert_same_band(band, first, rtol=1e-4)
    assert not hasattr(models[0], "coef_")
    assert not hasattr(models[2], "params_")


def test_nested_parameters_reach_the_learners_and_arrays_go_by_position():
    forest = RandomSurvivalForest(3, min_samples_leaf=20, random_state=0)
    est = robust(0, outcome_model=forest, propensity_model=LogisticRegression(), cv=KFold(2))
    est = clone(est).set_params(propensity_model__C=1e-9).fit(X.to_numpy(), Y)
    assert np.ptp(est.propensity_[:75, 0]) < 1e-6
    assert "modelled by RandomSurvivalForest" in est.compare_adjusted().describe()


def test_learners_that_impute_may_have_missing_values():
    gaps = X.assign(z=X["z"].mask(X.index < 9))
    with pytest.raises(ValueError, match="'z' is missing"):
        robust().fit(gaps, Y)
    cox = make_pipeline(SimpleImputer(), CoxPHSurvivalAnalysis())
    logistic = make_pipeline(SimpleImputer(), LogisticRegression())
    est = robust(outcome_model=cox, censoring_model=cox, propensity_model=logistic, cv=KFold(2))
    assert est.fit(gaps, Y).balance()["after"].isna().tolist() == [False, True]


def test_defaults_take_text_and_survive_separation_and_collinearity():
    odd = TEXT.assign(site=np.array(list("abc"))[TEXT["site"]], twice=2 * X["x"], constant=1)
    est = robust().fit(odd.assign(rare=np.arange(150) == Y["time"].argmax()), Y)
    assert est.groups_ == ["control", "new"]
    assert est.balance().index[2:5].tolist() == ["site=a", "site=b", "site=c"]
    assert np.isfinite(first_band(est).lower).all()


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_folds_keep_clusters_whole(cv):
    unit = np.random.default_rng(0).permutation(150) // 3
    for folds in split_rows(cv, unit, X["arm"].to_numpy(), 0):
        assert sorted(np.concatenate([test for _, test in folds])) == list(range(150))
        assert not any(set(unit[train]) & set(unit[test]) for train, test in folds)


def test_workers_and_pickles_keep_the_band_and_progress_shows(capsys):
    est = robust().fit(X, Y)
    with parallel_config("threading"):
        spread = robust(n_jobs=2, verbose=True).fit(X, Y)
    assert "10/10" in capsys.readouterr().err
    for other in (spread, pickle.loads(pickle.dumps(est))):
        assert_same_band(first_band(est), first_band(other))


def test_a_dask_cluster_fits_the_folds():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster), parallel_config("dask"):
        spread = robust(n_jobs=2, cv=2).fit(X, Y)
    assert_same_band(first_band(spread), first_band(robust(cv=2).fit(X, Y)))


def test_balance_and_overlap_by_hand():
    est = robust().fit(X, Y)
    treated, x = X["arm"].to_numpy() == 1, X["x"].to_numpy()
    weight = 1 / est.propensity_[np.arange(150), X["arm"]]
    spread = np.sqrt((x[treated].var(ddof=1) + x[~treated].var(ddof=1)) / 2)
    gaps = [
        np.average(x[treated], weights=w[treated]) - np.average(x[~treated], weights=w[~treated])
        for w in (np.ones(150), weight)
    ]
    np.testing.assert_allclose(est.balance().loc["x"], np.array(gaps) / spread)
    own, row = weight[treated], est.overlap().loc[1]
    sizes = own.sum() ** 2 / (own**2).sum(), 150 / np.mean(1 / est.propensity_[:, 1])
    assert row["effective_size"] == pytest.approx(min(sizes))
    assert row["max_weight"] == pytest.approx(150 / treated.sum() ** 0.5)
    overlap, balance = est.plot_balance()
    assert overlap.get_xlabel() == "Propensity for arm = 1"
    assert balance.get_yticklabels()[-1].get_text() == "x"
    assert balance.lines[1].get_xdata()[-1] == pytest.approx(abs(gaps[0]) / spread)


def test_poor_overlap_warns_and_the_account_tells_all():
    with pytest.warns(xb.BandWarning, match="Overlap is poor"):
        est = robust(max_weight=4).fit(*sample(400, slope=3))
    text, n_bounded = est.compare_adjusted().describe(), est.overlap()["n_bounded"].sum()
    assert f"bounded at 4 and 4, which affected {n_bounded} subjects" in text
    assert est.overlap()["largest_weight"].tolist() == [4, 4]
    for words in ("causal only if", "covariates were x and z", "That is poor overlap"):
        assert words in text


def test_the_reported_effect_of_the_seed_is_of_the_size_that_seeds_have():
    fits = [robust(random_state=seed).fit(X, Y)._fit.arms[0] for seed in range(12)]
    actual = np.std([arm.risk for arm in fits], axis=0, ddof=1).max()
    assert 0.5 < np.mean([arm.drift for arm in fits]) / actual < 2


@tiny_samples
def test_three_arms_give_the_usual_comparison():
    est = robust(side="lower", tau=1).fit(*sample(240, n_arms=3))
    result = est.compare_adjusted("arm", control=0)
    assert len(result.pairwise()) == 2
    assert (result.predict_difference(pair=(0, 2)).upper == 1).all()
    two = est.compare_adjusted(groups=[2, 0])
    assert two.predict_ratio(0.5).estimate * result.predict_ratio(
        0.5, (0, 2)
    ).estimate == pytest.approx(1)
    assert np.isnan(result.summary([2])["estimate"]).all()
    assert list(result.tests().index) == ["band"]


def outcome(**fields):
    return from_arrays(Y["time"], Y["event"], **fields)


WHOLE = X.assign(days=Y["time"], died=Y["event"])


@tiny_samples
@pytest.mark.parametrize(
    ("params", "table", "y", "message"),
    [
        ({}, X, outcome(entry=Y["time"] / 2), "no late entry or start-stop rows"),
        ({}, X, outcome(weight=np.full(150, 2)), "makes its own weights"),
        (
            {},
            X,
            from_arrays(np.floor(Y["time"]), Y["event"], resolution=1, rounding="down"),
            "rounded",
        ),
        ({}, X, sample(n_causes=2)[1], "cause"),
        ({}, X, outcome(cluster=X["arm"]), "one cluster"),
        ({}, X, from_arrays(Y["time"], Y["event"] & (X["arm"] == 0)), "Group 1 has no event"),
        ({}, X[:-1], Y, "149 rows"),
        ({}, WHOLE, from_frame(WHOLE, "days", "died"), r"holds the outcome, in \['days', 'died'\]"),
        ({}, X.assign(id=[f"p{i}" for i in range(150)]), Y, "identifier"),
        ({"treatment": "dose"}, X, Y, "treatment must name a column"),
        ({"treatment": "x"}, X, Y, "2 to 50 values"),
        ({"tau": 1e3}, X, Y, "Follow-up in group 0 ends"),
        ({"max_weight": 0.99}, X, Y, "max_weight must be a number above"),
        ({"cv": ShuffleSplit(3)}, X, Y, "exactly once"),
        ({"cv": "five"}, X, Y, "cv must be"),
        ({"propensity_model": LinearSVC()}, X, Y, "predict_proba"),
        ({"outcome_model": DummyClassifier()}, X, Y, "outcome_model must be a regression model"),
        ({"censoring_model": CoxPHSurvivalAnalysis()}, TEXT, Y, "came from censoring_model"),
        (
            {"propensity_model": DummyClassifier(strategy="most_frequent"), "max_weight": np.inf},
            X,
            Y,
            "weight is infinite",
        ),
    ],
)
def test_refusals(params, table, y, message):
    with pytest.raises(ValueError, match=message):
        robust(**params).fit(table, y)


@pytest.mark.parametrize("options", [{"column": "x"}, {"groups": [0]}, {"control": 2}])
def test_compare_adjusted_refuses_what_was_not_fitted(options):
    with pytest.raises(ValueError, match=r"refit|two or more|one of the groups"):
        robust(cv=None).fit(X, Y).compare_adjusted(**options)


def test_the_outcome_among_the_columns_warns_where_learners_may_drop_it():
    learners = dict.fromkeys(["outcome_model", "censoring_model", "propensity_model"], Spy())
    with pytest.warns(xb.BandWarning, match=r"holds the outcome, in \['days'\]"):
        robust(cv=None, **learners).fit(X.assign(days=Y["time"]), Y)
