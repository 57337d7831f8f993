import pickle

import lifelines
import numpy as np
import pytest

import xbootband as xb
from tests.helpers import fit, heavy_ties
from xbootband.adapters import from_arrays


@pytest.mark.parametrize(("rate", "side"), [(0.3, "above"), (0.01, "below"), (0.075, None)])
def test_first_exit_against_a_dense_scan(men, rate, side):
    est, t = fit(men, tau=7), np.linspace(0, 7, 70_001)
    band, check = est.predict_band(t), est.check_curve(lambda t: rate * t)
    outside = t[(rate * t < band.lower) | (rate * t > band.upper)]
    assert (check.inside, check.side) == (not len(outside), side)
    assert check.first_exit == (pytest.approx(outside[0], abs=1e-4) if side else None)


def test_p_value_against_the_supremum(men):
    est = fit(men, tau=7, n_resamples=2000)
    band = est.predict_band()
    errors = [band.estimate - band.time / 20, band.estimate[:-1] - band.time[1:] / 20]
    n_as_large = np.sum(est.bootstrap_distribution_ >= np.abs(np.concatenate(errors)).max())
    assert est.check_curve(lambda t: t / 20).p_value == n_as_large / 2001


@pytest.mark.parametrize("calibrator", ["hall-wellner", "equal-precision", "local-level"])
def test_p_value_is_the_level_at_which_the_curve_leaves(men, calibrator):
    def check(level):
        est = fit(men, calibrator=calibrator, confidence_level=level, tau=7, n_resamples=5000)
        return est.check_curve(lambda t: 0.045 * t)

    p_value = check(0.95).p_value
    assert check(1 - 0.9 * p_value).inside
    assert not check(1 - 1.1 * p_value).inside


@pytest.mark.parametrize("start", [None, 2])
def test_a_lifelines_model_is_its_conditional_curve(men, start):
    model = lifelines.ExponentialFitter().fit(men["time"], men["event"])
    est = fit(men, xb.SurvivalBand, start_time=start)
    assert est.check_curve(model) == est.check_curve(
        lambda t: np.exp(-(t - (start or 0)) / model.lambda_)
    )


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (lambda t: np.exp(-t), "never falls"),
        (lambda t: 1.0, "vectorize"),
        (lifelines.WeibullFitter(), "not fitted"),
        (lifelines.KaplanMeierFitter(), "parametric"),
        (0.5, "function"),
    ],
)
def test_unsuitable_curves(men, curve, message):
    with pytest.raises(ValueError, match=message):
        fit(men).check_curve(curve)


@heavy_ties
def test_a_smooth_curve_against_heavily_rounded_data_warns():
    time = np.ceil(2 * np.random.default_rng(0).exponential(size=500))
    est = fit(from_arrays(time, np.ones(500)))
    with pytest.warns(xb.BandWarning, match="heavily tied"):
        est.check_curve(lambda t: t / 2)
    assert est.check_curve(lambda t: np.floor(t) * -np.expm1(-0.5)).p_value > 0.001


def test_a_check_draws_its_curve_its_band_and_the_first_exit():
    y = xb.adapters.from_frame(xb.datasets.load_melanoma(), "time", "status", event_code=1)
    est = xb.SurvivalBand(n_resamples=500, random_state=0).fit(y)
    check = pickle.loads(pickle.dumps(est.check_curve(lambda t: np.exp(-t / 2000))))
    ax = check.plot()
    estimate, curve, *_, exit_line = ax.lines
    times = curve.get_xdata()
    assert np.allclose(curve.get_ydata(), np.exp(-times / 2000))
    assert np.allclose(estimate.get_ydata(), est.predict_band(times).estimate)
    assert exit_line.get_xdata()[0] == check.first_exit
    with pytest.raises(ValueError, match="earlier release"):
        xb.CurveCheck(True, None, None, 0.5).plot()
