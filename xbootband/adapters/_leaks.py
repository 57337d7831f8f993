"""Columns of X that hold the outcome, under its own name or in another form.

The time in years, its logarithm and a flag for surviving a landmark are all in the order of the
times. A copy of the event flag, in any coding, settles the status. A column is named only if chance
could hardly have given it such a pattern.
"""

from collections.abc import Hashable, Mapping

import numpy as np
from scipy.special import gammaln

from .._support._typing import Array
from ._outcome import Outcome

REMEDY = "Pass what was known at the start of follow-up alone."
_LOG_CHANCE = np.log(1e-6)
_MOST_ROWS, _MOST_CODES = 5000, 10


def named_as_outcome(columns: Mapping[Hashable, Array], outcome: Outcome) -> list[Hashable]:
    """Return the columns that go by the outcome's names, or that equal its times."""
    names = outcome.legend.time_name, outcome.legend.event_name
    return [n for n, x in columns.items() if n in names or np.array_equal(x, outcome.time)]


def made_from_outcome(columns: Mapping[Hashable, Array], outcome: Outcome) -> list[Hashable]:
    """Return the columns of numbers or codes that are in the order of the time or status."""
    rows = slice(None, None, 1 + len(outcome.time) // _MOST_ROWS)

    def is_leak(values: Array) -> bool:
        if outcome.entry is not None and is_in_order_of(values, outcome.entry[rows]):
            return False  # the period of a split row is known when that row begins
        return is_in_order_of(values, outcome.time[rows]) or _settles(values, outcome.status[rows])

    return [name for name, values in columns.items() if is_leak(values[rows])]


def is_in_order_of(values: Array, times: Array) -> bool:
    """Tell whether the values never fall, or never rise, with the times, beyond any chance."""
    values = values.astype(np.float64)
    if not any((np.diff(x[np.lexsort((x, times))]) >= 0).all() for x in (values, -values)):
        return False
    return _log_chance_of_table(values, times) < _LOG_CHANCE


def _settles(values: Array, status: Array) -> bool:
    """Tell whether each of a few values goes with events alone or with censoring alone."""
    distinct, code = np.unique(values, return_inverse=True)
    share = np.bincount(code, status > 0) / np.bincount(code)
    is_pure = len(distinct) <= _MOST_CODES and np.isin(share, (0, 1)).all()
    return bool(is_pure) and _log_chance_of_table(values, status > 0) < _LOG_CHANCE


def _log_chance_of_table(first: Array, second: Array) -> float:
    """Return the log probability of two columns' cross table, were they paired at random."""

    def log_factorials(column: Array) -> float:
        return float(gammaln(np.unique(column, return_counts=True)[1] + 1).sum())

    margins = log_factorials(first) + log_factorials(second)
    return margins - float(gammaln(len(first) + 1)) - log_factorials(first + 1j * second)
