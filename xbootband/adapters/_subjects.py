"""Rows sorted into each subject's history, and errors that name the subject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._containers import as_labels

_MIN_OPEN = 5


@dataclass(frozen=True, eq=False)
class Subjects:
    """Every mask here, given or returned, is in the table's own row order."""

    name: str
    labels: Array
    previous: Array  # the subject's row before this one, or -1

    @classmethod
    def in_order_of(cls, name: str, labels: Array, *keys: Array) -> "Subjects":
        subject = np.unique(labels, return_inverse=True)[1]
        order = np.lexsort((*keys[::-1], subject))
        previous = np.full(len(order), -1)
        previous[order[1:]] = np.where(np.diff(subject[order]) == 0, order[:-1], -1)
        return cls(name, labels, previous)

    @property
    def follows(self) -> Array:
        """Which rows have one before them."""
        return self.previous >= 0

    @property
    def is_last(self) -> Array:
        is_last = np.ones(len(self.previous), dtype=bool)
        is_last[self.previous[self.follows]] = False
        return is_last

    def describe(self, bad: Array, problem: Callable[[int], str]) -> str:
        """The first flagged row's subject and `problem`, and how many subjects share it."""
        row = int(np.argmax(bad))
        [label] = as_labels(self.labels[row : row + 1])
        n_more = len(np.unique(self.labels[bad])) - 1
        more = f" The same holds for {n_more} more." if n_more else ""
        return (
            f"Subject {label!r} (column {self.name!r}, row {row} counting from 0) "
            f"{problem(row)}.{more}"
        )

    def refuse(self, bad: Array, problem: Callable[[int], str], remedy: str) -> None:
        if bad.any():
            raise ValueError(f"{self.describe(bad, problem)} {remedy}")

    def check_order(self, start: Array, stop: Array) -> None:
        self.refuse(
            stop < start,
            lambda row: f"has a row that stops at {stop[row]}, before it starts at {start[row]}",
            "Correct the times.",
        )
        before = stop[self.previous]
        self.refuse(
            self.follows & (start < before),
            lambda row: (
                f"has an overlap: a row starts at {start[row]}, and another runs to {before[row]}"
            ),
            "Remove repeated rows, and give different subjects different labels.",
        )

    def resumes_late(self, start: Array, stop: Array) -> Array:
        return self.follows & (start > stop[self.previous])

    def refuse_gaps(self, start: Array, stop: Array) -> None:
        self.refuse(
            self.resumes_late(start, stop),
            lambda row: f"has a gap in follow-up from {stop[self.previous[row]]} to {start[row]}",
            "Add the missing row, or end the subject's follow-up at the gap. To split the data, "
            "keep each subject's rows together, as GroupKFold does.",
        )

    def warn_unless_closed(self, goes_on: Array, has_ended: Array) -> None:
        """`goes_on` marks events after which a subject is still at risk; `has_ended`, the others.

        A few subjects leave on the day of such an event. If all do, the closing rows are missing.
        """
        had_one = np.isin(self.labels, self.labels[goes_on])
        last = self.is_last & had_one & ~has_ended
        if last.sum() >= _MIN_OPEN and goes_on[last].mean() >= 0.9:
            warn(
                f"In {self.name!r}, {np.sum(goes_on & last)} of the {last.sum()} subjects who were "
                "still at risk after an event have no row after their last one. Follow-up was "
                "taken to end there, which overstates the risk if it went on. Add a closing row "
                "without an event at each subject's end of follow-up, if need be at the same time."
            )

    def check_constant(self, fields: Mapping[str, Array]) -> None:
        for role in sorted(fields.keys() & {"weight", "cluster"}):
            self._refuse_changes(fields[role], role)

    def _refuse_changes(self, values: Array, role: str) -> None:
        self.refuse(
            self.follows & (values != values[self.previous]),
            lambda row: f"has the {role}s {values[self.previous[row]]} and {values[row]}",
            f"Give all of a subject's rows one {role}, and different subjects different labels.",
        )
