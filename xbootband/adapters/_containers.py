"""Reading columns from pandas, polars, pyarrow, NumPy and plain Python containers.

Every container becomes a `Column`, which keeps the name, the floating-point precision and the order
of categories. Missing values are refused, however the container marks them.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import narwhals as nw
import numpy as np
from narwhals.dependencies import (
    get_pandas,
    get_pyarrow,
    is_pandas_dataframe,
)

from .._support._errors import warn
from .._support._typing import Array

_MISSING_REMEDY = "Fill or remove those rows yourself; none is dropped for you."
_SEPARATORS = ";", "\t", "|", ","
_XPT_ZERO = 16.0**-65  # what pandas.read_sas makes of the IBM format's zero


@dataclass(frozen=True, eq=False)
class Column:
    """A named 1-d array without missing values. It may share memory with the caller's data."""

    name: str
    values: Array
    levels: tuple[Any, ...] | None = None  # a categorical's levels in order, unused ones too
    index: Any = None  # the row labels of a pandas object

    def __len__(self) -> int:
        return len(self.values)


def refuse_rows(bad: Array, name: str, problem: str, remedy: str) -> None:
    """Raise if any row is flagged, giving the column, the count and the first position."""
    if bad.any():
        count = np.count_nonzero(bad)
        raise ValueError(
            f"Column {name!r} {problem} in {count} {'row' if count == 1 else 'rows'}, first at "
            f"row {int(np.argmax(bad))} (counting from 0). {remedy}"
        )


def series_name(values: Any, default: str) -> str:
    """Return the name of a series, or `default` if it has none."""
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else default


def read_column(values: Any, name: str) -> Column:
    """Return any 1-d container as a `Column`, with bytes decoded to text.

    Nulls of every kind, and blank text, are refused. `name` is used in error messages.
    """
    array, is_null, levels = _unpack(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"Column {name!r} must hold one value per row; got an array of shape {array.shape}."
        )
    if not len(array):
        raise ValueError(f"Column {name!r} has no rows. Check any filter applied to the data.")
    array = _cleaned(array)
    missing = _is_missing(array) | np.ravel(is_null)
    refuse_rows(missing, name, "is missing (NaN, null or blank)", _MISSING_REMEDY)
    pandas = get_pandas()
    has_index = pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)
    return Column(
        name,
        array,
        levels=None if levels is None else tuple(as_labels(_cleaned(levels))),
        index=values.index if has_index else None,
    )


def column_names(table: Any) -> list[Any] | None:
    """Return the names of a table's columns, or None if this is not a table."""
    if isinstance(table, np.ndarray):
        return list(table.dtype.names) if table.dtype.names else None
    if isinstance(table, Mapping):
        return list(table)
    # narwhals refuses a table in which any name is repeated, used or not.
    if is_pandas_dataframe(table):
        return list(table.columns)
    if _is_arrow(table, "Table", "RecordBatch"):
        return list(table.schema.names)
    frame = nw.from_native(table, eager_only=True, pass_through=True)
    return list(frame.columns) if isinstance(frame, nw.DataFrame) else None


def get_column(table: Any, name: Any) -> Any:
    """Return a table's column in its native container, ready for `read_column`."""
    names = column_names(table)
    if names is None:
        raise ValueError(
            "Expected a pandas, polars or pyarrow table, a structured array or a dict of columns; "
            f"got {type(table).__name__}. Collect a lazy frame first; for arrays use from_arrays."
        )
    if not isinstance(name, Hashable):
        raise ValueError(
            f"Expected the name of a column; got a {type(name).__name__}. Name one of the "
            f"columns {names}; for arrays use from_arrays."
        )
    if name not in names:
        remedy = one_column_hint(names) or f"Name one of the columns {names}."
        raise ValueError(f"There is no column {name!r}. {remedy}")
    if names.count(name) > 1:
        raise ValueError(f"{names.count(name)} columns are named {name!r}. Rename or drop one.")
    if is_pandas_dataframe(table):
        return table.iloc[:, names.index(name)]
    if isinstance(table, np.ndarray | Mapping) or _is_arrow(table, "Table", "RecordBatch"):
        return table[name]
    return nw.from_native(table, eager_only=True).get_column(name).to_native()


def one_column_hint(names: Sequence[Any]) -> str:
    """Return advice if a file seems to have been read with the wrong separator, else ""."""
    header = str(names[0]) if len(names) == 1 else ""
    if not (found := [sign for sign in _SEPARATORS if sign in header]):
        return ""
    separator = max(found, key=header.count)
    return (
        f"The file seems to have been read as one column, named {header[:60]!r}. Read it again "
        f"with its own separator, as in pandas.read_csv(path, sep={separator!r})."
    )


def read_named(table: Any, name: Hashable) -> Column:
    """Return the table's column of this name as a `Column`."""
    return read_column(get_column(table, name), str(name))


def check_rows_match(columns: Iterable[Column]) -> None:
    """Raise if the columns differ in length, and warn if their pandas indexes differ.

    Rows are always matched by position, never by index label.
    """
    columns = list(columns)
    lengths = [len(column) for column in columns]
    if len(set(lengths)) > 1:
        listed = ", ".join(f"{column.name!r} has {len(column)}" for column in columns)
        raise ValueError(
            f"Columns differ in length: {listed}; row {min(lengths)} is the first without a "
            "match. Pass one value per row in each."
        )
    _warn_about_indexes({column.name: column.index for column in columns})


def warn_about_indexes(**containers: Any) -> None:
    """Warn if pandas objects of one length, given by argument name, differ in their index."""
    _warn_about_indexes(
        {name: getattr(values, "index", None) for name, values in containers.items()}
    )


def _warn_about_indexes(indexes: Mapping[str, Any]) -> None:
    found = [(name, index) for name, index in indexes.items() if hasattr(index, "equals")]
    for name, index in found[1:]:
        if len(index) == len(found[0][1]) and not index.equals(found[0][1]):
            warn(
                f"{found[0][0]!r} and {name!r} have different pandas indexes. Their rows were "
                "matched by position, not by label. To match by label, join them in one data "
                "frame first; to match by position, pass .to_numpy() of each."
            )
            return


def as_labels(values: Array) -> list[Any]:
    """Return an array's items as plain Python values.

    `tolist` alone would turn nanosecond dates into integers, and give a float32 spurious digits.
    """
    if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] == "ns":
        values = values.astype(f"{values.dtype.kind}8[us]")
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        values = values.astype(str).astype(np.float64)
    return [item.item() if isinstance(item, np.generic) else item for item in values.tolist()]


def decode(item: Any) -> Any:
    """Decode bytes as UTF-8, or else as Latin-1, which SAS and Stata files often use.

    Any other item is returned unchanged.
    """
    if not isinstance(item, bytes):
        return item
    try:
        return item.decode()
    except UnicodeDecodeError:
        return item.decode("latin-1")


def _is_arrow(value: Any, *kinds: str) -> bool:
    """Tell whether a value is of one of the named pyarrow classes, without importing pyarrow."""
    pyarrow = get_pyarrow()
    return pyarrow is not None and isinstance(value, tuple(getattr(pyarrow, k) for k in kinds))


def _unpack(values: Any) -> tuple[Array, Array | np.bool | bool, Array | None]:
    """Return a container's values, its null mask and its levels (None unless categorical).

    The mask flags nulls that the values may not show. It is a scalar False if there is no mask.
    """
    if isinstance(values, np.ndarray):
        return np.asarray(values), np.ma.getmask(values), None
    if isinstance(values, list | tuple):
        # NumPy would spell a NaN among strings as "nan", and warn about a masked item.
        kinds = set(map(type, values))
        mixed = any(issubclass(kind, str | bytes | type(np.ma.masked)) for kind in kinds)
        return np.asarray(values, dtype=object if mixed else None), False, None
    names = column_names(values)
    if names is not None and len(names) == 1:
        return _unpack(get_column(values, names[0]))
    if _is_arrow(values, "Array", "ChunkedArray"):
        return _unpack_arrow(values)
    pandas = get_pandas()
    if pandas and isinstance(
        values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        if isinstance(values.dtype, pandas.ArrowDtype):
            return _unpack_arrow(get_pyarrow().array(getattr(values, "array", values)))
        levels = getattr(values.dtype, "categories", None)
        is_null = np.asarray(pandas.isna(values))
        return np.asarray(values), is_null, None if levels is None else np.asarray(levels)
    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return np.asarray(values), False, None
    levels = None
    if series.dtype == nw.Enum:
        levels = np.array(list(values.dtype.categories), dtype=object)
    elif series.dtype == nw.Categorical:  # polars gives these no order but that of their text
        levels = np.unique(series.drop_nulls().to_numpy())
    return series.to_numpy(), series.is_null().to_numpy(), levels


def _unpack_arrow(values: Any) -> tuple[Array, Array, Array | None]:
    """Return the values, null mask and levels of a pyarrow array."""
    if _is_arrow(values, "ChunkedArray"):
        values = values.combine_chunks()
    if not _is_arrow(values, "DictionaryArray"):
        is_null = values.is_null().to_numpy(zero_copy_only=False)
        return values.to_numpy(zero_copy_only=False), is_null, None
    dictionary = values.dictionary
    is_from_polars = str(dictionary.type) == "string_view"  # which pyarrow cannot index
    if is_from_polars:
        dictionary = get_pyarrow().array(dictionary.to_pylist(), "large_string")
    levels = dictionary.drop_null().to_numpy(zero_copy_only=False)
    if is_from_polars and not values.type.ordered:
        levels = np.sort(levels)
    return *_unpack_arrow(dictionary.take(values.indices))[:2], levels


def _cleaned(array: Array) -> Array:
    """Return the array with bytes decoded to text, and the zeros of a SAS XPT file set to 0."""
    if array.dtype.kind == "O" and float in set(map(type, array)):
        zeroed = (0.0 if type(item) is float and item == _XPT_ZERO else item for item in array)
        array = np.fromiter(zeroed, dtype=object, count=len(array))
    if array.dtype == np.float64 and (is_zero := np.abs(array) == _XPT_ZERO).any():
        return np.where(is_zero, 0.0, array)
    if array.dtype.kind in "ST" or (array.dtype.kind == "O" and bytes in set(map(type, array))):
        return np.fromiter(map(decode, array.tolist()), dtype=object, count=len(array))
    return array


def _is_missing(array: Array) -> Array:
    """Flag the items that are NaN, NaT, None, masked or blank text."""
    if array.dtype.kind in "fmM":
        return np.isnan(array)
    if array.dtype.kind == "U":
        return np.strings.strip(array) == ""
    if array.dtype.kind == "O":
        return np.fromiter(map(_is_missing_item, array), dtype=bool, count=len(array))
    return np.zeros(len(array), dtype=bool)


def _is_missing_item(item: Any) -> bool:
    if isinstance(item, str):
        return not item.strip()
    try:
        return item is None or item is np.ma.masked or bool(item != item)
    except TypeError:  # pandas.NA has no truth value
        return True
