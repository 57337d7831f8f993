import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_arrays, from_frame
from xbootband.adapters._outcome import read_outcome

pytestmark = tiny_samples
TIME, EVENT = [1.0, 2.0, 3.0, 4.0], [True, False, True, False]


def hazard(y, t, **params):
    return fit(y, tau=np.max(t), **params).predict_band(t).estimate


@pytest.mark.parametrize(
    ("columns", "t", "expected"),
    [
        (([1, 1, 2], [1, 1, 0]), 1, 2 / 3),
        (([0.1 + 0.2, 0.3, 1], [1, 1, 0]), 0.3, 2 / 3),
        (([65.3 - 65, 0.3, 1], [1, 1, 0]), 0.3, 2 / 3),
        (([0.1 + 0.2, 1], [1, 0]), 0.3, 1 / 2),
        (([0, 1, 2], [1, 1, 0]), [0, 1], [1 / 3, 5 / 6]),
        (([1, 2, 2], [1, 0, 0], [0, 0, 1]), 1, 1 / 2),
        (([0.1 + 0.2, 2, 2], [1, 0, 0], [0, 0, 0.3]), 1, 1 / 2),
    ],
)
def test_estimate_by_hand(columns, t, expected):
    assert hazard(from_arrays(*columns), t) == pytest.approx(expected)


@pytest.mark.parametrize(
    "time",
    [1.7e9 + np.arange(50) / 1000, 1.7e15 + np.arange(50), 1 + np.arange(10**6) * 1e-12],
    ids=["epoch seconds", "epoch microseconds", "a million"],
)
def test_true_neighbours_stay_apart(time):
    est = fit(from_arrays(time, np.ones(len(time))), calibrator="hall-wellner", tau=time[-1])
    assert len(est.predict_band().time) == len(time) + 1


@pytest.mark.parametrize(
    ("time", "event"),
    [
        (TIME, [1, 0, 1, 0]),
        (TIME, [1.0, 0.0, 1.0, 0.0]),
        (TIME, pd.array(EVENT, dtype="boolean")),
        (TIME, pd.Series([1, 0, 1, 0], dtype="category")),
        (TIME, pd.Series(EVENT, dtype=object)),
        (TIME, ["1", "0", "1.0", " 0"]),
        (TIME, ["TRUE", "FALSE", "True", "false"]),
        (pd.Series(TIME, dtype=object), EVENT),
        (pd.Series(["1", "2.0", " 3", "4e0"], dtype="string"), EVENT),
        (pd.array([1, 2, 3, 4], dtype="Int64"), pd.array([1, 0, 1, 0], dtype="Int8")),
        (pl.Series(["1", "2", "3", "4"]), pl.Series(["1", "0", "1", "0"], dtype=pl.Categorical)),
        (np.array(TIME, dtype=np.float32)[:, None], np.array(EVENT, dtype=np.uint8)),
    ],
)
def test_untidy_columns_give_the_clean_band(time, event):
    assert_same_band(fit(from_arrays(time, event)), fit(from_arrays(TIME, EVENT)))


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ([1, -2, -3], [1, 1, 0], "'days' is negative in 2 rows, first at row 1"),
        ([1, 2, np.nan], [1, 1, 0], "'days' is missing .* 1 row, first at row 2"),
        (pd.array([1, pd.NA], dtype="Float64"), [1, 0], "'days' is missing .* row 1"),
        (pd.Series([1, pd.NA], dtype=object), [1, 0], "'days' is missing .* row 1"),
        (np.ma.array([1, 2], mask=[0, 1]), [1, 0], "'days' is missing .* row 1"),
        ([np.inf, 2], [1, 0], "'days' is infinite in 1 row, first at row 0"),
        (["1", "1,5"], [1, 0], "'days' is not a number .* row 1.*'1,5'"),
        ([1, 2], [1, None], "'died' is missing .* row 1"),
        ([1, 2], ["1", np.nan], "'died' is missing .* row 1"),
        ([1, 2], pd.array([True, pd.NA], dtype="boolean"), "'died' is missing .* row 1"),
        ([1, 2], pl.Series([True, None]), "'died' is missing .* row 1"),
        ([], [], "'days' has no rows"),
        ([1, 2, 3], [1, 0], "'died' has 2, 'days' has 3"),
        ([1, 2, 3], [2, 1, 2], r"codes \[1, 2\].*event_code="),
        ([1, 2], ["dead", "alive"], r"codes \['alive', 'dead'\].*event_code= "),
        ([True, False], [1, 0], "swapped"),
        (pd.to_datetime(["2020-01-01", "2020-02-01"]), [1, 0], "subtract.*start date"),
        (pd.to_datetime(["2020-01-01", "2020-02-01"], utc=True), [1, 0], "subtract.*start date"),
        ([datetime.date(2020, 1, 1)] * 2, [1, 0], "subtract.*start date"),
        (["2020-01-01", "2020-02-01"], [1, 0], "subtract.*start date"),
        (pd.to_timedelta([1, None], unit="D"), [1, 0], "'days' is missing .* row 1"),
    ],
)
def test_bad_columns_are_located(time, event, message):
    with pytest.raises(ValueError, match=message):
        from_frame({"days": time, "died": event}, "days", "died")


@pytest.mark.parametrize(
    ("event", "codes", "expected"),
    [
        ([2, 1, 2], {"event_code": 2}, [True, False, True]),
        (["dead", "alive", "lost"], {"event_code": "dead"}, [True, False, False]),
        ([1, 2, 3], {"event_code": [1, 3]}, [True, False, True]),
        ([True, False, True], {"censored_code": True}, [False, True, False]),
        ([1, 0, 2], {}, [1, 0, 2]),
        ([1, 2, 3], {"censored_code": 2}, [1, 0, 3]),
        (["c", "a", "b"], {"event_code": "b", "censored_code": "a"}, [2, 0, 1]),
    ],
)
def test_named_codes(event, codes, expected):
    assert from_arrays([1, 2, 3], event, **codes)["event"].tolist() == expected


def test_misnamed_codes():
    with pytest.raises(ValueError, match="'Dead' is not among them"):
        from_arrays([1, 2], ["dead", "alive"], event_code="Dead")
    with pytest.raises(ValueError, match="cause of interest"):
        read_outcome(from_arrays([1, 2, 3], ["a", "b", "c"], censored_code="a"), allow_causes=True)[
            0
        ].status_of(1)
    with pytest.raises(ValueError, match="CumulativeIncidenceBand"):
        fit(from_arrays([1, 2, 3], [0, 1, 2], censored_code=0))
    with pytest.raises(ValueError, match=r"causes \[1, 2\]"):
        fit(from_arrays([1, 2, 3], [0, 1, 2], censored_code=0), xb.CumulativeIncidenceBand, cause=3)


@pytest.mark.parametrize(
    "fields",
    [
        {"b": TIME, "a": EVENT},
        {"Status": EVENT, "Survival_in_days": TIME},
        {"time": [1, 2, 3, 4], "outcome": [1, 0, 1, 0]},
        {"months": TIME, "status": [1.0, 0.0, 1.0, 0.0]},
        {"start": [0] * 4, "stop": TIME, "event": EVENT},
    ],
)
@pytest.mark.parametrize("kind", ["structured", "pandas", "polars"])
def test_fields_settled_by_name_or_dtype(fields, kind):
    y = {
        "structured": pd.DataFrame(fields).to_records(index=False),
        "pandas": pd.DataFrame(fields),
        "polars": pl.DataFrame(fields),
    }[kind]
    assert_same_band(fit(y), fit(from_arrays(TIME, EVENT)))


@pytest.mark.parametrize(
    "fields",
    [
        {"a": TIME, "b": [1, 0, 1, 0]},
        {"time": TIME, "censored": EVENT},
        {"time": TIME, "event": EVENT, "age": TIME},
        {"time": TIME, "event": EVENT, "treated": EVENT},
        {"time": TIME},
    ],
)
def test_unsettled_fields_are_never_guessed(fields):
    with pytest.raises(ValueError, match="from_frame"):
        fit(pd.DataFrame(fields))


def test_times_and_flags_passed_as_x_and_y():
    with pytest.raises(ValueError, match="from_arrays"):
        xb.CumulativeHazardBand().fit(TIME, EVENT)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames(frame):
    df = frame({"days": TIME, "died": EVENT, "age": TIME})
    assert_same_band(fit(from_frame(df, "days", "died")), fit(from_arrays(TIME, EVENT)))
    with pytest.raises(ValueError, match=r"no column 'dead'.*\['days', 'died', 'age'\]"):
        from_frame(df, "days", "dead")


@pytest.mark.parametrize(
    "time",
    [
        pd.to_timedelta(TIME, unit="D"),
        np.array([24, 48, 72, 96], dtype="timedelta64[h]"),
        [datetime.timedelta(days=day) for day in TIME],
        pl.Series([datetime.timedelta(days=day) for day in TIME]),
    ],
)
def test_timedeltas(time):
    y = from_arrays(time, EVENT)
    est = fit(y, tau=pd.Timedelta(hours=72))
    assert_same_band(est, fit(from_arrays(TIME, EVENT), tau=3))
    assert est.predict_band(np.timedelta64(36, "h")).time == 1.5
    assert est.predict_band().time_unit == "days"
    assert fit(y, tau=datetime.timedelta(days=3.5), time_unit="weeks").tau_ == 0.5


def test_a_timedelta_needs_a_unit_for_numeric_durations():
    y, tau = from_arrays(TIME, EVENT), pd.Timedelta(days=14)
    with pytest.raises(ValueError, match="time_unit"):
        fit(y, tau=tau)
    assert fit(y, tau=tau, time_unit="weeks").tau_ == 2


@pytest.mark.parametrize("entry", [2, 3, 2 - 2e-16])
def test_entry_at_or_after_exit(entry):
    with pytest.raises(ValueError, match="at or after the exit time in 1 row, first at row 1"):
        from_arrays([1, 2], [1, 0], [0, entry])


def test_counts_and_sampling_weights_by_hand():
    y = from_arrays([1, 2], [1, 0])
    assert hazard(y, 1, sample_weight=[2, 1]) == pytest.approx(2 / 3)
    assert hazard(y, 1, sample_weight=[0.5, 1.5], weight_type="sampling") == pytest.approx(1 / 4)
    with pytest.raises(ValueError, match='weight_type="sampling"'):
        fit(y, sample_weight=[0.5, 1.5])


def test_huge_counts_are_not_expanded():
    est = fit(from_arrays([1, 2], [1, 0]), sample_weight=[1e13, 3e13], n_resamples=20_000)
    # A binomial share. The quantile of 20,000 draws has a relative standard error of 0.7%.
    assert est.critical_value_ == pytest.approx(1.96 * np.sqrt(3 / 16 / 4e13), rel=0.028)


@pytest.mark.parametrize(
    ("weight", "message"),
    [([1, -1], "negative"), ([0, 0], "zero"), ([1, np.nan], "missing"), ([1], "length")],
)
def test_bad_weights(weight, message):
    with pytest.raises(ValueError, match=message):
        fit(from_arrays([1, 2], [1, 0]), sample_weight=weight)


def test_weights_given_twice_and_a_lone_cluster():
    with pytest.raises(ValueError, match="only one"):
        fit(from_arrays(TIME, EVENT, weight=TIME), sample_weight=TIME)
    with pytest.raises(ValueError, match="one cluster"):
        fit(from_arrays(TIME, EVENT, cluster=["a"] * 4))


def test_the_callers_arrays_are_neither_changed_nor_kept(men):
    weight = np.arange(1.0, 80)
    originals = men.copy(), weight.copy()
    est = fit(men, sample_weight=weight, weight_type="sampling")
    assert np.array_equal(men, originals[0])
    assert np.array_equal(weight, originals[1])
    assert not any(
        np.shares_memory(kept, given)
        for kept in est.__band_fit__().outcome.row_arrays().values()
        for given in (men, weight)
    )
