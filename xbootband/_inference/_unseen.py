"""Which curves get an unseen event, for the upper and for the lower limit of a function of them.

This is the paper's box, for several curves. At a step, the curve that steps is known exactly. Those
that push the function the other way are between their events, and share part of one, ``U E``, with
a uniform U and an exponential E. Those that push it the same way get none. A stretch between two
steps takes each limit from the end at which it lies further out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._support._typing import Array, Floats
from ._margins import TrueArea, TrueCurve

NONE, PART, WHOLE, HALF, EITHER = range(5)
N_AMOUNTS = 5
_IF_FLAT = -0.5, 8.0  # events by which to move a curve that one more does not make count

Margin = TrueCurve | TrueArea


def draw_amounts(rng: np.random.Generator, n_draws: int) -> Floats:
    """Each amount, in events: for the curves that push one way, and then for the others."""
    amounts = []
    for _ in range(2):
        whole, uniform = rng.standard_exponential(n_draws), rng.random(n_draws)
        half = whole * np.sin(np.pi / 2 * uniform) ** 2  # gamma with shape 1/2, as in Jeffreys' law
        amounts += [0 * whole, uniform * whole, whole, half, whole * (uniform < 0.5)]
    return np.array(amounts, dtype=np.float32)


class Unseen(NamedTuple):
    """For each curve and row: the size of its unseen event, and its row of `draw_amounts`."""

    size: Floats
    amount: Array


def allot_unseen(
    function: Callable[[Sequence[Floats]], Floats],
    margins: Sequence[Margin],
    families: Sequence[int],
    rows: Array,
    steps: tuple[Array, Array] | None,
    is_pointwise: bool,
) -> tuple[Unseen, Unseen]:
    """For the upper and the lower limit.

    Curves of one family share their events. `steps` flags, for each curve and row, whether it
    steps as the row's stretch begins, and as it ends. It is None for areas, which have no steps.
    """
    family = np.unique(families, return_inverse=True)[1]
    unseen, typical = (
        np.array([getattr(m, size)[rows] for m in margins]) for size in ("unseen", "typical")
    )
    begun = np.array([margin.has_begun[rows] for margin in margins])

    def value(shares: Floats) -> Floats:
        """With that many unseen events for each curve, and row."""
        at_nodes = np.zeros((len(margins), len(margins[0].nodes)))
        at_nodes[:, rows] = shares * unseen
        return function([m.estimate(each)[rows] for m, each in zip(margins, at_nodes, strict=True)])

    def moves(n_events: float) -> Floats:
        shifts = (n_events * (family[:, None] == each) for each in range(family.max() + 1))
        moved = np.array([value(half + shift) for shift in shifts])
        return np.nan_to_num(moved - value(half))[family] / n_events

    half = np.full((len(margins), 1), 0.5)  # so that a ratio is not 0 / 0
    push = moves(1.0)
    for n_events in _IF_FLAT if not push.all() else ():
        push = np.where(push == 0, moves(n_events), push)
    n_in_family = np.bincount(family)[family, None]
    has_events = np.array([[margin.curve.has_events] for margin in margins])
    can_fall = np.array([[margin.curve.unseen_fall is not None] for margin in margins])

    def for_limit(sign: int, push: Floats, offset: int) -> Unseen:
        is_with, is_against = push > 0, (push < 0) & begun
        # There is one event for them all: for the curve that it moves most, or in equal shares
        # if that moves the function more, as it does a product of risks.
        gets_it = 1.0 * is_with * (family[:, None] == family[push.argmax(axis=0)])
        if ((n_with := (is_with / n_in_family).sum(axis=0)) > 1.5).any():
            split = is_with / np.maximum(n_with, 1)
            gets_it = np.where(sign * value(split) > sign * value(gets_it), split, gets_it)
        share = is_against / np.maximum((is_against / n_in_family).sum(axis=0), 1)
        if is_pointwise:  # Jeffreys' half event; for a state or a count, Lancaster's mid-p
            own = np.where([[m.curve.quantity.failed is None] for m in margins], EITHER, HALF)
            with_it, against = np.where(has_events, own, WHOLE), own
        elif steps is None:
            with_it, against = np.where(has_events, PART, WHOLE), np.array(NONE)
        else:
            gain = np.maximum(push.max(axis=0), 0)
            loss = (share * -push * typical / unseen / n_in_family).sum(axis=0)
            begins, ends = (flags | can_fall for flags in steps)
            ways = [  # the two amounts, their mean effect, and whether a step makes them apply
                (WHOLE, PART, gain - loss / 2, ends & is_with),
                (PART, NONE, gain / 2, begins & (push < 0)),
                (NONE, PART, -loss / 2, begins & is_with),
                (PART, WHOLE, gain / 2 - loss, ends & (push < 0)),
            ]
            best = np.argmax(
                [np.where(way[3].any(axis=0), way[2], -np.inf) for way in ways], axis=0
            )
            with_it, against = np.array([way[:2] for way in ways])[best].T
            # Before its first event a curve may be anywhere up to one, which a ratio feels keenly.
            with_it = np.where(begun, with_it, WHOLE)
        amount = np.where(is_with, with_it + offset, against + N_AMOUNTS - offset)
        return Unseen(np.where(is_with, gets_it * unseen, share * typical), amount)

    # By the first curve's direction, so that 1 - f has the very draws of f.
    offset = N_AMOUNTS * bool(np.sign(push[0]).sum() < 0)
    return for_limit(1, push, offset), for_limit(-1, -push, N_AMOUNTS - offset)
