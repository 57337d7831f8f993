"""Times that were recorded to the nearest tick of a clock, or to the one before or after."""

from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._parameters import check_choice, is_number
from .._support._typing import Array
from ._time import DEFAULT_UNIT, in_unit, one_time

# How far before a recorded time its interval begins, in ticks.
ROUNDINGS = {"down": 0.0, "nearest": 0.5, "up": 1.0}
_SHORTEST_TICK = 0.9  # of the resolution, as February is of a month


def read_resolution(resolution: Any, rounding: Any, fields: dict[str, Array]) -> dict[str, Any]:
    """The legend's entries. A timedelta stays one, since the fit chooses the unit."""
    if resolution is None or (is_number(resolution) and resolution == 0):
        if rounding is not None:
            raise ValueError(
                "rounding needs a positive resolution, the length of one tick, such as "
                "resolution=1 for whole months in a column of months."
            )
        return {"resolution": None if resolution is None else 0.0}
    is_timedelta = fields["time"].dtype.kind == "m"
    if is_number(resolution) == is_timedelta:
        kind = "a timedelta" if is_timedelta else "a number"
        raise ValueError(f"resolution must be {kind}, as the times are; got {resolution!r}.")
    length = one_time(resolution, DEFAULT_UNIT if is_timedelta else None, "resolution")
    if not length:
        return read_resolution(0, rounding, fields)
    if rounding is None:
        raise ValueError(
            'Say how the times were rounded: rounding="down" for whole units completed, "up" for '
            'the end of the unit, or "nearest". For what was seen at visits, use from_intervals.'
        )
    check_choice("rounding", rounding, ROUNDINGS)
    if "entry" in fields and fields["entry"].any():
        raise ValueError(
            "There is no band for the true curve from rounded times with late entry. Leave out "
            "resolution for the curve of the times as recorded."
        )
    gaps = np.diff(np.unique(in_unit(fields["time"], DEFAULT_UNIT, "time")))
    if len(gaps) and (gap := np.median(gaps)) < _SHORTEST_TICK * length:
        warn(
            f"The recorded times are mostly {gap:g} apart, which is less than the resolution, "
            f"{length:g}, so they were not rounded to it. Give it in the unit of the times."
        )
    if is_timedelta:
        resolution = np.timedelta64(round(length * 86400e6), "us")
    return {"resolution": resolution if is_timedelta else length, "rounded": rounding}
