"""Units of time, and the rule by which times that the user gives are compared with the data's.

Timedeltas are converted to numbers in the data's unit. A time that differs from an observed time by
floating-point error alone is taken to be that time, so that a step function is evaluated on the
intended side of its jump.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import is_number
from .._support._typing import Array, Floats
from ._columns import as_timedelta
from ._rounding import DOUBLE, SINGLE, Rounding, could_be_difference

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


@dataclass(frozen=True)
class Clock:
    """The unit, name and floating-point precision of one data set's times."""

    unit: str | None = None
    name: str | None = None  # the user's name for the time column
    relative_error: float = DOUBLE
    absolute_error: float = 0.0

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.relative_error, self.absolute_error)

    @property
    def label(self) -> str:
        """The label for a time axis, with the unit if it is known."""
        name = self.name or "Time"
        return f"{name} ({self.unit})" if self.unit and self.unit not in name.lower() else name

    def read(self, values: Any, name: str) -> Floats:
        """Return times as numbers in the data's unit. `name` is the argument's name, for errors."""
        return in_unit(values, self.unit, name)

    def read_one(self, value: Any, name: str) -> float:
        """Return one finite, non-negative time as a number in the data's unit."""
        return one_time(value, self.unit, name)

    def same(self, first: Any, second: Any) -> Array:
        """Flag the times that are equal up to the data's floating-point error."""
        return self.rounding.same(first, second)

    def locate(self, values: Any, steps: Floats, name: str = "t") -> tuple[Floats, Floats]:
        """Return the times in the data's unit, both as given and as snapped to sorted `steps`."""
        times = self.read(values, name)
        is_single = np.asarray(values).dtype == np.float32
        return times, self.snap(times, steps, SINGLE if is_single else DOUBLE)

    def snap(self, times: Floats, steps: Floats, precision: float = DOUBLE) -> Floats:
        """Move each time onto the nearest of the sorted `steps`, if rounding explains the gap."""
        if not len(steps):
            return times
        after = np.minimum(steps.searchsorted(times), len(steps) - 1)
        below, above = steps[np.maximum(after - 1, 0)], steps[after]
        with np.errstate(invalid="ignore"):
            nearest = np.where(times - below < above - times, below, above)
            is_same = (self.rounding | Rounding(precision)).same(times, nearest)
            return np.where(is_same | could_be_difference(times, nearest), nearest, times)


def in_unit(values: Any, unit: str | None, name: str) -> Floats:
    """Return times as float64, with timedeltas converted to `unit` and numbers not rescaled."""
    n_nulls = getattr(values, "null_count", 0)  # a number in pyarrow, a method in polars
    if np.ma.is_masked(values) or (n_nulls() if callable(n_nulls) else n_nulls):
        raise ValueError(f"{name} holds a masked or null time. Fill or remove it.")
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
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        return array.astype(str).astype(np.float64)  # the decimal that it prints as
    return array.astype(np.float64, copy=False)


def tick_error(durations: Array, unit: str) -> float:
    """Return the absolute error, in `unit`, of timedeltas that may have been made from floats.

    It is 0 if the dtype is coarser than microseconds, or if every duration is under a second.
    """
    tick = float(np.ones((), durations.dtype) / np.timedelta64(1, "s"))
    if tick > 1e-6 or durations.max() < np.timedelta64(1, "s"):
        return 0.0
    # pandas rounds a number of days to 13 decimals, which is 9 nanoseconds.
    return max(0.75 * tick, 5e-9) / SECONDS_PER_UNIT[unit]


def one_time(value: Any, unit: str | None, name: str) -> float:
    """Return an argument that must be one finite, non-negative time, as a number in `unit`."""
    time = in_unit(value, unit, name)
    if time.ndim or not 0 <= time < np.inf:
        raise ValueError(f"{name} must be one finite time, zero or more; got {value!r}.")
    return float(time)
