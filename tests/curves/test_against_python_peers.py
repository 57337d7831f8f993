from dataclasses import replace

import lifelines
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sksurv import nonparametric
from sksurv.util import Surv

import xbootband as xb
from tests.helpers import assert_same_band, fit, heavy_ties
from xbootband.adapters import check_against_lifelines, from_arrays, from_lifelines


@pytest.fixture(params=["untied", "tied"])
def y(request):
    rng = np.random.default_rng(0)
    time = rng.exponential(size=300)
    return Surv.from_arrays(
        rng.random(300) < 0.7, np.ceil(5 * time) if request.param == "tied" else time
    )


@heavy_ties
def test_hazard_against_lifelines_and_sksurv(y):
    est = fit(y)
    band = est.predict_band()
    fitter = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(y["time"], y["event"])
    assert_allclose(band.estimate, fitter.predict(band.time), rtol=0, atol=1e-12)
    assert check_against_lifelines(est) < 1e-12
    time, hazard = nonparametric.nelson_aalen_estimator(y["event"], y["time"])
    inside = time <= est.tau_
    assert_allclose(est.predict_band(time[inside]).estimate, hazard[inside], rtol=0, atol=1e-12)


@heavy_ties
def test_survival_against_sksurv(y):
    est = fit(y, xb.SurvivalBand)
    time, survival = nonparametric.kaplan_meier_estimator(y["event"], y["time"])
    inside = time <= est.tau_
    assert_allclose(est.predict_band(time[inside]).estimate, survival[inside], rtol=0, atol=1e-12)
    median = lifelines.KaplanMeierFitter().fit(y["time"], y["event"]).median_survival_time_
    assert est.predict_quantiles().estimate == median


@heavy_ties
def test_incidence_against_sksurv(y):
    status = y["event"] * (1 + np.arange(len(y)) % 3)
    outcome = np.rec.fromarrays([status, y["time"]], names=["status", "ftime"])
    time, incidence = nonparametric.cumulative_incidence_competing_risks(status, y["time"])
    for cause in (1, 2, 3):
        est = fit(outcome, xb.CumulativeIncidenceBand, cause=cause)
        inside = time <= est.tau_
        assert_allclose(est.predict_band(time[inside]).estimate, incidence[cause][inside])


@pytest.mark.parametrize("name", ["KaplanMeierFitter", "NelsonAalenFitter", "WeibullFitter"])
@heavy_ties
def test_entry_and_weights_carry_over_from_a_fitter(y, name):
    entry = np.where(np.arange(len(y)) % 2, y["time"] / 3, 0)
    counts = 1 + np.arange(len(y)) % 3
    fitter = getattr(lifelines, name)().fit(y["time"], y["event"], entry=entry, weights=counts)
    expected = fit(from_arrays(y["time"], y["event"], entry), sample_weight=counts)
    assert_same_band(fit(from_lifelines(fitter)), expected)
    assert_same_band(fit(fitter), expected)
    assert check_against_lifelines(expected) < 1e-12


@heavy_ties
def test_check_against_lifelines_sees_a_difference(y, monkeypatch):
    est = fit(y)
    true = est.__band_fit__()
    shifted = replace(true, band=replace(true.band, estimate=true.band.estimate + 0.25))
    monkeypatch.setattr(est, "__band_fit__", lambda: shifted)
    assert check_against_lifelines(est) == pytest.approx(0.25)


@heavy_ties
def test_unsuitable_fitters_are_refused(y):
    with pytest.raises(ValueError, match="not fitted"):
        from_lifelines(lifelines.KaplanMeierFitter())
    with pytest.raises(ValueError, match="left-censored"):
        from_lifelines(lifelines.WeibullFitter().fit_left_censoring(y["time"], y["event"]))
    with pytest.raises(ValueError, match="univariate"):
        from_lifelines(lifelines.CoxPHFitter())
    with pytest.raises(ValueError, match="CumulativeHazardBand"):
        check_against_lifelines(fit(y, xb.SurvivalBand))
