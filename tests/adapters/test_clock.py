"""One rule compares times, and its tolerance follows the rounding that the data show."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import xbootband as xb
from tests.helpers import fit, heavy_ties
from xbootband.adapters import from_arrays
from xbootband.adapters._outcome import read_outcome
from xbootband.adapters._rounding import Rounding, find_rounding

STEPS = np.arange(1, 7) / 10
TIME = np.repeat(STEPS, 20)
AGE = np.random.default_rng(0).uniform(18, 90, 120).round(1)


def since(origin, dtype=np.float64):
    return (origin + TIME).astype(dtype) - np.asarray(origin).astype(dtype)


FORMS = {
    "float32": (TIME.astype(np.float32), 1),
    "float32 widened": (TIME.astype(np.float32).astype(np.float64), 1),
    "float32 scaled": (TIME.astype(np.float32) / np.float32(7), 1 / 7),
    "one age": (since(64.3), 1),
    "ages": (since(AGE), 1),
    "ages, capped": (np.minimum(since(AGE), 0.6), 1),
    "float32 ages": (since(AGE, np.float32), 1),
    "ages in months": (since(AGE) * 12, 12),
    "ages in days": (since(AGE) * 365.25, 365.25),
    "ages in thirds": (since(AGE) / 3, 1 / 3),
    "calendar years": (since(1930 + AGE), 1),
    "Julian days": (since(2459000 + AGE), 1),
    "epoch seconds": (since(1.7e9 + AGE), 1),
    "timedeltas": (pd.to_timedelta(TIME / 700, unit="D"), 1 / 700),
}


@pytest.mark.parametrize(("time", "unit"), FORMS.values(), ids=FORMS)
@heavy_ties
def test_rounded_times_stand_for_the_times_meant(time, unit):
    y, meant = from_arrays(time, None), STEPS * unit
    outcome = read_outcome(y)[0]
    steps = np.unique(outcome.time)
    assert outcome.clock.locate(meant, steps)[1].tolist() == steps.tolist()
    for step in range(5):
        est = fit(y, xb.SurvivalBand, tau=meant[step], n_resamples=100)
        assert est.predict_band(meant[step]).estimate == pytest.approx((5 - step) / 6)
    later = fit(y, xb.SurvivalBand, start_time=meant[2], tau=meant[3], n_resamples=100)
    assert later.predict_band().estimate[-1] == pytest.approx(2 / 4)


def test_groups_share_their_times():
    y = from_arrays(np.concatenate([since(64.3), since(21.7)]), None)
    assert y["time"][:120].tolist() == y["time"][120:].tolist()


def test_the_times_asked_for_may_be_rounded_too():
    clock = read_outcome(from_arrays(TIME / 7, None))[0].clock
    steps = STEPS / 7
    assert clock.locate(steps.astype(np.float32), steps)[1].tolist() == steps.tolist()
    assert clock.locate([64.5 - 64.3, 0.7 - 0.4], STEPS)[1].tolist() == [0.2, 0.3]
    assert clock.read_one(np.float32(0.7), "tau") == 0.7


@pytest.mark.parametrize("time", [TIME, TIME * 10, np.round(TIME * 10) / 4])
def test_just_before_a_clean_time_stays_before_it(time):
    outcome = read_outcome(from_arrays(time, None))[0]
    steps = np.unique(outcome.time)
    assert np.all(outcome.clock.locate(steps - 1e-12, steps)[1] < steps)


@pytest.mark.parametrize(
    "time",
    [
        np.random.default_rng(0).exponential(size=10**5),
        np.random.default_rng(0).weibull(0.1, size=1000),
        np.random.default_rng(0).random(1000),
        np.arange(1, 2**15) / 2**14,
        np.arange(2.0**23, 2.0**23 + 100).astype(np.float32),
        1e6 + np.arange(100) / 4,
        [1, 1 + 1e-9, 2, 3],
    ],
)
def test_distinct_times_stay_distinct(time):
    assert from_arrays(time, None)["time"].tolist() == list(time)


def test_plain_data_show_no_rounding():
    rng = np.random.default_rng(0)
    assert all(find_rounding(np.sort(rng.exponential(size=20))) == Rounding() for _ in range(300))


@pytest.mark.parametrize("t", [np.ma.array([0.1, 0.2], mask=[0, 1]), pa.array([0.1, None])])
def test_null_times_are_refused(t):
    with pytest.raises(ValueError, match="masked or null"):
        read_outcome(from_arrays(TIME, None))[0].clock.read(t, "t")
