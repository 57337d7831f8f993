"""Each correction changes the band that it is meant for, in the direction that it claims."""

import numpy as np
import pytest

from benchmarks.corrections.ablation import CASES
from tests.helpers import SIGMAS, tiny_samples
from xbootband import CoxSurvivalBand
from xbootband._risk._corrections import CORRECTIONS, switched_off
from xbootband.adapters import from_arrays

pytestmark = tiny_samples
NARROWING = {"net_flow", "cox_bias"}  # the second pulls a high risk in


def test_every_correction_is_measured():
    assert sorted(CASES) == sorted(CORRECTIONS)


@pytest.mark.parametrize("name", CORRECTIONS)
def test_switching_it_off_changes_the_width(name):
    measure = CASES[name][1]
    on = measure(range(6))[1]
    with switched_off(name):
        off = measure(range(6))[1]
    assert on != off if name in NARROWING else on > off


@pytest.mark.simulation
def test_the_cox_band_needs_its_bias_correction():
    n, coef, profile = 600, np.full(50, 0.4), np.full((1, 50), -0.1)
    t = np.linspace(0, 1, 50)
    truth = np.exp(-t * np.exp(profile @ coef))

    def covers(seed):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(400, len(coef)))
        y = from_arrays(rng.exponential(np.exp(-X @ coef)), None)
        cox = CoxSurvivalBand(n_resamples=199, random_state=seed, tau=1).fit(X, y)
        band = cox.predict_band(t, X=profile)
        return ((band.lower <= truth) & (truth <= band.upper)).all()

    least = 0.95 - SIGMAS * (0.95 * 0.05 / n) ** 0.5
    assert np.mean(list(map(covers, range(n)))) > least
    with switched_off("cox_bias"):
        assert np.mean(list(map(covers, range(n)))) < least
