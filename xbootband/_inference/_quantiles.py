"""Limits for differences between the quantiles of two curves.

Each draw of a true curve is inverted, to give the time at which it reaches each probability of
failure (a "share"). Simultaneous limits are the rank envelope of the differences between those
times, over a grid of shares.

A draw of a true curve is one value that the unknown curve may take, given the data
(`_true_curves`). The nodes are the times at which paths are drawn. An unseen event is a pseudo-
event that allows for the unknown curve's movement between observed events.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from .._curves import Process
from .._engine._run import Run
from .._support._typing import Array, Floats
from ._contrast import nodes_for
from ._envelope import FEWEST_KEPT, Tail, distributions_of_depths
from ._true_curves import TrueCurve, draw_true_curves, knots_of

_N_SHARES = 200  # the size of the grid on which the simultaneous level is set
_VALUES_AT_ONCE = 2**16


def quantile_difference_limits(
    process: Process,
    pairs: Sequence[tuple[int, int]],
    shares: Floats,
    run: Run,
    level: float,
    side: str,
    pointwise: bool,
) -> Floats:
    """Return limits for the second quantile minus the first, with the shape (2, pairs, shares).

    The first axis holds the lower and the upper limit. Unless `pointwise`, the limits hold jointly
    over the pairs and over all shares.
    """
    nodes = nodes_for(process, [curve.tau for curve in process.curves])
    nodes = np.unique(np.concatenate([nodes, *knots_of(process)]))
    true, rng = draw_true_curves(process, pairs, nodes, run)
    inverses = []
    while true:  # each curve's draws are freed once they have been inverted
        inverses.append(_Inverse(true.pop(0), rng))
    n_draws, tail = inverses[0].n_draws, (1 - level) / (2 if side == "both" else 1)
    n_kept = min(int(tail * n_draws) + FEWEST_KEPT, n_draws)
    signs = [sign for sign, other in ((1, "lower"), (-1, "upper")) if side != other]

    def extremes(chunk: Floats) -> dict[int, list[Floats]]:
        """Return each pair's largest differences, and for the sign -1 those of its reverse."""
        ends = [each.at(chunk) for each in inverses]
        in_order = {sign: [pair[::sign] for pair in pairs] for sign in signs}
        # The latest time of the second curve, minus the earliest of the first.
        return {
            sign: [ends[second][1] - ends[first][0] for first, second in ordered]
            for sign, ordered in in_order.items()
        }

    def chunks(values: Floats) -> list[Floats]:
        """Split the shares into pieces whose draws take little memory."""
        n_chunks = -(-len(values) * n_draws // _VALUES_AT_ONCE)  # rounded up
        return np.array_split(values, min(n_chunks, len(values)))

    tails = dict.fromkeys(signs, tail)
    if not pointwise:
        depth = {sign: np.full(n_draws, n_kept - 1.0) for sign in signs}
        grid = np.linspace(0, max(each.reach for each in inverses), _N_SHARES + 2)[1:-1]
        for chunk in chunks(grid):
            for sign, by_pair in extremes(chunk).items():
                for values in by_pair:
                    Tail.of(values, n_kept, depth[sign])
        distributions, n_tails = distributions_of_depths(depth, len(pairs))
        tails = {
            s: float(ndtr(-distribution.quantile(1 - (1 - level) / n_tails)))
            for s, distribution in distributions.items()
        }

    found = []
    for chunk in chunks(shares) if len(shares) else ():
        limits = np.multiply.outer([-np.inf, np.inf], np.ones((len(pairs), len(chunk))))
        for sign, by_pair in extremes(chunk).items():
            rank = tails[sign] * (n_draws + 1)
            limits[int(sign > 0)] = [sign * Tail.of(each, n_kept).at(rank) for each in by_pair]
        found.append(limits)
    return np.concatenate([np.empty((2, len(pairs), 0)), *found], axis=2)


class _Inverse:
    """The times by which each draw of a curve reaches given probabilities of failure.

    Between events a draw rises linearly, by 1 / d of the next step for d ties. Where the risk
    set shrinks between events, the early part takes the smaller size that an event had then. Before
    the first event and after the last, only an earliest and a latest time are known.
    """

    def __init__(self, true: TrueCurve, rng: np.random.Generator) -> None:
        curve, failed = true.curve, true.curve.quantity.failed
        assert failed is not None
        n_tied = curve.n_tied * curve.has_events
        totals, times = np.append(0, np.cumsum(n_tied)), curve.time[n_tied > 0]
        counts = totals[true.n_passed]
        self._counts, rows = np.unique(counts, return_index=True)
        paths = np.maximum.accumulate(failed(true.draws(rows, 0)), axis=0)
        if self._counts[0]:  # there are events at the very start
            self._counts, paths = np.append(0, self._counts), np.insert(paths, 0, 0, axis=0)
        self._paths, self.n_draws, self.reach = paths, paths.shape[1], float(paths[-1].max())
        # The count of events as a function of time: it rises by one over each gap.
        knots = np.column_stack([totals[:-1] + 1, totals[1:]])[n_tied > 0]
        self._start = curve.start
        self._count_to_time = _add_nodes_between_events(
            np.append(0, knots), np.append(curve.start, np.repeat(times, 2)), true, counts
        )

        # After the last event, one unseen event may have reached the share.
        one_more = rng.standard_exponential((1, self.n_draws)).astype(true.dtype)
        gap = np.flatnonzero((counts == counts[-1]) & (true.nodes <= curve.tau))
        gap = gap[np.diff(np.maximum.accumulate(true.unseen_size[gap]), prepend=0) > 0]
        unseen = true.unseen_size[gap, None].astype(true.dtype) * one_more
        self._late_times = np.append(true.nodes[gap], curve.tau)
        self._late_paths = failed(true.draws(gap, unseen))

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the earliest and the latest time, each with the shape (shares, draws)."""
        paths, draws = self._paths, np.arange(self.n_draws)
        after = _n_below(paths, shares)
        is_beyond, after = after == len(paths), np.minimum(after, len(paths) - 1)
        before = np.maximum(after - 1, 0)
        low, high = (paths[rows, draws].astype(np.float64) for rows in (before, after))
        progress = np.clip((shares[:, None] - low) / np.maximum(high - low, 1e-300), 0, 1)
        count = self._counts[before] + progress * (self._counts[after] - self._counts[before])
        latest = np.interp(np.maximum(count, 1), *self._count_to_time)
        earliest = np.where(count < 1, self._start, latest)
        late = self._late_times[_n_below(self._late_paths, shares)]
        return np.where(is_beyond, late, earliest), np.where(is_beyond, np.inf, latest)


def _add_nodes_between_events(
    counts: Floats, times: Floats, true: TrueCurve, counts_at_nodes: Floats
) -> tuple[Floats, Floats]:
    """Add the nodes between events to a piecewise linear map from event counts to times.

    At such a node a draw has made a share of its next step. That share is the fraction of the gap
    that has elapsed, times the size of an event there over its size at the gap's end.
    """
    gap_end = counts_at_nodes.searchsorted(counts_at_nodes, side="right") - 1
    size_ratio = true.unseen_size / np.maximum(true.unseen_size[gap_end], 1e-300)
    inside = (true.nodes < times[-1]) & (size_ratio < 1) & ~np.isin(true.nodes, times)
    nodes, before = true.nodes[inside], counts_at_nodes[inside]
    progress = np.interp(nodes, times, counts) - before
    counts, times = (
        np.append(counts, before + progress * size_ratio[inside]),
        np.append(times, nodes),
    )
    order = np.lexsort((counts, times))
    return np.maximum.accumulate(counts[order]), times[order]


def _n_below(paths: Floats, shares: Floats) -> Array:
    """Count, for each share and each rising path, the path's values that are below the share."""
    draws = np.arange(paths.shape[1])
    n_below = np.zeros((len(shares), len(draws)), dtype=np.intp)
    for power in reversed(range(len(paths).bit_length())):  # a binary search in every column
        trial = np.minimum(n_below + 2**power, len(paths))
        n_below = np.where(paths[trial - 1, draws] < shares[:, None], trial, n_below)
    return n_below
