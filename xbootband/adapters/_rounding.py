"""Estimating the floating-point error in a column of times, so that near-ties can be merged.

Times that should be tied often differ in their last digits: 64.5 - 64.3 is not 0.2. Storage in
single or double precision gives a relative error, and the subtraction of two larger numbers gives
an absolute one. Both are inferred from the binary digits of the times and the gaps between them.
Deliberate rounding, such as to whole months, is the subject of `_ticks`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._typing import Array, Floats

# 128 units in the last place: room for a chain of arithmetic, yet 50 microseconds in epoch seconds.
DOUBLE = 2.0**-45
SINGLE = 2.0**-22  # 2 to 4 units in the last place
_MAX_SHARE = 2.0**-10  # the absolute error is capped at this share of the time


@dataclass(frozen=True)
class Rounding:
    """A bound on a time's error: relative from its storage, and absolute from a subtraction."""

    relative: float = DOUBLE
    absolute: float = 0.0

    def same(self, first: Any, second: Any) -> Array:
        """Flag the times that are equal up to this error. Different whole numbers never are."""
        gap, size = np.abs(first - second), np.abs(second)
        allowed = self.relative * size
        if self.absolute:
            allowed = np.maximum(allowed, np.minimum(self.absolute, _MAX_SHARE * size))
        return np.asarray((gap <= allowed) & (gap < 1))

    def __or__(self, other: "Rounding") -> "Rounding":
        return Rounding(max(self.relative, other.relative), max(self.absolute, other.absolute))

    def merge(self, times: Floats, distinct: Floats | None = None) -> Floats:
        """Replace each run of nearly equal times by its smallest member.

        `distinct` holds the sorted values among which runs are found, by default those of `times`.
        """
        distinct = np.unique(times) if distinct is None else distinct
        joins_previous = self.same(distinct[:-1], distinct[1:])
        if not joins_previous.any():
            return times
        kept = distinct[np.concatenate([[True], ~joins_previous])]
        return kept[np.searchsorted(kept, times, side="right") - 1]


def find_rounding(distinct: Floats) -> Rounding:
    """Return the error bound that sorted, distinct times show.

    Exact times, such as whole days, get the default bound for double precision.
    """
    times = distinct[distinct.searchsorted(0, side="right") :]
    if not len(times):
        return Rounding()
    sample = times[:: 1 + len(times) // 1000]
    grain = _grain(sample)
    is_single = _fits_single(sample) and _fits_single(times) and _look_rounded(sample, grain)
    storage = Rounding(SINGLE if is_single else DOUBLE)
    gaps = np.diff(times)
    absolute = max(_lost_digits(sample, grain, is_single), _near_ties(times, gaps))
    # Rounding error lies far below the real gaps. Otherwise the times are merely on a fine grid.
    if not absolute or np.any((gaps > absolute / 2) & (gaps <= 4 * absolute)):
        return storage
    # A run of near-ties must not chain together times that differ by more than the error.
    run_starts = np.flatnonzero(np.append(True, gaps > absolute))
    run_widths = np.maximum.reduceat(times, run_starts) - times[run_starts]
    return Rounding(storage.relative, absolute) if run_widths.max() <= absolute else storage


def could_be_difference(times: Floats, targets: Floats) -> Array:
    """Flag the times that may be their target as computed by a subtraction, like 64.5 - 64.3."""
    grain = _grain(np.where(np.isfinite(times), np.abs(times), 0.0))
    is_within_last_digit = np.abs(times - targets) <= 2 * grain
    has_many_digits = grain <= 2.0**-34 * np.minimum(times, 2**14)
    return is_within_last_digit & has_many_digits


def as_typed(times: Floats) -> Floats:
    """Replace single-precision times by the decimals of up to six digits that they stand for.

    A time that stands for no such decimal is left unchanged.
    """
    positive = np.where(times > 0, times, 1.0)
    scale = 10.0 ** np.clip(5 - np.floor(np.log10(positive)), 0, 22)
    decimal = np.round(times * scale) / scale
    with np.errstate(over="ignore"):
        return np.where(decimal.astype(np.float32) == times, decimal, times)


def _grain(times: Floats) -> Floats:
    """Return the value of each time's lowest binary digit that is set."""
    fraction, exponent = np.frexp(times)
    digits = np.ldexp(fraction, 53).astype(np.int64)
    return np.ldexp((digits & -digits).astype(np.float64), exponent - 53)


def _fits_single(times: Floats) -> bool:
    """Tell whether every time is exactly representable as a float32."""
    with np.errstate(over="ignore"):
        return bool(np.all(times.astype(np.float32) == times))


def _look_rounded(times: Floats, grain: Floats) -> bool:
    """Tell whether some time uses most digits of a float32, unlike whole numbers and halves."""
    return bool(np.any((grain < 2.0**-4) & (grain < 2.0**-12 * times)))


def _lost_digits(times: Floats, grain: Floats, is_single: bool) -> float:
    """Return the absolute error suggested by trailing binary zeros, or 0 if there is none.

    A difference of two larger numbers ends in binary zeros, and is only as precise as they were.
    """
    inexact = (grain < 2.0**-12) & (grain < 2.0**-8 * times)
    if not inexact.any():
        return 0.0
    last_place = np.spacing(times.astype(np.float32) if is_single else times)[inexact]
    if np.median(grain[inexact] / last_place) < 8:
        return 0.0
    return 8 * float(np.median(grain[inexact]))


def _near_ties(times: Floats, gaps: Floats) -> float:
    """Return the absolute error suggested by clumps of nearly equal times, or 0 without any.

    A change of unit destroys the trailing zeros that `_lost_digits` looks for, but leaves clumps
    that are far tighter than any real gap.
    """
    tiny = gaps <= 2.0**-36 * times[1:]
    if tiny.all() or not tiny.any():
        return 0.0
    spread = float(gaps[tiny].max())
    return 4 * spread if spread < min(2.0**-20 * gaps[~tiny].min(), 2.0**-24) else 0.0
