import numpy as np
import pytest
from numpy.testing import assert_allclose

import xbootband as xb
from tests.helpers import R_REFERENCE, fit, tiny_samples
from xbootband._engine._run import Run
from xbootband._engine._statistics import resampled_variances
from xbootband.adapters import from_arrays

pytestmark = tiny_samples


def fit_case(name, case, estimator, **params):
    y = from_arrays(**case["data"], censored_code=0)
    weight_type = "sampling" if name in ("nwtco", "mgus_weighted") else "counts"
    params = {"tau": case["time"][-1], "start_time": case.get("start_time")} | params
    return fit(y, estimator, weight_type=weight_type, **params)


def standard_errors(process, resampler, times):
    variances = resampled_variances(process, Run(resampler, 4000, entropy=0), n_resamples=4000)
    steps = process.curves[0].time.searchsorted(times, side="right")
    return np.array([np.sqrt(np.append(0, variance))[steps] for variance in variances])


@pytest.mark.parametrize("name", R_REFERENCE["curves"])
@pytest.mark.parametrize(
    ("estimator", "column"), [(xb.CumulativeHazardBand, "hazard"), (xb.SurvivalBand, "survival")]
)
def test_estimate_against_survfit(name, estimator, column):
    case = R_REFERENCE["curves"][name]
    band = fit_case(name, case, estimator).predict_band(case["time"])
    assert_allclose(band.estimate, case[column], rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", R_REFERENCE["incidence"])
@pytest.mark.parametrize("column", [0, 1])
def test_incidence_against_survfit(name, column):
    case = R_REFERENCE["incidence"][name]
    est = fit_case(name, case, xb.CumulativeIncidenceBand, cause=column + 1)
    estimate = est.predict_band(case["time"]).estimate
    assert_allclose(estimate, case["incidence"][column], rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", ["melanoma", "mgus"])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("resampler", ["exchangeable", "wild", "weird"])
def test_incidence_standard_errors_against_survfit(name, column, resampler):
    case = R_REFERENCE["incidence"][name]
    params = {"cause": column + 1, "resampler": resampler, "tau": None}
    est = fit_case(name, case, xb.CumulativeIncidenceBand, **params)
    process = est._process(est._prepare(est.__band_fit__().outcome, None), "probability")
    inside = np.array(case["time"]) <= est.tau_
    [ours] = standard_errors(process, est.resampler_, case["time"])
    assert_allclose(ours[inside], np.array(case["se"][column])[inside], rtol=0.1)


@pytest.mark.parametrize("name", ["nwtco", "cgd"])
@pytest.mark.parametrize("resampler", ["exchangeable", "wild"])
def test_standard_errors_against_robust_survfit(name, resampler):
    case = R_REFERENCE["curves"][name]
    est = fit_case(name, case, xb.CumulativeHazardBand, resampler=resampler, tau=None)
    process = est._process(est._prepare(est.__band_fit__().outcome, None), "hazard")
    inside = np.array(case["time"]) <= est.tau_
    [ours] = standard_errors(process, est.resampler_, case["time"])
    assert_allclose(ours[inside], np.array(case["hazard_se"])[inside], rtol=0.1)
