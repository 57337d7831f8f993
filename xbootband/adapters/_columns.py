"""One column of user input, as clean numbers or as an error that locates the fault."""

import datetime
from typing import Any

import numpy as np

from .._support._typing import Array, Floats

_MISSING_REMEDY = "Fill or remove those rows yourself; none is dropped for you."


def refuse_rows(bad: Array, name: str, problem: str, remedy: str) -> None:
    """Raise if any row is flagged, giving the column, the count and the first position."""
    if bad.any():
        count = np.count_nonzero(bad)
        raise ValueError(
            f"Column {name!r} {problem} in {count} {'row' if count == 1 else 'rows'}, first at "
            f"row {int(np.argmax(bad))} (counting from 0). {remedy}"
        )


def read_column(values: Any, name: str) -> Array:
    """A one-dimensional array with no missing value."""
    # NumPy would spell a NaN among strings as "nan".
    mixed = isinstance(values, list | tuple) and any(isinstance(item, str) for item in values)
    column = np.asarray(values, dtype=object if mixed else None)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise ValueError(
            f"Column {name!r} must hold one value per row; got an array of shape {column.shape}."
        )
    if not len(column):
        raise ValueError(f"Column {name!r} has no rows. Check any filter applied to the data.")
    missing = _is_missing(column)
    if np.ma.isMaskedArray(values):
        missing |= np.ma.getmaskarray(values).ravel()
    refuse_rows(missing, name, "is missing (NaN or null)", _MISSING_REMEDY)
    return column


def _is_missing(column: Array) -> Array:
    if column.dtype.kind in "fmM":
        return np.isnan(column)
    if column.dtype.kind == "O":
        return np.array([_is_missing_item(item) for item in column])
    return np.zeros(len(column), dtype=bool)


def _is_missing_item(item: Any) -> bool:
    try:
        return item is None or bool(item != item)
    except TypeError:  # pandas.NA has no truth value
        return True


def parse_number(item: Any) -> float:
    """The number that an item holds or spells, else NaN."""
    try:
        return float(item)
    except (TypeError, ValueError):
        return np.nan


def _as_nonnegative(column: Array, name: str, hint: str = "") -> Floats:
    if column.dtype.kind in "iufb":
        numbers = column.astype(np.float64, copy=False)
    elif column.dtype.kind in "OUST":
        numbers = np.array([parse_number(item) for item in column])
        unread = np.isnan(numbers)
        example = column.tolist()[np.argmax(unread)]
        refuse_rows(unread, name, "is not a number", f"Convert values like {example!r}.{hint}")
    else:
        raise ValueError(f"Column {name!r} must hold real numbers; got dtype {column.dtype}.")
    refuse_rows(np.isinf(numbers), name, "is infinite", "Give every row a finite value.")
    refuse_rows(numbers < 0, name, "is negative", "Values must be zero or more.")
    return numbers


def as_timedelta(values: Array) -> Array:
    """A timedelta64 array if the values are durations, else the values themselves."""
    if (
        values.dtype.kind == "O"
        and values.size
        and all(isinstance(item, datetime.timedelta | np.timedelta64) for item in values.flat)
    ):
        return values.astype("timedelta64[us]")
    return values


def read_durations(values: Any, name: str) -> Array:
    """Non-negative durations, as float64 or as timedelta64."""
    column = as_timedelta(read_column(values, name))
    subtract = "subtract each subject's start date to get a duration."
    if column.dtype.kind == "M" or isinstance(column[0], datetime.date):
        raise ValueError(f"Column {name!r} holds dates, not durations: {subtract}")
    if column.dtype.kind == "b":
        raise ValueError(
            f"Column {name!r} holds True/False, not durations. Are time and event swapped?"
        )
    if column.dtype.kind == "m":
        refuse_rows(column.astype(np.int64) < 0, name, "is negative", "Check the start dates.")
        return column
    return _as_nonnegative(column, name, hint=f" If they are dates, {subtract}")


def read_weights(values: Any, name: str) -> Floats:
    weights = _as_nonnegative(read_column(values, name), name)
    if not weights.any():
        raise ValueError(f"All weights in {name!r} are zero. At least one row must count.")
    return weights


def read_labels(values: Any, name: str) -> Array:
    """Group or cluster labels, which must be sortable."""
    column = read_column(values, name)
    if column.dtype.kind == "O":
        try:
            sorted(set(column))
        except TypeError:
            raise ValueError(
                f"Column {name!r} mixes labels of different types. Convert them to one type."
            ) from None
    return column


def check_equal_lengths(columns: list[tuple[str, Array]]) -> None:
    lengths = [len(column) for _, column in columns]
    if len(set(lengths)) > 1:
        listed = ", ".join(f"{name!r} has {len(column)}" for name, column in columns)
        raise ValueError(
            f"Columns differ in length: {listed}; row {min(lengths)} is the first without a "
            "match. Pass one value per row in each."
        )
