"""One data set gives one band in any container, and no container hides a null."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import xbootband as xb
from tests.helpers import assert_same_band, fit, tiny_samples
from xbootband.adapters import from_arrays, from_frame
from xbootband.adapters._containers import read_column
from xbootband.adapters._groups import find_label, read_groups

# Shrinking a failure would take minutes over all the containers.
quick = settings(max_examples=12, phases=[Phase.generate])


def arrow(values, null):
    return pa.array(values, mask=null)


def as_list(values, null):
    items = list(values) if values.dtype.kind in "fm" else values.tolist()
    return [None if is_null else item for item, is_null in zip(items, null, strict=True)]


def nullable(values, null):
    series = pd.Series(values if values.dtype.kind == "m" else pd.array(values), copy=True)
    series[null] = None
    return series


def in_chunks(column):
    return pa.chunked_array([column[:2], column[2:]])


COLUMNS = {
    "list": as_list,
    "tuple": lambda values, null: tuple(as_list(values, null)),
    "numpy": lambda values, null: np.array(as_list(values, null)) if null.any() else values,
    "masked": lambda values, null: np.ma.array(values, mask=null),
    "pandas": lambda values, null: pd.Series(as_list(values, null)),
    "pandas object": lambda values, null: pd.Series(as_list(values, null), dtype=object),
    "pandas nullable": nullable,
    "pandas category": lambda values, null: pd.Series(values, dtype="category").mask(null),
    "pandas arrow": lambda *column: arrow(*column).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas arrow dictionary": lambda *column: pd.Series(
        pd.arrays.ArrowExtensionArray(arrow(*column).dictionary_encode())
    ),
    "polars": lambda *column: pl.Series(arrow(*column)),
    "pyarrow": arrow,
    "pyarrow chunks": lambda *column: in_chunks(arrow(*column)),
    "pyarrow dictionary": lambda *column: in_chunks(arrow(*column).dictionary_encode()),
    "pyarrow null in dictionary": lambda *column: arrow(*column).dictionary_encode("encode"),
}
TABLES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
# Times are tenths of a day. Each form comes with the factor that takes days to its unit.
TIMES = {
    "float64": (lambda tenths: tenths / 10, 1),
    "multiplied": (lambda tenths: tenths * 0.1, 1),
    "float32": (lambda tenths: (tenths / 10).astype(np.float32), 1),
    "float32 years": (lambda tenths: (tenths / 3652.5).astype(np.float32), 1 / 365.25),
    "text": (lambda tenths: (tenths / 10).astype(str), 1),
    "int16 minutes": (lambda tenths: (tenths * 144).astype(np.int16), 1440),
    "uint64 minutes": (lambda tenths: (tenths * 144).astype(np.uint64), 1440),
    "timedelta ms": (lambda tenths: (tenths * 144).astype("m8[m]").astype("m8[ms]"), 1),
    "timedelta ns": (lambda tenths: (tenths * 144).astype("m8[m]").astype("m8[ns]"), 1),
}
EVENTS = {
    "bool": (lambda event: event, {}),
    "int8": (lambda event: event.astype(np.int8), {}),
    "float32": (lambda event: event.astype(np.float32), {}),
    "1 and 2": (lambda event: event + 1, {"event_code": 2}),
    "text": (lambda event: np.where(event, "Dead", "Alive"), {"event_code": "Dead"}),
    "bytes": (lambda event: np.where(event, b"Dead", b"Alive"), {"event_code": "Dead"}),
}


@st.composite
def data_sets(draw):
    rows = draw(st.lists(st.tuples(st.integers(4, 30), st.booleans()), min_size=3, max_size=15))
    tenths, event = map(np.array, zip((3, True), (31, False), *rows, strict=True))
    row = np.arange(len(event))
    clean = {"time": tenths, "event": event, "entry": np.where(row % 3 == 2, 3, 0)}
    clean |= {"cluster": row // 2, "weight": 1 + row % 2}
    as_time, factor = TIMES[draw(st.sampled_from(list(TIMES)))]
    as_event, codes = EVENTS[draw(st.sampled_from(list(EVENTS)))]
    coded = {"time": as_time(tenths), "entry": as_time(clean["entry"]), "event": as_event(event)}
    return clean, clean | coded, codes, factor


def read(columns, container, codes, null_at=(None, None)):
    rows = np.arange(len(columns["time"]))
    held = {
        role: COLUMNS[container](values, (rows == null_at[1]) & (role == null_at[0]))
        for role, values in columns.items()
    }
    table = TABLES.get(container.split()[0], dict)(held)
    yield lambda: from_arrays(**held, **codes)
    others = {"cluster_col": "cluster", "weight_col": "weight"}
    yield lambda: from_frame(table, "time", "event", "entry", **others, **codes)


@tiny_samples
@pytest.mark.parametrize("container", COLUMNS)
@quick
@given(data=data_sets())
def test_any_container_type_and_unit_gives_the_same_band(container, data):
    clean, columns, codes, factor = data
    t = np.unique(clean["time"])
    expected = fit(from_arrays(**clean), xb.SurvivalBand, tau=31, n_resamples=40).predict_band(t)
    for build in read(columns, container, codes):
        est = fit(build(), xb.SurvivalBand, tau=3.1 * factor, n_resamples=40)
        band = est.predict_band(t / 10 * factor)
        for name in ("estimate", "lower", "upper"):
            np.testing.assert_allclose(getattr(band, name), getattr(expected, name), atol=1e-6)


@pytest.mark.parametrize("container", COLUMNS)
@quick
@given(data=data_sets(), row=st.integers(0, 4))
def test_a_null_anywhere_is_refused(container, data, row):
    _, columns, codes, _ = data
    for role in columns:
        for build in read(columns, container, codes, (role, row)):
            with pytest.raises(ValueError, match=f"'{role}' is missing .* first at row {row} "):
                build()


def test_a_null_in_a_parquet_dictionary_column(tmp_path):
    frame = pd.DataFrame({"t": [1, 2, 3], "vital": pd.Categorical(["Alive", None, "Dead"])})
    frame.to_parquet(tmp_path / "data.parquet")
    with pytest.raises(ValueError, match="'vital' is missing"):
        from_frame(pq.read_table(tmp_path / "data.parquet"), "t", "vital", event_code="Dead")


@pytest.mark.parametrize("blank", ["", "  ", b"", b" ", np.ma.masked, pd.NaT])
def test_blanks_are_missing(blank):
    with pytest.raises(ValueError, match="'event' is missing .* row 1"):
        from_arrays([1, 2], ["Dead", blank], event_code="Dead")


@tiny_samples
@pytest.mark.parametrize(
    "time",
    [
        [decimal.Decimal("0.1"), decimal.Decimal("0.3"), decimal.Decimal("2")],
        np.array([0.1, 0.3, 2], dtype=np.float16),
        np.array(["0.1", "0.3", "2"], dtype=np.dtypes.StringDType()),
        pd.DataFrame({"months": [0.1, 0.3, 2]}),
        pd.arrays.SparseArray([0.1, 0.3, 2]),
    ],
)
def test_rarer_types(time):
    event = [1, 1, 0]
    assert_same_band(fit(from_arrays(time, event)), fit(from_arrays([0.1, 0.3, 2], event)))


def test_series_are_matched_by_position_with_a_warning():
    time, event = pd.Series([1, 2, 3], name="days"), pd.Series([1, 0, 0], [2, 1, 0], name="died")
    with pytest.warns(xb.BandWarning, match="'died' and 'days' have different pandas indexes"):
        y = from_arrays(time, event)
    assert y.tolist() == from_arrays(time, event.to_numpy()).tolist()
    with pytest.warns(xb.BandWarning, match="indexes"):
        from_frame({"days": time, "died": event}, "days", "died")
    with pytest.warns(xb.BandWarning, match="'y' and 'sample_weight' have different"):
        fit(pd.DataFrame(y), sample_weight=event + 1)


def test_repeated_names_matter_only_where_used():
    frame = pd.DataFrame([[1, 1, 0, 0], [2, 0, 0, 0]], columns=["t", "e", "x", "x"])
    table = pa.Table.from_arrays([pa.array(row) for row in frame.to_numpy().T], list(frame))
    for each in (frame, table):
        assert from_frame(each, "t", "e").tolist() == [(True, 1), (False, 2)]
        with pytest.raises(ValueError, match="2 columns are named 'x'"):
            from_frame(each, "t", "x")


ARMS = pd.Categorical(["Drug", "Placebo", "Drug"], ["Placebo", "Unused", "Drug"])


@pytest.mark.parametrize(
    "arm",
    [
        ARMS,
        pa.array(ARMS),
        pd.arrays.ArrowExtensionArray(pa.array(ARMS)),
        pl.Series(list(ARMS), dtype=pl.Enum(list(ARMS.categories))),
        ARMS.rename_categories(str.encode),
    ],
)
def test_groups_keep_their_category_order(arm):
    labels, codes = read_groups({"arm": arm}, "arm")
    assert (labels, codes.tolist()) == (["Placebo", "Drug"], [1, 0, 1])
    assert read_column(arm, "arm").levels == ("Placebo", "Unused", "Drug")


DATES = pd.to_datetime(["2021-01-01", "2020-01-01"])


@pytest.mark.parametrize(
    "dates", [DATES, DATES.astype("category"), pl.Series(DATES).dt.date(), pa.array(DATES.date)]
)
def test_dates_as_groups(dates):
    labels, codes = read_groups({"cohort": dates}, "cohort")
    assert ([label.year for label in labels], codes.tolist()) == ([2020, 2021], [1, 0])
    for wanted in ("2021-01-01", DATES[0], datetime.date(2021, 1, 1), np.datetime64("2021-01-01")):
        assert find_label(labels, wanted) == 1


def test_groups_that_differ_in_spelling_alone():
    with pytest.warns(xb.BandWarning, match="both 'Drug' and 'drug '"):
        read_groups({"arm": ["Drug", "drug ", "Placebo"]}, "arm")
    assert len(read_groups({"arm": ["ER+", "ER-", "a", "A", "Male", "Female"]}, "arm")[0]) == 6
