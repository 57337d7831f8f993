"""One-sided bands, the whole follow-up, and windows with no event."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import xbootband as xb
from tests.helpers import assert_same_band, assert_share_within, fit, tiny_samples
from xbootband.adapters import from_arrays, from_frame
from xbootband.coverage import Scenario, run_study
from xbootband.datasets import load_melanoma

MELANOMA = from_frame(load_melanoma(), "time", "status", event_code=1)
ON_TEST = from_arrays(np.full(59, 1000), np.zeros(59))


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_59_units_without_a_failure_show_95_percent_reliability(calibrator):
    with pytest.warns(xb.BandWarning, match="no event.*reversed"):
        est = fit(ON_TEST, xb.SurvivalBand, calibrator=calibrator, side="lower")
    band = pickle.loads(pickle.dumps(est)).predict_band(1000)
    assert_allclose([band.lower, band.estimate, band.upper], [0.05 ** (1 / 59), 1, 1])
    assert round(float(band.lower), 4) == 0.9505


@tiny_samples
def test_the_bound_for_no_event_follows_the_number_at_risk():
    band = fit(from_arrays([1, 2, 3, 4], np.zeros(4)), tau="last").predict_band([0.5, 1.5, 4])
    assert_allclose(band.upper, -np.log(0.025) / np.array([4, 3, 1]))
    assert not band.lower.any()


@tiny_samples
def test_with_late_entry_that_bound_takes_the_smallest_risk_set_so_far():
    y = from_arrays(np.full(10, 5), np.zeros(10), entry=[0] * 2 + [1] * 8)
    assert_allclose(fit(y, side="upper").predict_band([0.5, 5]).upper, -np.log(0.05) / 2)


@pytest.mark.parametrize("calibrator", ["box", "local-level"])
def test_one_limit_is_tighter_than_two_and_leaves_the_other_open(calibrator):
    both, lower, upper = (
        fit(
            MELANOMA, xb.SurvivalBand, calibrator=calibrator, side=side, n_resamples=4000
        ).predict_band()
        for side in ("both", "lower", "upper")
    )
    assert np.all(lower.upper == 1)
    assert np.all(upper.lower == 0)
    assert both.lower[-1] < lower.lower[-1] < both.estimate[-1] < upper.upper[-1] < both.upper[-1]


@pytest.mark.parametrize("calibrator", ["grid", "hall-wellner", "equal-precision"])
def test_other_calibrators_refuse_one_side(calibrator):
    with pytest.raises(ValueError, match="one-sided.*local-level"):
        fit(MELANOMA, calibrator=calibrator, side="upper")


def test_last_is_the_end_of_follow_up():
    whole = fit(MELANOMA, xb.SurvivalBand, calibrator="local-level", tau="last")
    assert whole.tau_ == 5565
    assert_same_band(whole, fit(MELANOMA, xb.SurvivalBand, calibrator="local-level", tau=5565))


@pytest.mark.simulation
def test_either_limit_alone_keeps_its_level_with_three_expected_events():
    n_datasets = 1500
    bands = {
        side: xb.SurvivalBand(calibrator="local-level", side=side, n_resamples=199)
        for side in ("lower", "upper")
    }
    scenario = Scenario(stats.expon(scale=30), None, 100, 1.0)
    table = run_study(scenario, bands, n_datasets=n_datasets, verbose=False)
    assert not table["n_unfitted"].any()
    for coverage in table["coverage"]:
        assert_share_within(coverage, 0.95, 0.97, n_datasets)
