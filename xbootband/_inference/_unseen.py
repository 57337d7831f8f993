"""The choice of which curves get an unseen event, in each limit of a function of curves.

A true curve keeps moving between events while its estimate is flat. Box calibration allows for that
with one extra pseudo-event, the unseen event, and this module extends it to several curves. An
event pushes "outwards" if it moves the function towards the limit in question, and "inwards" if it
moves it away. The function is furthest out at one of two moments:

- Just before an event that pushes outwards. That curve has a whole unseen event, and the curves
  that push inwards have come part of the way to their next events.
- Just after an event that pushes inwards. That curve has no unseen event, and the curves that push
  outwards have part of one.

A whole event is a standard exponential ``E``, and a part is ``U E`` for a uniform ``U``. Either
moment may come next, so a limit takes the one that moves the function more on average.

The size of an event is its jump in the cumulative hazard, and an amount is a random multiple of
that size. A margin holds one curve's draws, or those of its area, at a grid of times (the nodes).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support._typing import Array, Floats
from ._contrast import Function
from ._true_areas import TrueArea
from ._true_curves import TrueCurve

# The kinds of amount: 0, U E, E, a gamma variable with shape 1/2, and E half of the time.
NONE, PART, WHOLE, HALF, EITHER = range(5)
N_AMOUNTS = 5
_IF_FLAT = -0.5, 8.0  # the numbers of events to try where one more leaves the function unchanged

Margin = TrueCurve | TrueArea


def draw_amounts(rng: np.random.Generator, n_draws: int) -> Floats:
    """Draw every kind of amount twice, in units of one event.

    The result has shape (2 * N_AMOUNTS, draws). Its first half is for the curves that push one way,
    and its independent second half is for those that push the other way.
    """
    amounts = []
    for _ in range(2):
        whole, uniform = rng.standard_exponential(n_draws), rng.random(n_draws)
        half = whole * np.sin(np.pi / 2 * uniform) ** 2  # gamma with shape 1/2: Jeffreys' prior
        amounts += [0 * whole, uniform * whole, whole, half, whole * (uniform < 0.5)]
    return np.array(amounts, dtype=np.float32)


class Unseen(NamedTuple):
    """The unseen events of one limit, as arrays of shape (curves, rows).

    `size` is the size of each event, and `amount` is the row of `draw_amounts` that multiplies it.
    """

    size: Floats
    amount: Array


def allot_unseen(
    function: Function,
    margins: Sequence[Margin],
    samples: Sequence[int],
    rows: Array,
    is_pointwise: bool,
) -> tuple[Unseen, Unseen]:
    """Choose the curves' unseen events for the upper limit, and then for the lower.

    `margins` holds the draws of the curves that `function` takes, and `rows` selects their nodes.
    `samples` identifies each curve's sample. Curves of one sample share their events, as the
    covariate profiles of a regression model do.
    """
    curves = _Curves(function, margins, samples, rows)
    upward_push = curves.push()

    # The first curve's direction decides which half of the amounts goes to the curves that push
    # upwards, so that a function f and 1 - f use exactly the same draws.
    first_pushes_down = bool(np.sign(upward_push[0]).sum() < 0)
    upward_offset = N_AMOUNTS if first_pushes_down else 0
    downward_offset = N_AMOUNTS - upward_offset

    for_upper = curves.for_limit(1, upward_push, upward_offset, is_pointwise)
    for_lower = curves.for_limit(-1, -upward_push, downward_offset, is_pointwise)
    return for_upper, for_lower


class _Curves:
    """The curves that enter a function, at some nodes. Arrays have the shape (curves, rows)."""

    def __init__(
        self, function: Function, margins: Sequence[Margin], samples: Sequence[int], rows: Array
    ) -> None:
        self._function, self._margins, self._rows = function, margins, rows
        self._sample = np.unique(samples, return_inverse=True)[1]
        self._n_sharing = np.bincount(self._sample)[self._sample, None]
        self._unseen_size = np.array([margin.unseen_size[rows] for margin in margins])
        self._event_size = np.array([margin.event_size_if_begun[rows] for margin in margins])
        self._has_begun = np.array([margin.has_begun[rows] for margin in margins])

    def push(self) -> Floats:
        """Return how far one more event in each curve's sample moves the function."""
        push = self._move_per_event(1.0)
        for n_events in _IF_FLAT if not push.all() else ():
            push = np.where(push == 0, self._move_per_event(n_events), push)
        return push

    def for_limit(self, sign: int, push: Floats, offset: int, is_pointwise: bool) -> Unseen:
        """Return the unseen events for the upper (1) or the lower (-1) limit.

        `push` is how far one event in each curve moves the function outwards. The curves that push
        outwards use the half of `draw_amounts` that starts at the row `offset`, and the rest use
        the other half.
        """
        is_outward = push > 0
        is_inward = (push < 0) & self._has_begun

        # The curves on each side share one event between them.
        inward_share = is_inward / np.maximum(self._n_samples(is_inward), 1)
        inward_size = inward_share * self._event_size
        outward_size = self._outward_share(sign, push) * self._unseen_size

        outward_kind, inward_kind = self._amounts(push, inward_share, is_pointwise)
        outward_row = outward_kind + offset
        inward_row = inward_kind + N_AMOUNTS - offset
        return Unseen(
            size=np.where(is_outward, outward_size, inward_size),
            amount=np.where(is_outward, outward_row, inward_row),
        )

    def _outward_share(self, sign: int, push: Floats) -> Floats:
        """Return each curve's share of the one event that pushes outwards.

        The event goes to the sample in which it moves the function most. It is split equally if
        that moves the function more, as it does for a product of risks.
        """
        is_outward = push > 0
        strongest_sample = self._sample[push.argmax(axis=0)]
        all_to_one = 1.0 * is_outward * (self._sample[:, None] == strongest_sample)
        n_outward = self._n_samples(is_outward)
        if not (n_outward > 1.5).any():  # the counts are sums of fractions, and so inexact
            return all_to_one
        equal_shares = is_outward / np.maximum(n_outward, 1)
        equal_moves_more = sign * self._value(equal_shares) > sign * self._value(all_to_one)
        return np.where(equal_moves_more, equal_shares, all_to_one)

    def _amounts(
        self, push: Floats, inward_share: Floats, is_pointwise: bool
    ) -> tuple[Array, Array]:
        """Return the kinds of amount for the curves that push outwards, and inwards."""
        curves = [margin.curve for margin in self._margins]
        has_events = np.array([[curve.has_events] for curve in curves])
        if is_pointwise:  # Jeffreys' half event; for a state or a count, Lancaster's mid-p
            is_state_or_count = [[curve.quantity.failed is None] for curve in curves]
            half = np.where(is_state_or_count, EITHER, HALF)
            return np.where(has_events, half, WHOLE), half
        if isinstance(self._margins[0], TrueArea):
            return np.where(has_events, PART, WHOLE), np.array(NONE)
        is_before_event = self._is_before_event(push, inward_share)
        # Before its first event a curve may be up to a whole event, to which a ratio is sensitive.
        outward = np.where(is_before_event | ~self._has_begun, WHOLE, PART)
        inward = np.where(is_before_event, PART, NONE)
        return outward, inward

    def _is_before_event(self, push: Floats, inward_share: Floats) -> Array:
        """Tell, for each row, whether the function is further out just before an outward event.

        The alternative is just after an inward event.
        """
        gain = np.maximum(push.max(axis=0), 0)
        observed_over_unseen = self._event_size / np.maximum(self._unseen_size, 1e-300)
        loss = (inward_share * -push * observed_over_unseen / self._n_sharing).sum(axis=0)
        # The two moments move the function by gain - loss / 2 and by gain / 2.
        return gain > loss * (1 + 1e-9)

    def _n_samples(self, flags: Array) -> Floats:
        """Count the samples that the flagged curves belong to, at each row."""
        return (flags / self._n_sharing).sum(axis=0)

    def _value(self, n_events: Floats) -> Floats:
        """Return the function of the estimates, with that many unseen events in each curve."""
        added = np.zeros((len(self._margins), len(self._margins[0].nodes)))
        added[:, self._rows] = n_events * self._unseen_size
        pairs = zip(self._margins, added, strict=True)
        return self._function([margin.estimate(each)[self._rows] for margin, each in pairs])

    def _move_per_event(self, n_events: float) -> Floats:
        """Return the function's change per event, when each sample in turn gains `n_events`."""
        half = np.full((len(self._margins), 1), 0.5)  # so that a ratio is not 0 / 0
        in_sample = (self._sample[:, None] == each for each in range(self._sample.max() + 1))
        moved = np.array([self._value(half + n_events * flags) for flags in in_sample])
        return np.nan_to_num(moved - self._value(half))[self._sample] / n_events
