import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import xbootband as xb
from tests.helpers import FALSE_ALARM, assert_share, fit, heavy_ties
from xbootband import coverage

LAWS = stats.weibull_min(1.5), stats.uniform(0, 3)
N = 20_000
SCENARIOS = {
    "plain": coverage.Scenario(*LAWS, N),
    "no censoring": coverage.Scenario(stats.lognorm(1), None, N),
    "rounded": coverage.Scenario(*LAWS, N, resolution=0.1),
    "discrete": coverage.Scenario(stats.poisson(1.5), LAWS[1], N),
    "entry": coverage.Scenario(*LAWS, N, entry=stats.uniform(-0.5, 1.5), resolution=0.25),
    "weighted": coverage.WeightedScenario(*LAWS, N),
    "clustered": coverage.ClusteredScenario(*LAWS, N // 4),
    "recurrent": coverage.RecurrentScenario(*LAWS, N // 4),
    "competing": coverage.CompetingRisksScenario(
        *LAWS, N, competing=stats.expon(), resolution=0.25
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
@heavy_ties
def test_a_large_sample_follows_the_truth(name):
    scenario = SCENARIOS[name]
    estimator = xb.CumulativeIncidenceBand if name == "competing" else xb.CumulativeHazardBand
    est = fit(
        scenario.sample(np.random.default_rng(0))[1],
        estimator,
        calibrator="box",
        tau=1,
        weight_type="sampling",
    )
    band = est.predict_band(np.linspace(0, 1, 41))
    # Twice the 95% half-width is over four standard errors.
    error = np.abs(band.estimate - scenario.truth(band.time, band.quantity)).max()
    assert error < 2 * est.critical_value_ < 0.25


@pytest.mark.parametrize("hazard", ["exponential", "decreasing", "increasing", "piecewise"])
@pytest.mark.parametrize(("censoring", "share"), [("light", 0.2), ("heavy", 0.5)])
def test_paper_scenarios_against_their_definition(hazard, censoring, share):
    scenario = coverage.paper_scenario(hazard, censoring, N)
    assert integrate.quad(scenario.event.sf, 0, np.inf)[0] == pytest.approx(1, rel=1e-6)
    at_tau = {"exponential": 1, "decreasing": 2**0.5, "increasing": np.pi / 4}
    assert_allclose(scenario.truth(1), at_tau.get(hazard, 2 - 3 * np.log(1.5)))
    rng = np.random.default_rng(0)
    assert_share(1 - scenario.sample(rng)[1]["event"].mean(), share, N)
    assert (
        stats.kstest(scenario.event.rvs(size=N, random_state=rng), scenario.event.cdf).pvalue
        > FALSE_ALARM
    )


def test_clusters_have_the_stated_dependence():
    scenario = coverage.ClusteredScenario(LAWS[0], None, N, cluster_size=2, frailty_variance=2)
    time = scenario.sample(np.random.default_rng(0))[1]["time"].reshape(-1, 2, 2)
    concordant = np.prod(time[:, 0] - time[:, 1], axis=1) > 0
    assert_share(concordant.mean(), (1 + 2 / (2 + 2)) / 2, N / 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: coverage.Scenario(stats.norm(), None, 10), "negative"),
        (lambda: coverage.Scenario("weibull", None, 10), "frozen"),
        (lambda: coverage.Scenario(*LAWS, 0), "at least 1"),
        (lambda: coverage.RecurrentScenario(*LAWS, 10, resolution=1), "no resolution"),
        (lambda: coverage.CoxScenario(*LAWS, 10, coef=[1], profile=[1, 2]), "per covariate"),
        (lambda: coverage.paper_scenario("weibull", "light", 10), "decreasing"),
    ],
)
def test_bad_scenarios(make, message):
    with pytest.raises(ValueError, match=message):
        make()
