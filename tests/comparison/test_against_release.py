import json

import pytest

from tests.fixtures import make_released as released
from tests.helpers import FIXTURES, heavy_ties

RECORD = json.loads((FIXTURES / "released-0.1.0.json").read_text())["differences"]


@pytest.mark.parametrize("case", [c for c in RECORD if c.startswith(("plain", "ties", "counts"))])
@heavy_ties
def test_the_released_half_width_is_within_monte_carlo_error(case):
    """It is a quantile of 100,000 resamples, so it should lie between two nearby ones of ours."""
    n, error = 10_000, 4 * (0.95 * 0.05 * (1 / 10_000 + 1 / 100_000)) ** 0.5
    low, high = (
        released.compare(case, n, level).predict_difference().critical_value
        for level in (0.95 - error, 0.95 + error)
    )
    assert low <= RECORD[case] <= high
