"""Seeded bands beside those that release 0.1.0 gave."""

import json

import pytest
from numpy.testing import assert_allclose

from tests.fixtures import make_released as released
from tests.helpers import FIXTURES, tiny_samples

pytestmark = tiny_samples
RECORD = json.loads((FIXTURES / "released-0.1.0.json").read_text())


@pytest.mark.parametrize("case", RECORD["bands"])
def test_one_sample_bands_agree_to_rounding(case):
    band = released.fit(case).predict_band(released.T)
    assert_allclose(released.limits(band), RECORD["bands"][case], rtol=1e-6, atol=1e-7)
