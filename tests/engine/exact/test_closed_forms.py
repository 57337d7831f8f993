"""The exact law where it can be derived by hand."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from tests.helpers import tiny_samples
from xbootband import BoxCalibrator, CumulativeHazardBand, SurvivalBand
from xbootband._engine._exact._distribution import SMALLEST_P_VALUE, ExactDistribution
from xbootband.adapters import from_arrays

pytestmark = tiny_samples
LEVELS = [0.5, 0.8, 0.95, 0.99]
ACCURACY = 1e-3  # half of what the manual promises


def critical_value(y, estimator=CumulativeHazardBand, level=0.95, **params):
    return estimator(n_resamples=np.inf, confidence_level=level, **params).fit(y).critical_value_


def one_step(n_events, n_at_risk):
    return from_arrays([1, 2], [True, False], weight=[n_events, n_at_risk - n_events])


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("estimator", [CumulativeHazardBand, SurvivalBand])
@pytest.mark.parametrize(("d", "r"), [(1, 2), (1, 7), (3, 4), (40, 100), (10**8, 10**9)])
def test_one_step_follows_its_beta_law(d, r, estimator, level):
    law = stats.beta(d, r - d)

    def inside(c):
        return max(law.cdf(d / r + c - 1 / r) - law.cdf(d / r - c), 0) - level

    expected = brentq(inside, 0, 2, xtol=1e-15)
    found = critical_value(one_step(d, r), estimator, level, tau=2)
    assert found == pytest.approx(expected, rel=ACCURACY)


@pytest.mark.parametrize("level", LEVELS)
def test_one_sided_local_level_on_one_event_follows_the_exponential_law(level):
    # The lower limit binds where the cube root of a standard exponential is 8/9 - c/3.
    expected = 8 / 3 - 3 * np.cbrt(stats.expon.ppf(1 - level))
    found = critical_value(one_step(1, 50), level=level, calibrator="local-level", side="lower")
    assert found == pytest.approx(expected, rel=ACCURACY, abs=1e-4)


def test_a_certain_last_step_sets_a_floor():
    # Survival falls from 0.9 to 0 in every resample, and the first step hardly varies.
    y = from_arrays([1, 2, 3], [True, False, True], weight=[100, 899, 1])
    assert critical_value(y, SurvivalBand, tau=3) == pytest.approx(0.9, rel=ACCURACY)


def test_a_curve_that_cannot_vary_has_only_its_rise():
    y = from_arrays([1.0] * 4, [True] * 4)
    assert critical_value(y, tau=1) == pytest.approx(1 / 4)
    with pytest.raises(ValueError, match="width zero"):
        critical_value(y, tau=1, calibrator="grid")


def test_a_whole_tie_far_above_the_spread_is_resolved():
    d, r = 10**7, 10**8
    found = critical_value(one_step(d, r), tau=2, calibrator=BoxCalibrator(tie_share=1))
    assert found - d / r == pytest.approx(stats.beta(d, r - d).ppf(0.95) - d / r, rel=0.01)


@pytest.mark.parametrize("level", LEVELS)
def test_many_events_approach_the_maximum_of_brownian_motion(level):
    n = 200_000
    y = from_arrays(np.arange(1.0, n + 1), np.ones(n, dtype=bool))
    odd = 2 * np.arange(50) + 1

    def inside(c):
        terms = (-1) ** np.arange(50) / odd * np.exp(-((np.pi * odd / c) ** 2) / 8)
        return 4 / np.pi * terms.sum() - level

    spread = np.sqrt(np.sum(1.0 / np.arange(n // 2 + 1, n + 1) ** 2))
    found = critical_value(y, level=level, tau=n // 2)
    assert found == pytest.approx(spread * brentq(inside, 0.3, 5), rel=2 * ACCURACY)


@pytest.mark.parametrize("law", [stats.gamma(3), stats.uniform(2, 3), stats.triang(0.2, 1, 2)])
def test_the_interpolant_follows_any_law_from_a_poor_guess(law):
    exact = ExactDistribution(law.sf, 0.1, 0.2)
    for level in (0.01, *LEVELS, 0.9999):
        assert exact.quantile(level) == pytest.approx(law.ppf(level), rel=ACCURACY)
        assert exact.p_value(exact.quantile(level)) == pytest.approx(1 - level, rel=1e-8)
    assert exact.p_value(0) == 1
    assert exact.p_value(1e12) == pytest.approx(SMALLEST_P_VALUE)
