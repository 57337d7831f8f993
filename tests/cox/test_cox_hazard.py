import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis

import xbootband as xb
from tests import literal
from tests.helpers import assert_same_band, assert_share
from xbootband.adapters import from_arrays, from_frame
from xbootband.coverage import CoxScenario

PROFILES = np.array([[0.0, 0, 0], [1.5, -1.5, 1]])


@pytest.fixture
def data():
    scenario = CoxScenario(
        stats.expon(),
        stats.uniform(0, 3),
        200,
        coef=(0.5, -0.5, 0.3),
        profile=(0, 0, 0),
        resolution=0.01,
    )
    return scenario.sample(np.random.default_rng(0))


def cox(**params):
    return xb.CoxHazardBand(**{"n_resamples": 200, "random_state": 0} | params)


def test_one_newton_step_against_full_refits(data):
    X, y = data
    est = cox(calibrator="grid", scale="hazard", n_resamples=20_000).fit(X, y)
    band, rng, n = est.predict_band(X=PROFILES), np.random.default_rng(1), 1500
    assert_allclose(literal.cox_refit(X, y, np.ones(200), band.time, PROFILES), band.estimate)
    refits = [
        literal.cox_refit(X, y, rng.exponential(size=200), band.time, PROFILES) for _ in range(n)
    ]
    largest = np.abs(refits - band.estimate).max(axis=-1)
    for share in np.mean(largest <= band.critical_value, axis=0):
        assert_share(share, 0.95, 1 / (1 / n + 1 / 20_000))


def test_the_newton_step_is_exact_to_first_order(data):
    X, y = data
    model = cox().fit(X, y)._model
    process = cox()._process(model, "hazard", PROFILES)
    X, y = model.X + model.centre, from_arrays(np.sort(y["time"])[::-1], model.is_event)
    weight = 1 + 1e-3 * np.random.default_rng(1).normal(size=(200, 1))
    baseline, coef = process.refit(weight[model.is_event], weight)
    ours = np.exp((PROFILES - model.centre) @ coef) * baseline.T
    before, after = (
        literal.cox_refit(X, y, w, model.table.time, PROFILES) for w in (np.ones(200), weight[:, 0])
    )
    assert np.abs(ours - after).max() < 0.01 * np.abs(after - before).max()


def test_it_stands_in_for_the_model_in_a_pipeline(melanoma):
    X = melanoma[["sex", "age", "thickness", "ulcer"]]
    y = from_frame(melanoma, "time", "status", event_code=1)
    ours, theirs = (
        make_pipeline(StandardScaler(), last).fit(X, y) for last in (cox(), CoxPHSurvivalAnalysis())
    )
    assert_allclose(ours.predict(X), theirs.predict(X))
    assert_allclose(
        cross_val_score(ours, X, y, cv=2 * [(np.arange(150), np.arange(50, 205))]),
        clone(theirs).fit(X[:150], y[:150]).score(X[50:], y[50:]),
    )
    band = ours[-1].predict_band([1000, 2000], X=ours[:-1].transform(X[:3]), survival=True)
    for pipe in (ours, theirs):
        assert_allclose(
            [f([1000, 2000]) for f in pipe.predict_survival_function(X[:3])], band.estimate
        )
    assert_allclose(
        *(p.predict_cumulative_hazard_function(X, return_array=True) for p in (ours, theirs))
    )


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_a_band_depends_on_nothing_incidental(data, calibrator):
    X, y = data
    est = cox(calibrator=calibrator, n_resamples=700).fit(X, y)
    band = est.predict_band(X=PROFILES)
    order = np.random.default_rng(0).permutation(len(y))
    for other in (
        clone(est).set_params(n_jobs=2).fit(X[order], y[order]),
        pickle.loads(pickle.dumps(est)),
    ):
        assert_same_band(other.predict_band(X=PROFILES), band)
    assert_allclose(est.predict_band(X=PROFILES[1:]).upper[0], band.upper[1])
    shifted = clone(est).fit(10 * X + 3, y).predict_band(X=10 * PROFILES + 3)
    assert_same_band(shifted, band, rtol=1e-6)


def test_an_unseeded_fit_gives_one_band(data):
    est = cox(random_state=None).fit(*data)
    assert_same_band(est.predict_band(X=PROFILES), est.predict_band(X=PROFILES))


def test_outputs_have_a_row_per_profile(data):
    est = cox().fit(*data)
    hazard = est.predict_band([0.2, 0.5, 0.1], X=PROFILES)
    survival = est.predict_band([0.2, 0.5, 0.1], X=PROFILES, survival=True)
    assert_allclose([survival.lower, survival.upper], np.exp([-hazard.upper, -hazard.lower]))
    frame = hazard.to_frame()
    assert_array_equal(
        frame[frame["profile"] == 1][["time", "upper"]].T, [hazard.time, hazard.upper[1]]
    )
    assert est.predict_band(0.2, X=PROFILES).upper.shape == (2,)
    assert est.predict_band(X=PROFILES).to_step_functions()[2][1](0.5) == hazard.upper[1, 1]
    assert len(est.plot(X=PROFILES, survival=True).lines) == 2


def test_separation_and_collinearity_name_the_covariates(data):
    X, y = data
    for column, message in [
        (X[:, 0] - 2 * X[:, 2], r"\['x0', 'x2', 'x3'\] are constant or collinear"),
        (np.full(200, 0.1), r"\['x3'\] are constant"),
        (~y["event"] & (np.arange(200) < 40), r"\['x3'\] show separation"),
        (-y["time"], "separation"),
    ]:
        with pytest.raises(xb.UnfittableDataError, match=message):
            cox().fit(np.column_stack([X, column]), y)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"estimator__alpha": 1.0}, "penalised"),
        ({"estimator": CoxnetSurvivalAnalysis()}, "unpenalised"),
        ({"estimator__ties": "efron"}, "breslow"),
        ({"estimator__n_iter": 1}, "n_iter"),
        ({"calibrator": "hall-wellner"}, "box"),
    ],
)
def test_unsupported_models_are_refused(data, params, message):
    with pytest.raises(ValueError, match=message):
        cox().set_params(**params).fit(*data)


def test_unsupported_data_are_refused(data):
    X, y = data
    with pytest.raises(NotFittedError):
        cox().predict_band(X=PROFILES)
    for extra in ({"entry": y["time"] / 2}, {"cluster": y["time"]}, {"weight": np.full(200, 2)}):
        with pytest.raises(ValueError, match="no weights, late entry or clusters"):
            cox().fit(X, from_arrays(y["time"], y["event"], **extra))
    with pytest.raises(ValueError, match="no weights"):
        cox().fit(X, y, sample_weight=np.ones(200))
    with pytest.raises(ValueError, match="Encode categories"):
        cox().fit(np.where(X > 0, "yes", "no"), y)
    with pytest.raises(ValueError, match="transform"):
        cox().fit(X, y).predict_band(X=1000 * PROFILES)
