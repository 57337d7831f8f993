"""The one-step estimate and its errors, against R, a literal implementation and Kaplan-Meier."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

import xbootband as xb
from benchmarks.robust import curves
from tests.cox.reference import rotterdam
from tests.helpers import assert_same_band, assert_share_within, standard_errors, tiny_samples
from xbootband._doubly_robust import _cross_fit, _one_step
from xbootband._doubly_robust._learners import _Cox
from xbootband._doubly_robust._sample import read_sample
from xbootband.adapters import from_arrays

from .samples import first_band, robust, sample

pytestmark = tiny_samples
R = json.loads((Path(__file__).parent / "fixtures" / "reference.json").read_text())
PLAIN = {
    "outcome_model": CoxPHSurvivalAnalysis(),
    "censoring_model": CoxPHSurvivalAnalysis(),
    "propensity_model": LogisticRegression(C=1e12, solver="newton-cholesky"),
}


@pytest.mark.parametrize("case", ["recorded", "untied"])
def test_equals_riskregression(case):
    X, y = rotterdam()
    time = y["time"] + (case == "untied") * np.arange(1, len(y) + 1) / 4000
    X = pd.get_dummies(X, drop_first=True).astype(float)
    est = robust("hormon", cv=None, **PLAIN).fit(X, from_arrays(time, y["event"]))
    result, times = est.compare_adjusted(), R[case]["times"]
    risks = [1 - result.predict_band(times, arm).estimate for arm in (0, 1)]
    np.testing.assert_allclose(np.ravel(risks), R[case]["risk"], atol=1e-3)
    errors = standard_errors(result._curves.process("hazard"), times)
    np.testing.assert_allclose(errors.ravel(), R[case]["se"] + R[case]["difference_se"], rtol=0.02)


def literal(X, y, folds, arm, times, max_weight):
    """Each subject's term at each time, one by one, with Robins and Rotnitzky's martingale."""
    time, status, grid = y["time"], y["event"].astype(int), np.unique(y["time"])
    terms = np.zeros((len(y), len(times)))
    for train, test in folds:
        found = []
        for kind in (1, 2, 0):
            if not (status[train] == kind).any():
                found.append(np.ones((len(test), len(grid))))
                continue
            outcome = Surv.from_arrays(status[train] == kind, time[train])
            model = CoxPHSurvivalAnalysis().fit(X.iloc[train], outcome)
            values = model.predict_survival_function(X.iloc[test].assign(arm=arm), True)
            passed = model.unique_times_.searchsorted(grid, "right")
            found.append(np.insert(values, 0, 1, axis=1)[:, passed])
        others = X.drop(columns="arm")
        model = PLAIN["propensity_model"].fit(others.iloc[train], X["arm"].iloc[train])
        chances = model.predict_proba(others.iloc[test])[:, arm]
        for i, chance, own, rival, G in zip(test, chances, *found, strict=True):
            F = np.cumsum(np.append(1, rival[:-1]) * -np.diff(own, prepend=1))
            with np.errstate(divide="ignore"):
                W = np.minimum(1 / (chance * np.append(1, G)), max_weight) * (X["arm"][i] == arm)
            for j, t in enumerate(times):
                now = grid.searchsorted(t)
                total = F[now] * (1 - W[0])
                for k in np.flatnonzero(grid <= min(t, time[i])):
                    Q = (F[now] - F[k]) / (own[k] * rival[k])
                    if grid[k] < time[i] or status[i] == 0:
                        total -= Q * (W[k + 1] - W[k])
                    if grid[k] == time[i]:
                        total += Q * W[k + 1] * (status[i] == 0) + W[k] * (status[i] == 1)
                terms[i, j] = total
    return terms


@pytest.mark.parametrize(
    ("n_causes", "cv", "max_weight", "size"),
    [(1, None, np.inf, 1), (2, KFold(3), np.inf, 1), (1, KFold(3), 3.0, 4)],
)
def test_equals_a_literal_implementation(monkeypatch, n_causes, cv, max_weight, size):
    monkeypatch.setattr(_one_step, "_ROWS_AT_ONCE", 7)  # so that clusters straddle the chunks
    unit = np.arange(72) // size
    X, y = sample(72, n_causes=n_causes, **({"cluster": unit} if size > 1 else {}))
    cause = 1 if n_causes > 1 else None
    fit = robust(cv=cv, cause=cause, max_weight=max_weight, **PLAIN).fit(X, y)._fit
    folds, terms = list(cv.split(X)) if cv else [(np.arange(72),) * 2], []
    for arm in (0, 1):
        steps = np.sort(y["time"][(X["arm"] == arm) & (y["event"] == 1) & (y["time"] <= fit.tau)])
        terms.append(literal(X, y, folds, arm, steps, max_weight))
        np.testing.assert_allclose(fit.arms[arm].risk, terms[-1].mean(axis=0), atol=1e-10)
    by_unit = pd.DataFrame(np.hstack(terms)).groupby(unit).sum()
    np.testing.assert_allclose(
        fit.root @ fit.root.T, by_unit.cov() * len(by_unit) / 72**2, atol=1e-10
    )
    assert bool(fit.arms[0].n_bounded) == (max_weight < np.inf)


@settings(max_examples=12)
@given(
    st.sampled_from([60, 1500]), st.integers(0, 999), st.integers(1, 3), st.sampled_from([0, 0.2])
)
def test_without_covariates_it_is_kaplan_meier_or_aalen_johansen(n, seed, n_causes, tick):
    X, y = sample(n, seed, n_causes=n_causes, tick=tick)
    result = robust(cause=1 if n_causes > 1 else None).fit(X[["arm"]], y).compare_adjusted()
    kind = xb.CumulativeIncidenceBand if n_causes > 1 else xb.SurvivalBand
    for arm in (0, 1):
        band = result.predict_band(group=arm)
        plain = kind(n_resamples=20, tau="last").fit(y[X["arm"] == arm]).predict_band(band.time)
        np.testing.assert_allclose(band.estimate, plain.estimate, atol=1e-12)


@pytest.mark.parametrize("tick", [0, 0.7])
def test_the_default_model_maximises_the_likelihood_of_grouped_times(tick):
    X, y = sample(40, tick=tick)
    data, time = read_sample(X, y, "arm", (None,) * 3, None, None, None)[0], y["time"]
    steps = sorted(set(zip(X["arm"][y["event"]], time[y["event"]], strict=True)))
    at_risk = np.array([(X["arm"] == arm) & (time >= t) for arm, t in steps])
    fails = at_risk & np.array([y["event"] & (time == t) for _, t in steps])

    def loss(values):
        hazard = np.exp(values[2:, None] + data.design @ values[:2])
        events = np.log(-np.expm1(-hazard[fails])).sum()
        return hazard[at_risk & ~fails].sum() - events + values[:2] @ values[:2] / 2

    found = _Cox(data, np.arange(40), time, y["event"])._coef
    np.testing.assert_allclose(found, minimize(loss, np.zeros(2 + len(steps))).x[:2], atol=1e-4)


def assert_holds(est, X, y, times, truth):
    band = est.set_params(confidence_level=0.999, n_resamples=5000, cv=KFold(2)).fit(X, y)
    band = band.compare_adjusted().predict_band(times, 1, pointwise=True)
    assert np.all((band.lower < truth) & (truth < band.upper))
    assert np.all(band.upper - band.lower < 0.1)  # so that a bias of 0.05 shows


@pytest.mark.parametrize("kind", ["grouped", "one mass", "mass at 0"])
def test_heavy_ties_leave_one_right_model_enough(kind):
    rng, n = np.random.default_rng(0), 12_000
    x = rng.integers(2, size=n)
    arm, hazard = rng.random(n) < 0.2 + 0.6 * x, rng.exponential(size=n) / np.exp(2 * x - 1)
    time, end, at, total = np.ceil(hazard), np.full(n, 9.0), [1.0], [1.0]
    est = robust(0, propensity_model=DummyClassifier())
    if kind == "one mass":  # the hazard jumps by 1 at time 0.2
        time = np.where(hazard < 0.2, hazard, np.maximum(hazard - 1, 0.2))
        at, total = [0.199, 0.2], [0.199, 1.2]
    elif kind == "mass at 0":  # of events, and of censorings too
        time, end, total = (
            np.maximum(hazard - 0.5, 0).round(1),
            9.0 * rng.integers(2, size=n),
            [1.55],
        )
        est = robust(0, outcome_model=Careless(), censoring_model=xb.CoxSurvivalBand())
    truth = np.exp(-np.outer(total, np.exp([-1, 1]))).mean(axis=1)
    y = from_arrays(np.minimum(time, end), time <= end)
    assert_holds(est.set_params(tau=1), np.column_stack([arm, x]), y, at, truth)


def test_few_nodes_and_a_coarse_grid_keep_the_estimate_and_its_errors(monkeypatch):
    X, y = sample(1000)
    found = []
    for most in (4000, 64):
        monkeypatch.setattr(_cross_fit, "_MOST_TIMES", most)
        monkeypatch.setattr(_cross_fit, "_FEWEST_NODES", 16)
        process = robust(cv=None).fit(X, y).compare_adjusted()._curves.process("hazard")
        curve = process.curves[0]
        times = curve.time[40:-1:60]
        drawn = standard_errors(process, times)[0] * np.exp(curve.estimate[40:-1:60])
        np.testing.assert_allclose(drawn, curve.variance[40:-1:60] ** 0.5, rtol=0.01)
        found.append(curve)
    error = found[0].variance ** 0.5
    assert (np.abs(found[0].estimate - found[1].estimate) < 0.1 * error)[5:].all()
    np.testing.assert_allclose(found[1].variance[20:] ** 0.5, error[20:], rtol=0.05)


class Careless(BaseEstimator):
    """Gives everybody one arbitrary exponential curve."""

    def fit(self, X, y):
        return self

    def predict_survival_function(self, X):
        return [lambda t: np.exp(-3 * t)] * len(X)


@pytest.mark.simulation
@pytest.mark.parametrize("wrong", ["outcome_model", "censoring_model"])
def test_one_wrong_model_leaves_the_truth_in_a_narrow_band(wrong):
    design = curves.Design(6000, slope=1)
    X, y = curves.sample(design, np.random.default_rng(0))
    params = {"tau": 0.8, "confidence_level": 0.999, "n_resamples": 10_000, "cv": 2}
    band = (
        robust(0, **{wrong: Careless()}, **params)
        .fit(X, y)
        .compare_adjusted()
        .predict_band(0.8, 1, pointwise=True)
    )
    crude = xb.SurvivalBand(n_resamples=20).fit(y[X[:, 0] == 1]).predict_band(0.8).estimate
    assert band.lower < curves.truth(design, 1, 0.8) < band.upper
    assert wrong == "censoring_model" or crude < band.lower


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(0, 3), st.floats(1e-3, 1e3))
def test_bands_are_ordered_and_do_not_depend_on_units(seed, slope, unit):
    X, y = sample(80, seed, slope=slope)
    band = first_band(robust().fit(X, y))
    assert (np.diff(band.estimate) <= 0).all()
    assert np.all((band.lower >= 0) & (band.lower <= band.estimate) & (band.estimate <= band.upper))
    assert_same_band(band, first_band(robust().fit(X.assign(x=X["x"] * unit + 7), y)), rtol=1e-4)


@pytest.mark.simulation
def test_coverage_with_a_wrong_outcome_model():
    found = curves.covering(("wrong outcome: no square, n = 200", 499), range(5000, 5700))
    for measure in ("last arm", "difference"):
        values = found.loc[found["measure"] == measure, "value"]
        assert_share_within(values.mean(), 0.935, 0.98, len(values))
