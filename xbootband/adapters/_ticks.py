"""Validation of `resolution` and `rounding`, which describe times recorded on a coarse grid.

A tick is one step of that grid, such as a month, and the resolution is its length. A recorded time
t stands for a true time in the interval of one tick that begins at ``t - ROUNDINGS[rounding] *
resolution``.
"""

from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._parameters import check_choice, is_number
from .._support._typing import Array, Floats
from ._time import DEFAULT_UNIT, in_unit, one_time

# How far before a recorded time its interval begins, in ticks.
ROUNDINGS = {"down": 0.0, "nearest": 0.5, "up": 1.0}
_SHORTEST_TICK = 0.9  # of the resolution, as February is of a month
_BY_CHANCE = 1e-3  # a common divisor of the gaps that is less likely than this is not chance
_FEWEST_HEAPS = 3
_SMALLEST_HEAP = 3  # rows
_BESIDE_HEAP = 0.1  # the neighbouring ticks hold less than this share of a heap's rows


def read_resolution(resolution: Any, rounding: Any, fields: dict[str, Array]) -> dict[str, Any]:
    """Validate `resolution` and `rounding`, and return them as entries for the `Legend`.

    A timedelta stays a timedelta, because the unit of time is not chosen until the fit.
    """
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
    _warn_about_spacing(in_unit(fields["time"], DEFAULT_UNIT, "time"), length)
    if is_timedelta:
        resolution = np.timedelta64(round(length * 86400e6), "us")
    return {"resolution": resolution if is_timedelta else length, "rounded": rounding}


def _warn_about_spacing(times: Floats, length: float) -> None:
    """Warn where the recorded times lie closer together, or further apart, than a tick's length."""
    distinct, n_rows = np.unique(times, return_counts=True)
    if not len(gaps := np.diff(distinct)):
        return
    if (gap := np.median(gaps)) < _SHORTEST_TICK * length:
        warn(
            f"The recorded times are mostly {gap:g} apart, which is less than the resolution, "
            f"{length:g}, so they were not rounded to it. Give it in the unit of the times."
        )
    elif spacing := _coarser_lattice(gaps / length) or _spacing_of_heaps(distinct / length, n_rows):
        warn(
            f"The recorded times come in steps of about {spacing * length:g}, which is more than "
            f"the resolution, {length:g}. The band takes each time to be known to {length:g}, so "
            "it may miss the true curve between the steps. Give the length of a step as the "
            "resolution."
        )


def _coarser_lattice(gaps: Floats) -> float:
    """Return the number of ticks that divides every gap, unless that could be chance; else 0."""
    ticks = np.round(gaps)
    if np.abs(gaps - ticks).max() > 1e-6 or ticks.max() > 2**53:
        return 0.0
    step = float(np.gcd.reduce(ticks.astype(np.int64)))
    return step if step > 1 and -len(gaps) * np.log(step) < np.log(_BY_CHANCE) else 0.0


def _spacing_of_heaps(ticks: Floats, n_rows: Array) -> float:
    """Return the median distance between heaps of tied times if they hold most rows, else 0.

    `ticks` holds the sorted distinct times in units of the resolution, and `n_rows` their counts. A
    time that is tied by chance has about as many rows on the neighbouring ticks, whereas a heap has
    far more rows than its neighbours.
    """
    totals = np.append(0, np.cumsum(n_rows))
    nearby = totals[ticks.searchsorted(ticks + 1.5)] - totals[ticks.searchsorted(ticks - 1.5)]
    beside = nearby - n_rows
    is_heap = (n_rows >= _SMALLEST_HEAP) & (beside < _BESIDE_HEAP * n_rows)
    # The largest heap may be everybody who was still followed when the study closed.
    closing = n_rows[is_heap].max(initial=0)
    n_in_heaps, n_in_all = n_rows @ is_heap - closing, n_rows.sum() - closing
    if is_heap.sum() < _FEWEST_HEAPS or 2 * n_in_heaps < n_in_all:
        return 0.0
    return float(np.round(np.median(np.diff(ticks[is_heap]))))
