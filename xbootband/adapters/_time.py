"""Time units, and the one rule by which times are read and compared."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import is_number
from .._support._typing import Array, Floats
from ._columns import as_timedelta
from ._rounding import DOUBLE, SINGLE, Rounding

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

# A time asked for may be one subtraction from clean, as 64.5 - 64.3 is, whatever the data are.
_ASKED = Rounding(2.0**-42)


@dataclass(frozen=True)
class Clock:
    """How one data set tells the time: the one rule by which times are read and compared."""

    unit: str | None = None
    name: str | None = None  # the user's name for the time column
    relative_error: float = DOUBLE
    absolute_error: float = 0.0

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.relative_error, self.absolute_error)

    def read(self, values: Any, name: str) -> Floats:
        """Times that the user gave under `name`, as numbers in the data's unit."""
        return in_unit(values, self.unit, name)

    def read_one(self, value: Any, name: str) -> float:
        return one_time(value, self.unit, name)

    def same(self, first: Any, second: Any) -> Array:
        return self.rounding.same(first, second)

    def locate(self, values: Any, steps: Floats, name: str = "t") -> tuple[Floats, Floats]:
        """The times as read, and as moved onto any of the sorted `steps` that they stand for."""
        times = self.read(values, name)
        is_single = np.asarray(values).dtype == np.float32
        return times, self.snap(times, steps, Rounding(SINGLE) if is_single else _ASKED)

    def snap(self, times: Floats, steps: Floats, error: Rounding = _ASKED) -> Floats:
        """Move each time onto the nearest of the sorted `steps`, if `error` or ours explains it."""
        if not len(steps):
            return times
        after = np.minimum(steps.searchsorted(times), len(steps) - 1)
        below, above = steps[np.maximum(after - 1, 0)], steps[after]
        with np.errstate(invalid="ignore"):
            nearest = np.where(times - below < above - times, below, above)
            return np.where((self.rounding | error).same(times, nearest), nearest, times)


def in_unit(values: Any, unit: str | None, name: str) -> Floats:
    """Numbers as they are, and timedeltas as numbers of `unit`."""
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


def one_time(value: Any, unit: str | None, name: str) -> float:
    """A parameter that is a single time."""
    time = in_unit(value, unit, name)
    if time.ndim or not 0 <= time < np.inf:
        raise ValueError(f"{name} must be one finite time, zero or more; got {value!r}.")
    return float(time)


def nearly_equal(first: Any, second: Any) -> Array:
    """Equal up to the rounding of double precision. Prefer the data's own `Clock.same`."""
    return Rounding().same(first, second)
