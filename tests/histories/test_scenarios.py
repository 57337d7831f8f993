"""The scenarios' truths are the laws of their samples, and studies and scores take them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score

import xbootband as xb
from benchmarks.histories.designs import COUNTS, STATES
from tests.helpers import FALSE_ALARM, assert_share_within, fit, tiny_samples
from xbootband.coverage import CoverageScorer, MultistateScenario, TerminalEventScenario, run_study

CASES = [(scenario, xb.MeanCountBand()) for designs in COUNTS.values() for scenario in designs]
CASES += [
    (scenario, xb.StateProbabilityBand(state=states[-1]))
    for designs in STATES.values()
    for scenario, states in designs
]


@pytest.mark.parametrize(("scenario", "estimator"), CASES, ids=[case[0].name for case in CASES])
def test_a_large_sample_gives_the_truth(scenario, estimator):
    y = replace(scenario, n=4000).sample(np.random.default_rng(0))[1]
    assert len(np.unique(y["subject"])) == 4000
    params = {"tau": 2, "n_resamples": 100, "random_state": 0}
    band = clone(estimator).set_params(**params).fit(y).predict_band([0.5, 1, 2])
    truth = scenario.truth(band.time, band.quantity, getattr(estimator, "state", 1))
    # A band's half-width is more than two standard errors.
    widening = stats.norm.isf(FALSE_ALARM / 2) / 2
    assert np.all(np.abs(band.estimate - truth) < widening * (band.upper - band.lower) / 2)


def test_truths_in_closed_form():
    t, law = np.array([0, 0.3, 4]), stats.expon()
    scenario = TerminalEventScenario(law, law, 10, terminal=law, frailty_variance=1, burst=3)
    np.testing.assert_allclose(scenario.truth(t, "mean_count"), 3 * t / (1 + t), atol=1e-10)
    scenario = MultistateScenario(law, law, 10, rates={("a", "b"): 2, ("b", "a"): 1})
    expected = 2 / 3 * (1 - np.exp(-3 * t))
    np.testing.assert_allclose(scenario.truth(t, "state_probability", "b"), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("scenario", "estimator"),
    [
        (COUNTS["development"][1], xb.MeanCountBand()),
        (STATES["development"][0][0], xb.StateProbabilityBand(state="dead")),
    ],
)
@pytest.mark.simulation
def test_a_study_from_a_late_start(scenario, estimator):
    estimator.set_params(start_time=0.8, n_resamples=199)
    table = run_study(replace(scenario, n=100), estimator, n_datasets=1000, verbose=False)
    assert_share_within(table["coverage"][0], 0.935, 0.975, 1000)


@tiny_samples
@pytest.mark.parametrize(("scenario", "estimator"), [CASES[1], CASES[-1]])
@pytest.mark.parametrize("counts", [None, 2])
def test_the_score(scenario, estimator, counts):
    y = replace(scenario, n=80).sample(np.random.default_rng(0))[1]
    weight = None if counts is None else np.full(len(y), counts)
    est = fit(y, type(estimator), weight, **estimator.get_params() | {"tau": 2, "n_resamples": 100})
    scorer = CoverageScorer(n_datasets=20, n_resamples=100)
    folds = {"groups": y["subject"], "cv": GroupKFold(2), "error_score": "raise"}
    scores = [
        scorer(est, y, sample_weight=weight),
        *cross_val_score(est, y, scoring=scorer, **folds),
    ]
    assert all(-0.25 < score < 0 for score in scores)
