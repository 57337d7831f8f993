"""Seeded bands beside those that release 0.1.0 gave."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.fixtures import make_released as released
from tests.helpers import FIXTURES, tiny_samples

pytestmark = tiny_samples
RECORD = json.loads((FIXTURES / "released-0.1.0.json").read_text())


def has_new_rules(case):
    kind, _, strategy = case.split(", ")
    if "sampling" in kind or "cluster" in kind or strategy == "local-level":
        return True
    return kind == "entry" and "box" in strategy


@pytest.mark.parametrize("case", [case for case in RECORD["bands"] if not has_new_rules(case)])
def test_one_sample_bands_agree_to_rounding(case):
    band = released.fit(case).predict_band(released.T)
    assert_allclose(released.limits(band), RECORD["bands"][case], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("case", [case for case in RECORD["bands"] if has_new_rules(case)])
def test_rules_for_thin_data_leave_ordinary_bands_much_as_they_were(case):
    # Two independent critical values from 200 resamples differ by about 8% (one standard error).
    lower, upper = np.split(np.array(RECORD["bands"][case]), 2)
    band = released.fit(case).predict_band(released.T)
    assert np.sum(band.upper - band.lower) == pytest.approx(np.sum(upper - lower), rel=0.32)
