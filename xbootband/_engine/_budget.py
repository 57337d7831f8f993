"""Checks on the confidence level and on the number of resamples.

There must be enough resamples to estimate the quantile at that level, and few enough to finish.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from .._support._errors import warn
from .._support._parameters import check_count, is_number

MAX_RESAMPLES = 10**7
MAX_DRAWS = 10**12
_MIN_STEADY_TAIL = 5  # with fewer resamples above the critical value, the band is erratic


@lru_cache(maxsize=256)
def _as_written(level: float) -> Fraction:
    """Return `level` as the fraction that the user typed, free of binary rounding error."""
    # In floating point 0.07 * 100 exceeds 7, which would move a rank up by one.
    return Fraction(level).limit_denominator(10**12)


def critical_rank(level: float, n_resamples: int) -> int:
    """Return the rank, counting from 1, of the critical value among the sorted statistics."""
    exact = _as_written(level)
    return max(-(-exact.numerator * n_resamples // exact.denominator), 1)


def check_level(level: Any) -> float:
    """Return the confidence level as a float, or raise if it is not between 0 and 1."""
    if not is_number(level) or not 1e-6 <= level <= 1 - 1e-9:
        raise ValueError(
            f"confidence_level must lie strictly between 0 and 1, such as 0.95; got {level!r}."
        )
    return float(level)


def check_n_resamples(value: Any) -> float:
    """Return `value` as a valid number of resamples, or infinity for the exact distribution."""
    if isinstance(value, float | np.floating) and value == math.inf:
        return math.inf
    n_resamples = check_count("n_resamples", value)
    if n_resamples > MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples={n_resamples:,} is above the limit of {MAX_RESAMPLES:,}. The default of "
            "10,000 already fixes the band's width to about 1%, and n_resamples=np.inf gives the "
            "band without sampling."
        )
    return n_resamples


def refuse_exact(
    reason: str, remedy: str = "Pass a finite n_resamples, such as the default of 10,000."
) -> NoReturn:
    """Raise an error that explains why ``n_resamples=np.inf`` is not available."""
    raise ValueError(f"n_resamples=np.inf is not available here: {reason}. {remedy}")


def number_to_draw(n_resamples: float) -> int:
    """Return `n_resamples` as an integer, refusing infinity where only sampling is possible."""
    if n_resamples == math.inf:
        refuse_exact(
            "only the band of one cumulative hazard or survival curve has an exact law, and this "
            "result must be resampled"
        )
    return int(n_resamples)


def check_enough_resamples(n_resamples: float, level: float) -> None:
    """Raise if the critical value would be the largest of the resampled statistics."""
    n_resamples = number_to_draw(n_resamples)
    if critical_rank(level, n_resamples) == n_resamples:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for confidence_level={level}: at least "
            f"{_needed(level, 1):,} are needed, and {_needed(level, 100):,} give a steady band."
        )


def check_work(n_resamples: int, draws_per_resample: int) -> None:
    """Raise if the total number of random draws would exceed `MAX_DRAWS`."""
    if n_resamples * draws_per_resample > MAX_DRAWS:
        raise ValueError(
            f"{n_resamples:,} resamples of {draws_per_resample:,} draws each are above the limit "
            f"of {MAX_DRAWS:,} draws. Lower n_resamples, or round the times to fewer values."
        )


def warn_about_budget(level: float, n_resamples: float | None) -> None:
    """Warn if the level looks like an alpha, or if there are too few resamples for it."""
    if level < 0.5:
        warn(
            f"confidence_level={level} looks like an alpha. For a {100 * (1 - level):g}% band, "
            f"pass confidence_level={1 - level:g}."
        )
    if n_resamples is not None and n_resamples < _needed(level, _MIN_STEADY_TAIL):
        warn(
            f"With n_resamples={n_resamples} the band is erratic and covers too rarely at "
            f"confidence_level={level}. Use {_needed(level, 100):,} or more."
        )


def _needed(level: float, n_beyond: int) -> int:
    """Return the number of resamples that puts `n_beyond` of them above the critical value."""
    return math.ceil(n_beyond / (1 - _as_written(level)))
