"""Linking the rows of each subject's history, and checks whose messages name the subject."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._containers import as_labels

_MIN_OPEN = 5  # subjects needed before missing closing rows are suspected


@dataclass(frozen=True, eq=False)
class Subjects:
    """The order of the rows within each subject.

    `labels` holds each row's subject, and `name` is the name of that column. Every mask, given or
    returned, is in the table's original row order.
    """

    name: str
    labels: Array
    previous: Array  # the subject's row before this one, or -1

    @classmethod
    def in_order_of(cls, name: str, labels: Array, *keys: Array) -> "Subjects":
        """Link each subject's rows in the order of `keys`, of which the first sorts first."""
        subject = np.unique(labels, return_inverse=True)[1]
        order = np.lexsort((*keys[::-1], subject))
        previous = np.full(len(order), -1)
        previous[order[1:]] = np.where(np.diff(subject[order]) == 0, order[:-1], -1)
        return cls(name, labels, previous)

    @property
    def follows(self) -> Array:
        """A mask of the rows that are not their subject's first."""
        return self.previous >= 0

    @property
    def is_last(self) -> Array:
        """A mask of each subject's last row."""
        is_last = np.ones(len(self.previous), dtype=bool)
        is_last[self.previous[self.follows]] = False
        return is_last

    def describe(self, bad: Array, problem: Callable[[int], str]) -> str:
        """Return a message about the first flagged row, with a count of other flagged subjects.

        `problem` takes a row's position and returns the words that say what is wrong with it.
        """
        row = int(np.argmax(bad))
        [label] = as_labels(self.labels[row : row + 1])
        n_more = len(np.unique(self.labels[bad])) - 1
        more = f" The same holds for {n_more} more." if n_more else ""
        return (
            f"Subject {label!r} (column {self.name!r}, row {row} counting from 0) "
            f"{problem(row)}.{more}"
        )

    def refuse(self, bad: Array, problem: Callable[[int], str], remedy: str) -> None:
        """Raise if any row is flagged, with its description followed by the `remedy`."""
        if bad.any():
            raise ValueError(f"{self.describe(bad, problem)} {remedy}")

    def check_order(self, start: Array, stop: Array) -> None:
        """Raise if a row stops before it starts, or overlaps the subject's previous row."""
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
        """Flag the rows that start after a gap in their subject's follow-up."""
        return self.follows & (start > stop[self.previous])

    def refuse_gaps(self, start: Array, stop: Array) -> None:
        self.refuse(
            self.resumes_late(start, stop),
            lambda row: f"has a gap in follow-up from {stop[self.previous[row]]} to {start[row]}",
            "Add the missing row, or end the subject's follow-up at the gap. To split the data, "
            "keep each subject's rows together, as GroupKFold does.",
        )

    def warn_unless_closed(self, goes_on: Array, has_ended: Array) -> None:
        """Warn if the rows that follow subjects beyond their last event seem to be missing.

        `goes_on` flags events after which a subject is still at risk, and `has_ended` flags the
        other events. A few subjects do leave on the day of an event of the first kind, but if
        nearly all do, their closing rows were probably left out.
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
        """Raise if the weight or the cluster changes within a subject."""
        for role in sorted(fields.keys() & {"weight", "cluster"}):
            self._refuse_changes(fields[role], role)

    def _refuse_changes(self, values: Array, role: str) -> None:
        self.refuse(
            self.follows & (values != values[self.previous]),
            lambda row: f"has the {role}s {values[self.previous[row]]} and {values[row]}",
            f"Give all of a subject's rows one {role}, and different subjects different labels.",
        )
