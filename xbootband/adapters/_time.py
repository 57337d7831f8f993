"""Time units, and times that differ only by rounding error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import is_number
from .._support._typing import Array, Floats
from ._columns import as_timedelta

SECONDS_PER_UNIT = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400.0,
    "years": 365.25 * 86400.0,
}
DEFAULT_UNIT = "days"

# 128 units in the last place: room for a chain of arithmetic, yet 50 microseconds in epoch seconds.
_RELATIVE_TOLERANCE = 2.0**-45


@dataclass(frozen=True)
class Clock:
    """How one data set tells the time: the one rule by which times are read and compared."""

    unit: str | None = None
    name: str | None = None  # the user's name for the time column

    def read(self, values: Any, name: str) -> Floats:
        """Times that the user gave under `name`, as numbers in the data's unit."""
        return in_unit(values, self.unit, name)

    def read_one(self, value: Any, name: str) -> float:
        return one_time(value, self.unit, name)

    def same(self, first: Any, second: Any) -> Array:
        return nearly_equal(first, second)

    def locate(self, values: Any, steps: Floats, name: str = "t") -> tuple[Floats, Floats]:
        """The times as read, and as moved onto any of the sorted `steps` that they stand for."""
        times = self.read(values, name)
        moved = times
        for end in steps[[0, -1]]:
            moved = np.where(self.same(times, end), end, moved)
        return times, moved


def in_unit(values: Any, unit: str | None, name: str) -> Floats:
    """Numbers as they are, and timedeltas as numbers of `unit`."""
    array = as_timedelta(np.asarray(values))
    if array.dtype.kind == "m":
        if unit is None:
            raise ValueError(
                f"{name} is a timedelta, but the durations are numbers of no stated unit. Pass a "
                'number, or state their unit, such as time_unit="days".'
            )
        if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
            raise ValueError(f"{name} has dtype {array.dtype}, of no fixed length. Use days.")
        return np.asarray(array / np.timedelta64(1, "s") / SECONDS_PER_UNIT[unit])
    if array.dtype.kind not in "iuf" and not all(is_number(item) for item in array.flat):
        raise ValueError(f"{name} must hold numbers or timedeltas; got {values!r}.")
    return array.astype(np.float64, copy=False)


def one_time(value: Any, unit: str | None, name: str) -> float:
    """A parameter that is a single time."""
    time = in_unit(value, unit, name)
    if time.ndim or not 0 <= time < np.inf:
        raise ValueError(f"{name} must be one finite time, zero or more; got {value!r}.")
    return float(time)


def nearly_equal(first: Any, second: Any) -> Array:
    """Equal up to rounding error. Different whole numbers never are."""
    gap = np.abs(first - second)
    return np.asarray((gap <= _RELATIVE_TOLERANCE * np.abs(second)) & (gap < 1))


def merge_near_ties(times: Floats) -> Floats:
    """Replace each run of nearly equal times by its smallest."""
    distinct = np.unique(times)
    joins_previous = nearly_equal(distinct[:-1], distinct[1:])
    if not joins_previous.any():
        return times
    kept = distinct[np.concatenate([[True], ~joins_previous])]
    return kept[np.searchsorted(kept, times, side="right") - 1]
