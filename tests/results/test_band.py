import dataclasses
import pickle
import sys

import lifelines
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import xbootband as xb
from tests.helpers import fit
from xbootband._support._extras import import_extra


def test_steps_and_shapes(men):
    est = fit(men, tau=7)
    steps = est.predict_band()
    assert_array_equal(steps.time, [0, *np.sort(men["time"][men["event"] & (men["time"] < 7)]), 7])
    assert est.predict_band(3).upper.shape == ()
    assert est.predict_band([]).upper.shape == (0,)
    t = np.array([[7, 0], [steps.time[3], steps.time[3] - 1e-7]])
    assert_array_equal(est.predict_band(t).upper, steps.upper[[[-1, 0], [3, 2]]])
    assert t.flags.writeable


@pytest.mark.parametrize("t", [-1, 7.001, np.nan, [1, np.inf]])
def test_a_band_is_never_extrapolated(men, t):
    with pytest.raises(ValueError, match=r"outside the band's window \[0, 7\].*tau"):
        fit(men, tau=7).predict_band(t)


def test_a_band_is_frozen(men):
    band = pickle.loads(pickle.dumps(fit(men))).predict_band()
    with pytest.raises(dataclasses.FrozenInstanceError):
        band.lower = 0
    with pytest.raises(ValueError, match="read-only"):
        band.lower[0] = 1


def test_frames(men):
    band = fit(men).predict_band([2, 1])
    assert band.to_frame().to_dict("list") == {
        name: getattr(band, name).tolist() for name in ("time", "estimate", "lower", "upper")
    }
    theirs = lifelines.NelsonAalenFitter().fit(men["time"], men["event"])
    ours = band.to_lifelines()
    assert list(ours) == [*theirs.cumulative_hazard_, *theirs.confidence_interval_]
    assert ours.index.name == theirs.cumulative_hazard_.index.name
    assert ours.loc[1, "NA_estimate_upper_0.95"] == band.upper[1]


def test_step_functions(men):
    est, t = fit(men, tau=7), np.linspace(0, 7, 50)
    band = est.predict_band(t)
    functions = est.predict_band().to_step_functions()
    assert_array_equal([f(t) for f in functions], [band.estimate, band.lower, band.upper])
    assert functions[0](0.01) == 0


def test_a_missing_extra_is_named(men, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        fit(men).plot()
    monkeypatch.setitem(sys.modules, "sksurv.functions", None)
    with pytest.raises(ImportError, match=r"xbootband\[sksurv\]"):
        import_extra("sksurv.functions")


def test_quantiles_against_a_scan_of_the_band(men):
    est = fit(men, xb.SurvivalBand, tau=7)
    band, shares = est.predict_band(), [0.1, 0.3, 0.45, 0.9]
    frame = est.predict_quantiles(shares).to_frame()
    for name, otherwise in [("estimate", np.inf), ("lower", 7), ("upper", np.inf)]:
        reached = [band.time[getattr(band, name) <= 1 - share] for share in shares]
        assert frame[name].tolist() == [times.min(initial=otherwise) for times in reached]
    assert np.isfinite(frame["upper"][0])
    assert frame["lower"][2] < 7 < frame["upper"][2]
    with pytest.raises(ValueError, match="0.5 for the median"):
        est.predict_quantiles(50)
