"""Conversion of one column to numbers, durations, weights or labels.

Invalid values raise an error that names the column and, where possible, the first faulty row.
"""

import datetime
from typing import Any

import numpy as np

from .._support._typing import Array, Floats
from ._containers import Column, refuse_rows


def parse_number(item: Any) -> float:
    """Return the number that an item holds or spells, or NaN if there is none."""
    try:
        return float(item)
    except (TypeError, ValueError):
        return np.nan


def as_numbers(column: Column, hint: str = "") -> Floats:
    """Return a column as finite float64 numbers, parsing text if necessary.

    `hint` is appended to the error about a value that is not a number.
    """
    values, name = column.values, column.name
    if values.dtype == np.float16:  # too coarse for a tolerance: take the decimals that it prints
        numbers = values.astype(str).astype(np.float64)
    elif values.dtype.kind in "iufb":
        numbers = values.astype(np.float64, copy=False)
    elif values.dtype.kind in "OU":
        numbers = np.array([parse_number(item) for item in values])
        unread = np.isnan(numbers)
        example = values.tolist()[np.argmax(unread)]
        refuse_rows(unread, name, "is not a number", f"Convert values like {example!r}.{hint}")
    else:
        raise ValueError(f"Column {name!r} must hold real numbers; got dtype {values.dtype}.")
    refuse_rows(np.isinf(numbers), name, "is infinite", "Give every row a finite value.")
    return numbers


def _as_nonnegative(column: Column, hint: str = "") -> Floats:
    numbers = as_numbers(column, hint)
    refuse_rows(numbers < 0, column.name, "is negative", "Values must be zero or more.")
    return numbers


def as_timedelta(values: Array) -> Array:
    """Convert an object array of timedeltas to timedelta64, and leave other arrays alone."""
    if (
        values.dtype.kind == "O"
        and values.size
        and all(isinstance(item, datetime.timedelta | np.timedelta64) for item in values.flat)
    ):
        return values.astype("timedelta64[us]")
    return values


def as_durations(column: Column) -> Array:
    """Return a column as non-negative durations, of dtype float64 or timedelta64."""
    values, name = as_timedelta(column.values), column.name
    subtract = "subtract each subject's start date to get a duration."
    if values.dtype.kind == "M" or isinstance(values[0], datetime.date):
        raise ValueError(f"Column {name!r} holds dates, not durations: {subtract}")
    if values.dtype.kind == "b" or isinstance(values[0], bool):
        raise ValueError(
            f"Column {name!r} holds True/False, not durations. Are time and event swapped?"
        )
    if values.dtype.kind == "m":
        if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(
                f"Column {name!r} has dtype {values.dtype}, of no fixed length. Use days."
            )
        refuse_rows(values.astype(np.int64) < 0, name, "is negative", "Check the start dates.")
        return values
    return _as_nonnegative(column, hint=f" If they are dates, {subtract}")


def as_weights(column: Column) -> Floats:
    """Return a column as non-negative weights, of which at least one is positive."""
    weights = _as_nonnegative(column)
    if not weights.any():
        raise ValueError(f"All weights in {column.name!r} are zero. At least one row must count.")
    return weights


def as_sortable(column: Column) -> Array:
    """Return labels of groups, clusters or subjects, after checking that they can be sorted."""
    if column.values.dtype.kind == "O":
        try:
            sorted(set(column.values))
        except TypeError:
            raise ValueError(
                f"Column {column.name!r} mixes labels of different types. Convert them to one type."
            ) from None
    return column.values
