"""The options that the type hints offer are those that the code accepts."""

from typing import get_args

import pytest

import xbootband as xb
from xbootband._support import _options

Y = xb.adapters.from_arrays(range(1, 61), [1, 1, 0] * 20)


@pytest.mark.parametrize(
    ("name", "alias"),
    [
        ("calibrator", _options.CalibratorName),
        ("resampler", _options.ResamplerName),
        ("scale", _options.Scale),
        ("side", _options.Side),
        ("time_unit", _options.TimeUnit),
        ("weight_type", _options.WeightType),
    ],
)
def test_a_hint_lists_the_choices_that_the_error_does(name, alias):
    with pytest.raises(ValueError, match=name) as error:
        xb.SurvivalBand(**{name: "unknown"}).fit(Y)
    offered = set(str(error.value).replace('"', "'").split("'")[1::2]) - {"unknown"}
    assert offered == set(get_args(alias))
