"""The rank envelope, and the limits that it gives, against laws that are known."""

import numpy as np
import pytest
from scipy import stats

import xbootband as xb
from tests.helpers import SIGMAS, assert_share, fit, heavy_ties
from xbootband._inference._envelope import Tail
from xbootband.adapters import from_arrays


@pytest.mark.parametrize("n_times", [1, 50, 5000])
def test_a_new_path_stays_inside_as_often_as_is_claimed(n_times):
    """With 5,000 independent times every path is the most extreme somewhere."""
    rng, n_paths, chances = np.random.default_rng(0), 400, []
    for _ in range(12):
        depth = np.full(n_paths, np.inf)
        tail = Tail.of(rng.standard_exponential((n_times, n_paths)), 100, depth)
        chances.append(np.prod(stats.expon.cdf(tail.at(np.quantile(depth, 0.1)))))
    assert_share(np.mean(chances), 0.9, 12 * n_paths)


def test_infinite_and_equal_values_take_none_of_the_level():
    depth = np.full(50, np.inf)
    tail = Tail.of(np.repeat([[np.inf], [1.0]], 50, axis=1), 20, depth)
    assert np.isinf(depth).all()
    assert tail.at(0.1).tolist() == tail.at(2.5).tolist() == [np.inf, 1]


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_an_exact_fit_has_pointwise_limits_and_areas_that_need_no_seed(side):
    y = from_arrays(np.arange(1.0, 201), np.arange(200) % 4 > 0)
    first, second = (xb.SurvivalBand(n_resamples=np.inf, side=side).fit(y) for _ in range(2))
    sampled = fit(y, xb.SurvivalBand, side=side, n_resamples=20_000)
    for call in ("predict_band", "predict_restricted_mean"):
        ours, again, drawn = (getattr(est, call)(120, True) for est in (first, second, sampled))
        assert (ours.lower, ours.upper) == (again.lower, again.upper)
        for limit in ("lower", "upper"):
            # A quantile of 20,000 draws at 2.5% has a standard error of 1% of its distance.
            distances = [getattr(band, limit) - band.estimate for band in (ours, drawn)]
            assert distances[0] == pytest.approx(distances[1], rel=SIGMAS * 0.01 * np.sqrt(2))
    assert first.predict_restricted_mean(120).side == side


@heavy_ties
def test_huge_counts_keep_their_digits():
    y = from_arrays([1, 2, 3], [1, 1, 0])
    est = fit(y, xb.SurvivalBand, sample_weight=[100, 10**4, 10**10], n_resamples=20_000, tau=3)
    limits = est.predict_band(1, pointwise=True)
    expected = stats.gamma(100.5).ppf([0.975, 0.025]) / 1e10
    assert [1 - limits.lower, 1 - limits.upper] == pytest.approx(expected, rel=0.01)
