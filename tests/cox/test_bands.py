import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis

import xbootband as xb
from tests.cox.reference import DATA, PROFILES, cox, fitted, inputs
from tests.helpers import ROOT, assert_same_band, assert_share_within, tiny_samples
from xbootband._regression import _predictions
from xbootband.adapters import from_arrays, from_frame
from xbootband.coverage import CoxScenario, run_study

BOTH = pytest.mark.parametrize("kind", [xb.CoxSurvivalBand, xb.CoxHazardBand])
X, Y, _ = inputs(())


class CountingBootstrap(xb.WildBootstrap):
    n_calls = 0

    def draw_jumps(self, *args):
        CountingBootstrap.n_calls += 1
        return super().draw_jumps(*args)


@pytest.mark.simulation
def test_coverage_with_seven_events_a_covariate():
    coef, n = 0.3 * (-1) ** np.arange(9), 1500
    scenario = CoxScenario(stats.expon(), stats.uniform(0, 3), 100, coef=coef, profile=-2 * coef)
    methods = {"survival": cox(n_resamples=199), "hazard": cox(xb.CoxHazardBand, n_resamples=199)}
    table = run_study(scenario, methods, n_datasets=n, random_state=0, verbose=False)
    for share in table["coverage"]:
        assert_share_within(share, 0.945, 0.965, n)


@tiny_samples
@BOTH
@pytest.mark.parametrize("features", [("strata",), ("strata", "weights", "split", "clusters")])
def test_a_band_depends_on_nothing_incidental(kind, features):
    est = fitted(*features, kind=kind, n_resamples=2100)
    band, (X, y, _) = est.predict_band([3, 9], X=PROFILES), inputs(features)
    for other in (clone(est).set_params(n_jobs=2).fit(X, y), pickle.loads(pickle.dumps(est))):
        assert_same_band(other.predict_band([3, 9], X=PROFILES), band)
    crowd = clone(est).fit(X, y).predict_band([3, 9], X=PROFILES.iloc[[1, 0, 1]].assign(dose=0.2))
    assert_allclose(crowd.upper[[0, 2]], band.upper[[1, 1]])


def test_an_unseeded_fit_gives_one_band():
    est = fitted(random_state=None)
    assert_same_band(
        pickle.loads(pickle.dumps(est)).predict_band(X=X[:2]), est.predict_band(X=X[:2])
    )


def test_outputs_have_a_row_per_profile():
    est = fitted(kind=xb.CoxHazardBand)
    hazard = est.predict_band([4, 10, 2], X=PROFILES)
    survival = est.predict_band([4, 10, 2], X=PROFILES, survival=True)
    assert_allclose([survival.lower, survival.upper], np.exp([-hazard.upper, -hazard.lower]))
    frame = hazard.to_frame()
    assert_array_equal(
        frame[frame["profile"] == 1][["time", "upper"]].T, [hazard.time, hazard.upper[1]]
    )
    assert est.predict_band(4, X=PROFILES).upper.shape == (2,)
    assert est.predict_band(X=PROFILES).to_step_functions()[2][1](10) == hazard.upper[1, 1]
    assert_array_equal(est.summary([4, 10, 2], X=PROFILES)["upper"], hazard.upper.ravel())
    assert "Cox model" in repr(hazard)


def test_the_default_is_narrow_early_at_high_risk():
    new, old = fitted(), fitted(kind=xb.CoxHazardBand, ties="efron")
    bands = new.predict_band(X=PROFILES[1:]), old.predict_band(X=PROFILES[1:], survival=True)
    areas = [np.diff(band.time) @ (band.upper - band.lower)[0, :-1] for band in bands]
    assert areas[0] < areas[1] / 2


@BOTH
def test_one_side_and_the_whole_follow_up(kind):
    both = fitted(kind=kind, calibrator="local-level", n_resamples=1000)
    lower = clone(both).set_params(side="lower").fit(X, Y).predict_band(10, X=PROFILES)
    assert lower.side == "lower"
    assert (lower.lower > both.predict_band(10, X=PROFILES).lower).all()
    assert (lower.upper == (1 if kind is xb.CoxSurvivalBand else np.inf)).all()
    with pytest.warns(xb.BandWarning, match="at risk"):
        fitted(kind=kind, tau="last", calibrator="box")
    last = fitted(kind=kind, tau="last", calibrator="local-level")
    with pytest.warns(xb.BandWarning, match="at risk"):
        last.compare_adjusted("site")
    assert last.predict_band(X=PROFILES).time[-1] == last.tau_ == DATA["time"].max()


def test_pointwise_limits_and_restricted_means():
    est = fitted("strata", n_resamples=1000)
    band, alone = (est.predict_band([4, 10], pointwise, X=PROFILES) for pointwise in (False, True))
    assert alone.pointwise
    assert ((band.lower < alone.lower) & (alone.upper < band.upper)).all()
    mean = est.predict_restricted_mean(10, X=PROFILES)
    assert_allclose(mean.estimate, est.predict_band(np.arange(10), X=PROFILES).estimate.sum(axis=1))
    assert ((mean.lower < mean.estimate) & (mean.estimate < mean.upper)).all()


def test_a_late_start_conditions_on_survival_to_it():
    whole, late = fitted(), fitted(start_time=5)
    before, after = whole.predict_band([4.5, 12], X=PROFILES).estimate.T
    assert_allclose(late.predict_band(12, X=PROFILES).estimate, after / before)
    assert_allclose([f(12) for f in late.predict_survival_function(PROFILES)], after / before)


def test_quantiles_are_read_off_the_curve_and_the_band():
    est = fitted()
    band, found = est.predict_band(X=PROFILES[1:]), est.predict_quantiles([0.25, 0.5], X=PROFILES)
    assert found.to_frame().iloc[2].tolist()[:3] == [1, 0.25, found.estimate[1, 0]]
    for name in ("estimate", "lower", "upper"):
        assert getattr(found, name)[1, 1] == band.time[getattr(band, name)[0] <= 0.5][0]


def test_the_table_of_coefficients():
    est = fitted(confidence_level=0.9)
    row = est.coefficient_table().loc["site=south"]
    law = stats.norm(est.coef_[-1], est.standard_errors_[-1])
    assert_allclose(row[["lower", "hazard_ratio", "upper"]], np.exp(law.ppf([0.05, 0.5, 0.95])))
    assert row["p_value"] == pytest.approx(2 * law.cdf(0))


def test_each_stratum_has_its_own_window():
    est = fitted("strata")
    ends = est.strata_tau_
    assert est.tau_ == ends["south"] < ends["north"]
    assert est.predict_band(X=PROFILES[:1]).time[-1] == ends["north"]
    assert est.predict_band(X=PROFILES).time[-1] == ends["south"]
    with pytest.raises(ValueError, match="outside"):
        est.predict_band(ends["north"], X=PROFILES)


@tiny_samples
def test_a_stratum_that_has_no_band_says_why():
    quiet = X.assign(site=X["site"].mask((DATA["event"] == 0) & (X.index < 30), "west"))
    est = cox(strata="site").fit(quiet, Y)
    assert est.predict_band(5, X=PROFILES).upper.shape == (2,)
    with pytest.raises(xb.UnfittableDataError, match="'west', which has no event"):
        est.predict_band(X=PROFILES.assign(site="west"))
    nested = cox(strata="site").fit(X, from_arrays(Y["time"], Y["event"], cluster=X["site"]))
    with pytest.raises(xb.UnfittableDataError, match="within one cluster"):
        nested.predict_band(X=PROFILES)
    with pytest.warns(xb.BandWarning, match="In the stratum 'south': tau=50 is past"):
        fitted("strata", tau=50).predict_band(X=PROFILES)


def test_plotting_what_was_predicted_does_not_resample():
    est = fitted(resampler=CountingBootstrap())
    band = est.predict_band(10, X=PROFILES)
    n_calls = CountingBootstrap.n_calls
    lines = est.plot(X=PROFILES).lines
    assert CountingBootstrap.n_calls == n_calls > 0
    assert band.estimate[0] in lines[0].get_ydata()


def test_many_profiles_take_bounded_memory_and_show_progress(monkeypatch, capsys):
    for name in ("_VALUES_PER_CHUNK", "_VALUES_KEPT"):
        monkeypatch.setattr(_predictions, name, 20_000)
    est, peaks = fitted(n_resamples=1000, verbose=True), []
    for n in (60, 240):
        profiles = {"age": np.linspace(40, 80, n), "dose": n / 100, "stage": "I", "site": "north"}
        tracemalloc.start()
        est.predict_band(10, X=profiles)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    assert "240/240" in capsys.readouterr().err
    with pytest.raises(ValueError, match="fewer profiles"):
        est.predict_band(np.linspace(0, 9, 200_000), X=profiles)


def test_it_stands_in_for_scikit_survival_in_a_pipeline(melanoma):
    X = melanoma[["sex", "age", "thickness", "ulcer"]]
    y = from_frame(melanoma, "time", "status", event_code=1)
    ours, theirs = (
        make_pipeline(StandardScaler(), last).fit(X, y)
        for last in (cox(xb.CoxHazardBand), CoxPHSurvivalAnalysis())
    )
    assert_allclose(ours.predict(X), theirs.predict(X))
    assert_allclose(ours[-1].estimator_.coef_, theirs[-1].coef_)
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


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"estimator__alpha": 1.0}, "penalised"),
        ({"estimator": CoxnetSurvivalAnalysis()}, "unpenalised"),
        ({"estimator__ties": "efron", "ties": "breslow"}, "only one"),
        ({"calibrator": "hall-wellner"}, "box"),
        ({"tau": 0.5}, "no event in the window"),
    ],
)
def test_unsupported_settings_are_refused_by_fit(params, message):
    est = fitted(kind=xb.CoxHazardBand).set_params(**params)
    with pytest.raises(ValueError, match=message):
        est.fit(X, Y)
    with pytest.raises(NotFittedError):
        est.predict_band(X=PROFILES)


def test_independent_jumps_are_refused_for_clusters():
    with pytest.raises(ValueError, match="not valid with sampling weights or clusters"):
        fitted("clusters", resampler="weird")


def test_it_needs_no_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "sksurv", "lifelines", "matplotlib"]))
import xbootband as xb
data = xb.datasets.load_melanoma()
X, y = data[["sex", "ulcer"]], xb.adapters.from_frame(data, "time", "status", event_code=1)
for kind in xb.CoxSurvivalBand, xb.CoxHazardBand:
    est = kind(n_resamples=100).fit(X, y)
    est.predict_band(X=X[:1]), est.score(X, y), est.predict_quantiles(X=X[:1])
    print(est.predict_survival_function(X[:1])[0](0))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert run.stdout.split() == ["1.0", "1.0"], run.stderr


class NumericOutcome(xb.CoxSurvivalBand):
    """The stock checks pass numbers as y, which their X often separates. Draw times instead."""

    def _read_rows(self, X, y, sample_weight):
        if y is not None:
            time = np.random.default_rng(0).exponential(size=len(np.asarray(y)))
            y = from_arrays(time, np.ones(len(time)))
        return super()._read_rows(X, y, sample_weight)


@tiny_samples
@estimator_checks.parametrize_with_checks(
    [NumericOutcome(n_resamples=100)],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "it has more covariates than rows",
        "check_sample_weight_equivalence_on_sparse_data": "it has more covariates than rows",
    },
)
def test_stock_checks(estimator, check):
    check(estimator)
