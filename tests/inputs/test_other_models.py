"""Other people's models, as learners of `DoublyRobustBand` and in `check_calibration`."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import ensemble, linear_model, meta, metrics, svm, tree
from sksurv.util import Surv

import xbootband as xb
from benchmarks.robust import ticks
from tests.helpers import SIGMAS, assert_same_band
from xbootband.adapters import from_arrays
from xbootband.adapters._other_models import SurvivalModel, fit_survival_model

pytestmark = pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")


def sample(n=240, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {"arm": np.arange(n) % 2, "x": rng.normal(size=n), "site": np.arange(n) // 2 % 2}
    )
    time, end = rng.exponential(np.exp(0.4 * X["arm"] - 0.5 * X["x"])), rng.uniform(0.5, 4, n)
    return X, Surv.from_arrays(time <= end, np.minimum(time, end))


X, Y = sample()
FRAME = X.assign(time=Y["time"], event=Y["event"])
NEW_X, NEW_Y = sample(seed=1)
TIMES = np.array([0.1, 0.5, 1.0, 2.0])
COX = linear_model.CoxPHSurvivalAnalysis
FOREST = {"n_estimators": 3, "min_samples_leaf": 20, "random_state": 0}


def scorer(wrapper=metrics.as_concordance_index_ipcw_scorer):
    options = {"tau": 2} if "ipcw" in wrapper.__name__ else {"times": [0.5, 1]}
    return wrapper(COX(), **options)


SCIKIT = {
    "Cox": COX(),
    "Coxnet": linear_model.CoxnetSurvivalAnalysis(alphas=[0.01], fit_baseline_model=True),
    "tree": tree.SurvivalTree(min_samples_leaf=30, random_state=0),
    "forest": ensemble.RandomSurvivalForest(**FOREST),
    "extra trees": ensemble.ExtraSurvivalTrees(**FOREST),
    "boosting": ensemble.GradientBoostingSurvivalAnalysis(n_estimators=5, random_state=0),
    "componentwise": ensemble.ComponentwiseGradientBoostingSurvivalAnalysis(n_estimators=5),
    "stacking": meta.Stacking(COX(), [("cox", COX())], probabilities=False),
    "concordance scorer": scorer(),
    "Brier scorer": scorer(metrics.as_integrated_brier_score_scorer),
    "search, scorer": GridSearchCV(scorer(metrics.as_cumulative_dynamic_auc_scorer), {}, cv=2),
    "scorer, pipeline": metrics.as_concordance_index_ipcw_scorer(
        make_pipeline(StandardScaler(), COX()), 2
    ),
    "ours": xb.CoxSurvivalBand(),
    "ours, stratified": xb.CoxSurvivalBand(strata="site"),
    "ours, by arm": xb.CoxHazardBand(strata="arm"),
}
LIFELINES = {
    "Cox": lifelines.CoxPHFitter(),
    "stratified Cox": lifelines.CoxPHFitter(strata=["site"]),
    "Cox by arm and site": lifelines.CoxPHFitter(strata=["arm", "site"]),
    "spline Cox": lifelines.CoxPHFitter("spline", n_baseline_knots=2),
    "piecewise Cox": lifelines.CoxPHFitter("piecewise", breakpoints=[1.0]),
    "Aalen": lifelines.AalenAdditiveFitter(coef_penalizer=0.1),
    "Weibull": lifelines.WeibullAFTFitter(),
    "lognormal": lifelines.LogNormalAFTFitter(),
    "log-logistic": lifelines.LogLogisticAFTFitter(),
    "piecewise": lifelines.PiecewiseExponentialRegressionFitter([1.0]),
    "gamma": lifelines.GeneralizedGammaRegressionFitter(),
    "CRC spline": lifelines.CRCSplineFitter(2),
}


def robust(X=X, y=Y, treatment="arm", **params):
    params = {"cv": None, "n_resamples": 200, "random_state": 0} | params
    return xb.DoublyRobustBand(treatment, **params).fit(X, y)


def difference(*arguments, **params):
    return robust(*arguments, **params).compare_adjusted().predict_difference()


def calibration(model, X=NEW_X, y=NEW_Y, **options):
    return xb.check_calibration(model, X, y, **{"groups": 2, "n_resamples": 1000} | options)


def assert_serves_in_both(model):
    """The one-step estimate is near that of the default learners, whose error is about 0.06."""
    assert calibration(model).to_frame()["subjects"].sum() == len(NEW_X)
    estimates = [
        robust(outcome_model=each).compare_adjusted().predict_difference(1)
        for each in (model, None)
    ]
    assert estimates[0].estimate == pytest.approx(estimates[1].estimate, abs=0.06)


@pytest.mark.parametrize("name", SCIKIT)
def test_every_regressor_of_scikit_survivals_kind(name):
    model = clone(SCIKIT[name]).fit(X, Y)
    functions = getattr(model, "best_estimator_", model).predict_survival_function(NEW_X[:9])
    own = [function(TIMES) for function in functions]
    assert_allclose(SurvivalModel(model).survival(NEW_X[:9], TIMES), own, atol=1e-9)
    assert_serves_in_both(model)


@pytest.mark.filterwarnings("ignore::lifelines.exceptions.ApproximationWarning")
@pytest.mark.filterwarnings("ignore::lifelines.exceptions.StatisticalWarning")
@pytest.mark.parametrize("name", LIFELINES)
def test_every_regressor_of_lifelines(name):
    options = {}
    if name == "CRC spline":
        options = {"regressors": {"beta_": "arm + x - 1", "gamma0_": "1", "gamma1_": "1"}}
    if name == "gamma":
        options = {"regressors": {"mu_": "arm + x", "sigma_": "1", "lambda_": "1"}}
    model = clone(LIFELINES[name], safe=False).fit(FRAME, "time", "event", **options)
    rows, steps = NEW_X[:9].set_axis([7] * 9), np.sort(Y["time"][Y["event"]])[[10, 60, 110]]
    own = [
        # Aalen's curves may rise, and are read as their running minimum.
        model.predict_survival_function(rows[i : i + 1], steps).cummin().loc[steps].iloc[:, 0]
        for i in range(9)
    ]
    found = SurvivalModel(model).survival(rows, steps)
    assert_allclose(found, np.clip(own, 0, 1), atol=1e-9)
    assert_serves_in_both(model)


@pytest.mark.parametrize(
    "model",
    [
        svm.FastSurvivalSVM(),
        linear_model.IPCRidge(),
        linear_model.CoxnetSurvivalAnalysis(),
        ensemble.GradientBoostingSurvivalAnalysis(loss="squared", n_estimators=2),
        make_pipeline(StandardScaler(), svm.FastKernelSurvivalSVM(max_iter=2)),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_model_that_predicts_no_survival_is_told_what_we_need(model):
    with pytest.raises(ValueError, match="predict_survival_function"):
        calibration(model.fit(X, Y))
    with pytest.raises(ValueError, match="predict_survival_function"):
        robust(outcome_model=model)


class Returning(BaseEstimator):
    def __init__(self, make):
        self.make = make

    def predict_survival_function(self, X):
        return self.make(len(X))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda n: [lambda t: np.exp(-t)], "1 curves for"),
        (lambda n: np.full((n, 3), 0.5), "one function of time for each row"),
        (lambda n: [lambda t: 1 - np.exp(-t)] * n, "rises"),
        (lambda n: [lambda t: 100 * np.exp(-t)] * n, r"outside \[0, 1\]"),
    ],
)
def test_what_a_model_returns_is_checked(make, message):
    with pytest.raises(ValueError, match=message):
        calibration(Returning(make))


@pytest.mark.parametrize(
    "model", [COX(), lifelines.CoxPHFitter(), GridSearchCV(COX(), {}), xb.CoxSurvivalBand()]
)
def test_a_model_that_is_not_fitted_is_called_so(model):
    with pytest.raises(ValueError, match="not fitted"):
        calibration(model)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: lifelines.CoxPHFitter().fit(FRAME, "time", "event", formula="arm + I(x**2)"),
        lambda: lifelines.CoxPHFitter().fit(FRAME[["time", "event", "x"]], "time", "event"),
        lambda: lifelines.WeibullAFTFitter().fit(
            FRAME, "time", "event", formula="x", ancillary="arm"
        ),
        lambda: lifelines.AalenAdditiveFitter().fit(FRAME, "time", "event", formula="I(x > 0)"),
        lambda: xb.CoxSurvivalBand.from_lifelines(
            lifelines.CoxPHFitter().fit(FRAME, "time", "event", formula="I(x**2)"), FRAME
        ),
    ],
)
def test_a_refitted_learner_keeps_its_terms(fit):
    model = fit()
    again = fit_survival_model(model, X, Y["time"], Y["event"])
    assert_allclose(
        *(SurvivalModel(each).survival(NEW_X, TIMES) for each in (model, again)), atol=1e-4
    )


@pytest.mark.parametrize("labels", [(0, 1), (1, 0), ("treated", "control")])
@pytest.mark.parametrize(
    "wrap", [FrozenEstimator, lambda model: make_pipeline(FrozenEstimator(model))]
)
def test_a_frozen_classifier_is_read_by_its_classes(labels, wrap):
    arm = np.random.default_rng(0).random(len(X)) < 0.25 + 0.2 * (X["x"] > 0)
    table = X.assign(arm=pd.Categorical(np.take(labels, arm), labels))
    model = LogisticRegression().fit(X[["x", "site"]], table["arm"])
    est = robust(table, propensity_model=wrap(model))
    assert est.propensity_[:, 1].mean() == pytest.approx(arm.mean(), abs=0.01)


@pytest.mark.parametrize(
    "table",
    [
        X.set_axis([0] * len(X)),
        X.astype({"arm": "category"}),
        X.assign(arm=X["arm"].map({0: "a", 1: "b"})),
    ],
)
def test_a_stratified_learner_takes_any_index_and_any_kind_of_treatment(table):
    learner = lifelines.CoxPHFitter(strata=["arm"])
    assert_same_band(
        difference(table, outcome_model=learner), difference(outcome_model=learner), 1e-9
    )


def test_scikit_learns_settings_reach_the_folds():
    by_name = make_column_transformer(("passthrough", ["arm", "x"]))
    learner = make_pipeline(StandardScaler(), by_name, COX())
    with (
        sklearn.config_context(transform_output="pandas"),
        sklearn.utils.parallel.joblib.parallel_config("threading"),
    ):
        assert_same_band(*(difference(outcome_model=learner, cv=2, n_jobs=n) for n in (1, 2)))


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"outcome_model": ensemble.RandomSurvivalForest(**FOREST)},
        {"cluster": np.arange(len(X)) // 4},
    ],
    ids=["default", "forest", "clusters"],
)
def test_the_order_of_the_rows_changes_nothing(params):
    params, order = dict(params), np.random.default_rng(0).permutation(len(X))
    y = from_arrays(np.ceil(20 * Y["time"]), Y["event"], cluster=params.pop("cluster", None))
    assert_same_band(
        difference(X, y, cv=2, **params), difference(X.iloc[order], y[order], cv=2, **params), 1e-5
    )


@pytest.mark.parametrize("censoring", ticks.CENSORING_MODELS)
def test_whole_number_times_show_no_effect_where_there_is_none(censoring):
    found, error = ticks.difference_at_the_middle(censoring, 6000, np.random.default_rng(0))
    assert abs(found) < SIGMAS * error < 0.08


def in_days(y):
    return from_arrays(pd.to_timedelta(y["time"] * 365.25, unit="D"), y["event"])


@pytest.mark.parametrize(
    ("unit", "y", "options"),
    [
        ("years", in_days(NEW_Y), {}),
        ("weeks", in_days(NEW_Y), {"time_unit": "months"}),
        ("years", from_arrays(12 * NEW_Y["time"], NEW_Y["event"]), {"time_unit": "months"}),
    ],
)
def test_a_model_is_checked_in_its_own_unit(unit, y, options):
    found = calibration(xb.CoxSurvivalBand(time_unit=unit).fit(X, in_days(Y)), y=y, **options)
    expected = calibration(xb.CoxSurvivalBand().fit(X, Y))
    columns = ["predicted", "observed", "p_value"]
    assert_allclose(found.to_frame()[columns], expected.to_frame()[columns], atol=2e-3)


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_a_model_is_checked_from_its_own_start(wrap):
    model = wrap(xb.CoxSurvivalBand(start_time=0.5)).fit(*sample(4000, seed=2))
    check = calibration(model, *sample(1000, seed=3))
    assert check.to_frame()["subjects"].sum() == (sample(1000, seed=3)[1]["time"] >= 0.5).sum()
    assert check.p_value > 0.001
    with pytest.raises(ValueError, match="from time 0"):
        robust(outcome_model=model)


@pytest.mark.parametrize(
    "fit",
    [
        lambda X, y: scorer().fit(X, y),
        lambda X, y: FrozenEstimator(COX().fit(X, y)),
        lambda X, y: xb.CoxSurvivalBand(strata="site").fit(X, y),
        lambda X, y: lifelines.CoxPHFitter(strata="site").fit(
            X.assign(t=y["time"], e=y["event"]), "t", "e"
        ),
    ],
)
def test_the_window_ends_where_the_models_curves_do(fit):
    X, y = sample(3000, seed=2)
    end = np.where(X["site"] & hasattr(fit(X[:60], y[:60]), "strata"), 9, 0.6)
    model = fit(X, Surv.from_arrays(y["event"] & (y["time"] < end), np.minimum(y["time"], end)))
    check = calibration(model)
    assert max(series["x"][-1] for series in check._panels[0]["series"]) == pytest.approx(0.6)
    assert check.p_value > 0.001
