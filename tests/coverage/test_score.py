import numpy as np
import pytest
import sklearn
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import xbootband as xb
from tests.helpers import fit, tiny_samples
from xbootband import coverage
from xbootband.adapters._outcome import read_outcome
from xbootband.coverage import CoverageScorer, paper_scenario
from xbootband.coverage._pilot import Pilot

pytestmark = tiny_samples
LAWS = stats.expon(), stats.expon()


def draw(scenario):
    return scenario.sample(np.random.default_rng(0))[1]


@pytest.mark.simulation
def test_grid_search_picks_box_with_no_custom_scorer():
    y = draw(paper_scenario("exponential", "heavy", 30))
    grid = [
        {"calibrator": ["grid", "box"]},
        {"calibrator": ["grid"], "resampler__weights": ["poisson"]},
    ]
    band = xb.CumulativeHazardBand(n_resamples=300)
    search = GridSearchCV(band, grid, cv=2, error_score="raise").fit(y)
    assert search.best_params_ == {"calibrator": "box"}
    assert search.best_estimator_.predict_band(0.5).upper > 0


def test_random_numbers_are_common_and_the_split_does_not_matter(men):
    scorer = CoverageScorer(n_datasets=30)
    scores = {
        scorer(fit(y[:60], tau=5, random_state=seed), y[60:])
        for seed, y in enumerate([men, men[::-1]])
    }
    assert len(scores) == 1
    assert (
        CoverageScorer(n_datasets=30, random_state=1)(fit(men[:60], tau=5), men[60:]) not in scores
    )


def test_width_decides_between_equal_coverages(men):
    class WiderWhereItCannotMatter(xb.BoxCalibrator):
        def limits(self, curve, critical_value):
            lower, upper = super().limits(curve, critical_value)
            upper[0] += 1
            return lower, upper

    scorer = CoverageScorer(n_datasets=100)
    narrow, wide = (
        scorer(fit(men, calibrator=c), men) for c in ("box", WiderWhereItCannotMatter())
    )
    assert narrow - 2 * np.sqrt(0.95 * 0.05 / 100) < wide < narrow < 0


def pilot_of(y, scored=None, **options):
    training, _ = read_outcome(y, allow_causes=True, **options)
    scored = training if scored is None else read_outcome(scored, allow_causes=True, **options)[0]
    return Pilot(training, scored)


def test_ties_are_simulated_as_in_the_data():
    rng = np.random.default_rng(0)
    tied = draw(coverage.Scenario(*LAWS, 80, resolution=0.25))
    simulated = pilot_of(tied[:60], tied[60:]).sample(rng)[1]
    assert len(simulated) == 60
    assert set(simulated["time"]) <= set(tied["time"])
    untied = draw(coverage.Scenario(*LAWS, 80))[:-1]
    for scored in (None, untied[:30]):  # rows seen in training must not look like ties
        simulated = pilot_of(untied, scored).sample(rng)[1]
        times = simulated["time"][simulated["event"] & (simulated["time"] < untied["time"].max())]
        assert len(set(times)) == len(times)


@pytest.mark.parametrize(
    ("scenario", "estimator", "weight_type"),
    [
        (coverage.Scenario(*LAWS, 15), xb.CumulativeHazardBand, "counts"),
        (coverage.Scenario(*LAWS, 30, resolution=0.02), xb.SurvivalBand, "counts"),
        (coverage.Scenario(*LAWS, 30, entry=stats.uniform(-1, 1.5)), xb.SurvivalBand, "counts"),
        (coverage.WeightedScenario(*LAWS, 30), xb.CumulativeHazardBand, "counts"),
        (coverage.WeightedScenario(*LAWS, 30), xb.CumulativeHazardBand, "sampling"),
        (coverage.RecurrentScenario(*LAWS, 12), xb.CumulativeHazardBand, "counts"),
        (
            coverage.CompetingRisksScenario(*LAWS, 30, competing=LAWS[0]),
            xb.CumulativeIncidenceBand,
            "counts",
        ),
    ],
    ids=["plain", "some ties", "entry", "counts", "sampling", "recurrent", "competing"],
)
def test_the_pilot_truth_is_the_law_of_its_samples(scenario, estimator, weight_type):
    pilot = pilot_of(draw(scenario), weight_type=weight_type)
    pilot._n_units = 5000
    y = pilot.sample(np.random.default_rng(1))[1]
    est = fit(y, estimator, calibrator="box", tau=0.5, weight_type=weight_type)
    band = est.predict_band(np.linspace(0, 0.5, 500))
    error = np.abs(band.estimate - pilot.truth(band.time, band.quantity, 1)).max()
    assert error < 2 * est.critical_value_ < 0.15


def test_clusters_are_simulated_whole():
    y = draw(coverage.ClusteredScenario(*LAWS, 30, cluster_size=4))
    simulated = pilot_of(y[:80], y[80:]).sample(np.random.default_rng(0))[1]
    assert np.unique(simulated["cluster"], return_counts=True)[1].tolist() == [4] * 20


def test_weights_reach_the_scorer_with_and_without_routing(men):
    men = np.random.default_rng(0).permutation(men)  # the data set is sorted by time
    weight, X = np.linspace(0.5, 2, 79), np.arange(79.0)[:, None]
    band = xb.CumulativeHazardBand(weight_type="sampling", n_resamples=100)
    scorer = CoverageScorer(n_datasets=10)

    def search(estimator):
        options = {"scoring": scorer, "cv": 2, "error_score": "raise"}
        return GridSearchCV(estimator, {"tau": [4]}, **options).fit(men, sample_weight=weight)

    plain = search(band).best_score_
    with sklearn.config_context(enable_metadata_routing=True):
        assert search(band.set_fit_request(sample_weight=True)).best_score_ == plain
    fitted = band.fit(men, sample_weight=weight)
    assert scorer(fitted, men[:40]) == scorer(fitted, men, sample_weight=weight)
    pipe = make_pipeline(StandardScaler(), band).fit(X, men)
    assert scorer(pipe, X, men) == scorer(pipe[-1], men)
    assert pipe.score(X, men) == CoverageScorer()(pipe, X, men)
