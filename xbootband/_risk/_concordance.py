"""Harrell's concordance, with weights, late entry and strata.

A pair is comparable if one row has an event, and the other is in the same stratum, is at risk at
that time and outlives it. With each pair weighted by the product of its rows' weights,

    C = (pairs in which the event has the higher risk + pairs with tied risks / 2) / all pairs.
"""

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

_TIED_RISK = 1e-8  # as in scikit-survival


def concordance(outcome: Outcome, log_risk: Floats, stratum: Array) -> float:
    """Return the weighted share of comparable pairs whose event has the higher `log_risk`."""
    weight = np.ones(len(log_risk)) if outcome.weight is None else outcome.weight
    weight = weight / weight.max()
    events = outcome.status > 0
    distinct, rank = np.unique(log_risk, return_inverse=True)
    # For each event, the ranks that bound the lower risks, the lower or tied risks, and all risks.
    bounds = np.array(
        [
            distinct.searchsorted(log_risk[events] - _TIED_RISK),
            distinct.searchsorted(log_risk[events] + _TIED_RISK, side="right"),
            np.full(events.sum(), len(distinct)),
        ]
    )
    times = np.unique(np.append(outcome.time, [] if outcome.entry is None else outcome.entry))
    span = 2 * len(times)
    # A censoring or an entry counts as just after the events at its time.
    exit_key = stratum * span + 2 * times.searchsorted(outcome.time) + ~events

    def weight_after_events(key: Array) -> Floats:
        """Return the weight of pairs whose `key` follows the event, below each of `bounds`."""
        order = np.argsort(key)
        begin = key[order].searchsorted(exit_key[events], side="right")
        end = key[order].searchsorted((stratum[events] + 1) * span)
        return _weight_below(rank[order], weight[order], begin, end, bounds) @ weight[events]

    pairs = later = weight_after_events(exit_key)
    if outcome.entry is not None:
        # Those who entered after an event were not at risk at it.
        entry_key = stratum * span + 2 * times.searchsorted(outcome.entry) + 1
        pairs = later - weight_after_events(entry_key)
    lower, not_higher, comparable = pairs
    if comparable <= 1e-12 * later[-1]:
        raise UnfittableDataError(
            "The concordance needs an event that somebody at risk outlived, and these rows have "
            "none. Score more rows; in cross-validation, use fewer folds."
        )
    return float((lower + not_higher) / 2 / comparable)


def _weight_below(rank: Array, weight: Floats, begin: Array, end: Array, bound: Array) -> Floats:
    """Return the total weight of the rows in each range ``begin:end`` with a rank below `bound`.

    `begin` and `end` have the shape (n_ranges,), and `bound` and the result (n_bounds, n_ranges).
    All ranges are handled together, with one pass over the rows for each bit of the ranks.
    """
    total = np.zeros(bound.shape)
    for bit in reversed(range(int(bound.max(initial=0)).bit_length())):
        is_low, passes = (rank >> bit) & 1 == 0, (bound >> bit) & 1 == 1
        n_low, low_weight = (np.append(0, np.cumsum(part)) for part in (is_low, weight * is_low))
        total += passes * (low_weight[end] - low_weight[begin])
        # The rows with a low bit move to the front, and each range follows its bound's bit.
        begin, end = (np.where(passes, n_low[-1] + i - n_low[i], n_low[i]) for i in (begin, end))
        order = np.argsort(~is_low, kind="stable")
        rank, weight = rank[order], weight[order]
    return total
