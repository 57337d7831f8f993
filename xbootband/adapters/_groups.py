"""Numbering the labels in a column of groups, and finding the labels that the user names."""

import datetime
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._columns import as_sortable
from ._containers import Column, as_labels, decode, read_named
from ._spelling import differ_in_case_or_spacing, text_pairs

MAX_GROUPS = 50  # unless they are named


def read_groups(table: Any, column: Hashable) -> tuple[list[Any], Array]:
    """Return a table column's distinct labels in order, and each row's position among them."""
    return number_labels(read_named(table, column))


def number_labels(column: Column) -> tuple[list[Any], Array]:
    """Return the labels in use, and each row's position among them.

    The labels are in a categorical's order, or else sorted. A warning is given if two of them
    differ only in case or spacing.
    """
    if column.levels is not None:
        position = {level: i for i, level in enumerate(column.levels)}
        rows = np.array([position[label] for label in as_labels(column.values)])
        used, codes = np.unique(rows, return_inverse=True)
        labels = [column.levels[i] for i in used]
    else:
        distinct, codes = np.unique(as_sortable(column), return_inverse=True)
        labels = as_labels(distinct)
    for first, second in text_pairs(labels):
        if differ_in_case_or_spacing(first, second):
            warn(
                f"Column {column.name!r} holds both {first!r} and {second!r}, which were kept "
                "apart. If they are one label, spell it one way; if not, rename one of them."
            )
            break
    return labels, codes


def find_label(labels: Sequence[Any], wanted: Any) -> int | None:
    """Return the position of `wanted` among the labels, or None if it is absent."""
    return find_labels(labels, [wanted])[0]


def find_labels(labels: Sequence[Any], wanted: Sequence[Any]) -> list[int | None]:
    """Return the position of each wanted label, or None for one that is absent.

    Bytes match text, and a date matches whether it is a date, a datetime or ISO text.
    """
    wanted = [decode(label) for label in wanted]
    if len(labels) and isinstance(labels[0], datetime.date):
        labels, wanted = list(map(_as_moment, labels)), list(map(_as_moment, wanted))
    position = {label: i for i, label in enumerate(labels)}
    return [position.get(label) if isinstance(label, Hashable) else None for label in wanted]


def _as_moment(value: Any) -> Any:
    """Convert any form of a date to a datetime, and leave other values alone."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if isinstance(value, str):
        try:
            return datetime.datetime.fromisoformat(value)
        except ValueError:
            return value
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return datetime.datetime.combine(value, datetime.time())
    return value
