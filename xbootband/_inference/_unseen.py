"""Which curves get an unseen event, for the upper and for the lower limit of a function of them.

This is the paper's box, for several curves. The function is furthest out at one of two moments.
Just before an event that pushes it outwards, that curve has a whole unseen event, and the curves
that push inwards have come part of the way to their next ones. Just after an event that pushes it
inwards, that curve has none, and those that push outwards have a part. A whole event is a standard
exponential ``E``, and a part is ``U E`` for a uniform ``U``. Either moment may come next, so a
limit takes the one that moves the function more on average.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support._typing import Array, Floats
from ._contrast import Function
from ._true_areas import TrueArea
from ._true_curves import TrueCurve

NONE, PART, WHOLE, HALF, EITHER = range(5)
N_AMOUNTS = 5
_IF_FLAT = -0.5, 8.0  # events by which to move a curve that one more does not make count

Margin = TrueCurve | TrueArea


def draw_amounts(rng: np.random.Generator, n_draws: int) -> Floats:
    """Draw each amount, in events: for the curves that push one way, and then for the others."""
    amounts = []
    for _ in range(2):
        whole, uniform = rng.standard_exponential(n_draws), rng.random(n_draws)
        half = whole * np.sin(np.pi / 2 * uniform) ** 2  # gamma with shape 1/2: Jeffreys' prior
        amounts += [0 * whole, uniform * whole, whole, half, whole * (uniform < 0.5)]
    return np.array(amounts, dtype=np.float32)


class Unseen(NamedTuple):
    """Each curve's unseen event at each row: its size, and its row of `draw_amounts`."""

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

    `samples` identifies each curve's sample. Curves of one sample share their events, as the
    profiles of a regression model do.
    """
    curves = _Curves(function, margins, samples, rows)
    push = curves.push()
    # By the first curve's direction, so that 1 - f has the very draws of f.
    offset = N_AMOUNTS * bool(np.sign(push[0]).sum() < 0)
    return (
        curves.for_limit(1, push, offset, is_pointwise),
        curves.for_limit(-1, -push, N_AMOUNTS - offset, is_pointwise),
    )


class _Curves:
    """A function's curves at some rows. Arrays have the shape (curves, rows)."""

    def __init__(
        self, function: Function, margins: Sequence[Margin], samples: Sequence[int], rows: Array
    ) -> None:
        self._function, self._margins, self._rows = function, margins, rows
        self._sample = np.unique(samples, return_inverse=True)[1]
        self._n_sharing = np.bincount(self._sample)[self._sample, None]
        self._unseen = np.array([margin.unseen[rows] for margin in margins])
        self._typical = np.array([margin.typical[rows] for margin in margins])
        self._has_begun = np.array([margin.has_begun[rows] for margin in margins])

    def push(self) -> Floats:
        """Return how far one more event in each curve's sample moves the function."""
        push = self._move_per_event(1.0)
        for n_events in _IF_FLAT if not push.all() else ():
            push = np.where(push == 0, self._move_per_event(n_events), push)
        return push

    def for_limit(self, sign: int, push: Floats, offset: int, is_pointwise: bool) -> Unseen:
        """Allot the events for one limit, given how far each pushes the function outwards."""
        is_outward, is_inward = push > 0, (push < 0) & self._has_begun
        inward_share = is_inward / np.maximum(self._n_samples(is_inward), 1)
        outward, inward = self._amounts(push, inward_share, is_pointwise)
        return Unseen(
            size=np.where(
                is_outward,
                self._outward_share(sign, push) * self._unseen,
                inward_share * self._typical,
            ),
            amount=np.where(is_outward, outward + offset, inward + N_AMOUNTS - offset),
        )

    def _outward_share(self, sign: int, push: Floats) -> Floats:
        """Divide one event among the curves that push outwards.

        It goes to the curve that it moves most, or in equal shares if that moves the function
        more, as it does for a product of risks.
        """
        is_outward = push > 0
        to_one = 1.0 * is_outward * (self._sample[:, None] == self._sample[push.argmax(axis=0)])
        if not ((n_outward := self._n_samples(is_outward)) > 1.5).any():
            return to_one
        equal = is_outward / np.maximum(n_outward, 1)
        return np.where(sign * self._value(equal) > sign * self._value(to_one), equal, to_one)

    def _amounts(
        self, push: Floats, inward_share: Floats, is_pointwise: bool
    ) -> tuple[Array, Array]:
        """Return the kinds of amount for the curves that push outwards, and inwards."""
        curves = [margin.curve for margin in self._margins]
        has_events = np.array([[curve.has_events] for curve in curves])
        if is_pointwise:  # Jeffreys' half event; for a state or a count, Lancaster's mid-p
            half = np.where([[curve.quantity.failed is None] for curve in curves], EITHER, HALF)
            return np.where(has_events, half, WHOLE), half
        if isinstance(self._margins[0], TrueArea):
            return np.where(has_events, PART, WHOLE), np.array(NONE)
        gain = np.maximum(push.max(axis=0), 0)
        ordinary = self._typical / np.maximum(self._unseen, 1e-300)
        loss = (inward_share * -push * ordinary / self._n_sharing).sum(axis=0)
        # The two moments move the function by gain - loss / 2 and by gain / 2.
        is_before_event = gain > loss * (1 + 1e-9)
        # Before its first event a curve may be anywhere up to one, which a ratio feels keenly.
        outward = np.where(is_before_event | ~self._has_begun, WHOLE, PART)
        return outward, np.where(is_before_event, PART, NONE)

    def _n_samples(self, flags: Array) -> Floats:
        """Count the samples that the flagged curves belong to, at each row."""
        return (flags / self._n_sharing).sum(axis=0)

    def _value(self, n_events: Floats) -> Floats:
        """Return the function of the estimates, with that many unseen events in each curve."""
        added = np.zeros((len(self._margins), len(self._margins[0].nodes)))
        added[:, self._rows] = n_events * self._unseen
        pairs = zip(self._margins, added, strict=True)
        return self._function([margin.estimate(each)[self._rows] for margin, each in pairs])

    def _move_per_event(self, n_events: float) -> Floats:
        half = np.full((len(self._margins), 1), 0.5)  # so that a ratio is not 0 / 0
        in_sample = (self._sample[:, None] == each for each in range(self._sample.max() + 1))
        moved = np.array([self._value(half + n_events * flags) for flags in in_sample])
        return np.nan_to_num(moved - self._value(half))[self._sample] / n_events
