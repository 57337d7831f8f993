import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_arrays

ESTIMATORS = [xb.CumulativeHazardBand, xb.SurvivalBand, xb.CumulativeIncidenceBand]
one_cause = pytest.mark.filterwarnings("ignore:There is no competing event")


class NumericOutcome:
    """The stock checks pass numbers as y. Read them as event times."""

    def _read(self, X, y, sample_weight):
        if np.asarray(y).dtype.names:  # simulated by score
            return super()._read(X, y, sample_weight)
        if y is None:
            raise ValueError("requires y to be passed, but the target y is None")
        time = np.asarray(y, dtype=float)
        return super()._read(X, from_arrays(np.abs(time) + 1, np.ones(len(time))), sample_weight)

    def score(self, X, y=None, sample_weight=None):
        return xb.coverage.CoverageScorer(n_datasets=5)(self, X, y, sample_weight)


class Hazard(NumericOutcome, xb.CumulativeHazardBand):
    pass


class Survival(NumericOutcome, xb.SurvivalBand):
    pass


class Incidence(NumericOutcome, xb.CumulativeIncidenceBand):
    pass


@tiny_samples
@estimator_checks.parametrize_with_checks(
    [cls(calibrator="box", n_resamples=100) for cls in (Hazard, Survival, Incidence)]
)
def test_stock_checks(estimator, check):
    check(estimator)


@one_cause
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_clone_pickle_and_pipeline_give_the_same_band(men, estimator):
    est = fit(men, estimator, resampler=xb.WildBootstrap("normal"))
    assert_same_band(clone(est).fit(men), est)
    assert_same_band(pickle.loads(pickle.dumps(est)), est)
    X = np.arange(79.0)[:, None]
    assert_same_band(make_pipeline(StandardScaler(), clone(est)).fit(X, men)[-1], est)
    with pytest.raises(ValueError, match="y has 79 rows"):
        est.fit(X[:5], men)


@pytest.mark.parametrize("method", ["predict_band", "plot", "check_curve", "score"])
def test_not_fitted(method):
    with pytest.raises(NotFittedError):
        getattr(xb.CumulativeHazardBand(), method)(None)


def test_a_failed_refit_leaves_no_stale_band(men):
    est = fit(men)
    with pytest.raises(ValueError, match="window is empty"):
        est.set_params(tau=0).fit(men)
    with pytest.raises(NotFittedError):
        est.predict_band()


def test_nested_parameters_on_short_names(men):
    est = xb.CumulativeHazardBand(n_resamples=200, random_state=0)
    est.set_params(resampler__weights="poisson", calibrator__boundary="upper")
    strategies = {
        "resampler": xb.ExchangeableBootstrap("poisson"),
        "calibrator": xb.BoxCalibrator("upper"),
    }
    assert_same_band(est.fit(men), fit(men, **strategies))
    assert fit(men).resampler_.weights == "exponential"

    est = xb.CumulativeHazardBand()
    est.set_params(resampler__multipliers="normal", calibrator="local-level")
    assert est.get_params()["resampler__multipliers"] == "normal"
    with pytest.raises(ValueError, match="Invalid parameter 'weights'"):
        est.set_params(resampler__weights="poisson")


def test_changing_a_strategy_after_fit_changes_nothing(men):
    calibrator = xb.HallWellnerCalibrator()
    est = fit(men, calibrator=calibrator)
    before = est.check_curve(lambda t: t / 20)
    calibrator.transform = "log"
    assert est.check_curve(lambda t: t / 20) == before


@one_cause
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("weighted", [False, True])
def test_same_band_for_any_number_of_threads(estimator, weighted):
    rng = np.random.default_rng(0)
    y = from_arrays(rng.exponential(size=700), rng.random(700) < 0.8)
    params = {"calibrator": "local-level", "n_resamples": 1700, "weight_type": "sampling"}
    params["sample_weight"] = rng.random(700) if weighted else None
    single = fit(y, estimator, **params)
    for n_jobs in (3, -1):
        assert_same_band(fit(y, estimator, n_jobs=n_jobs, **params), single)


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_kinds_of_seed(men, seed):
    widths = [fit(men, random_state=seed(value)).critical_value_ for value in (1, 1, 2)]
    assert widths[0] == widths[1] != widths[2]


def test_progress_bar_only_when_verbose(men, capsys):
    fit(men)
    assert capsys.readouterr().err == ""
    fit(men, verbose=True)
    assert "200/200" in capsys.readouterr().err


def test_sample_weight_is_routed(men):
    counts, X = 1 + np.arange(79) % 3, np.arange(79.0)[:, None]
    expected = fit(men, sample_weight=counts)
    with sklearn.config_context(enable_metadata_routing=True):
        pipe = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=False),
            clone(expected).set_fit_request(sample_weight=True),
        )
        assert_same_band(pipe.fit(X, men, sample_weight=counts)[-1], expected)
