import numpy as np
import pytest
from numpy.testing import assert_allclose

import xbootband as xb
from tests.cox.reference import PROFILES, R, case_id, cox, fitted, inputs
from tests.helpers import R_REFERENCE, SIGMAS, tiny_samples
from xbootband._resamplers import Draw
from xbootband.adapters import from_arrays

pytestmark = tiny_samples


@pytest.mark.parametrize("case", R["cases"], ids=case_id)
def test_fit_and_curves_equal_coxph_and_survfit(case):
    est = fitted(*case["features"], ties=case["ties"], tau=15)
    assert_allclose(est.coef_, case["coef"], atol=1e-9)
    assert_allclose(est.standard_errors_, case["se"], atol=1e-9)
    assert est.score(*inputs(case["features"])[:2]) == pytest.approx(case["concordance"])
    band = est.predict_band(R["times"], X=PROFILES)
    assert_allclose(band.estimate, case["survival"], atol=1e-9)
    assert (band.lower < band.estimate).all() and (band.estimate < band.upper).all()
    functions = est.predict_survival_function(PROFILES)
    assert_allclose([each(R["times"]) for each in functions], case["survival"], atol=1e-9)

    hazard = fitted(*case["features"], kind=xb.CoxHazardBand, ties=case["ties"], tau=15)
    assert_allclose(hazard.predict_band(R["times"], X=PROFILES).estimate, -np.log(band.estimate))


@pytest.mark.parametrize("name", R_REFERENCE["cox"])
def test_public_data_and_the_resampled_standard_errors(name):
    case, n = R_REFERENCE["cox"][name], 4000
    est = cox(xb.CoxHazardBand, calibrator="local-level", tau=case["time"][-1])
    est.fit(case["X"], from_arrays(**case["data"]))
    assert_allclose(est.coef_, case["coef"], atol=1e-6)
    band = est.predict_band(case["time"], X=case["profiles"])
    assert_allclose(band.estimate, case["hazard"], rtol=0, atol=1e-6)

    process = est._process(est._fit.model, "hazard", np.array(case["profiles"], dtype=float))
    paths = process.deviations(Draw(est.resampler_, n, np.random.default_rng(0)))
    for curve, [path], hazard, se in zip(
        process.curves, paths, case["hazard"], case["se"], strict=True
    ):
        steps = curve.time.searchsorted(case["time"], side="right") - 1
        relative = np.sqrt(curve.variance[steps]) / curve.estimate[steps]
        # The same formula as R's, but that the bias correction reweights the jumps a little.
        assert_allclose(relative, np.divide(se, hazard), rtol=0.01)
        last = np.log1p(path[steps[-1]] / curve.estimate[steps[-1]])
        assert last.std() == pytest.approx(relative[-1], rel=SIGMAS / np.sqrt(2 * n))
