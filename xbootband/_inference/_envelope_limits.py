"""Limits for any function of curves, or of the areas under them, by the rank envelope.

The function is applied to draws of the true curves. A band is the rank envelope of the resulting
paths (Myllymäki et al., 2017), and a pointwise limit is one of their quantiles. Throughout, the
sign 1 means the upper limit and -1 the lower.

A draw of a true curve is one value that the unknown curve may take, given the data
(`_true_curves`). The nodes are the times at which paths are drawn. An unseen event is a pseudo-
event that allows for the unknown curve's movement between observed events.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from .._curves import Process
from .._engine._null_distribution import BootstrapDistribution
from .._engine._run import Run
from .._engine._shortcut import PILOT, overshoot
from .._support._typing import Floats
from ._balance import balanced_weights
from ._contrast import Contrast, Limits, estimates_at, nodes_for, steps_of
from ._envelope import FEWEST_KEPT, Tail, distributions_of_depths
from ._smoothness import KINK, POLE, classify
from ._true_areas import TrueArea
from ._true_curves import draw_true_curves, knots_of
from ._unseen import WHOLE, Margin, allot_unseen, draw_amounts

_N_AREA_KNOTS = 65  # an area's limits bend between steps too
# An area is smooth, so its nodes may be further apart: in variance, and in the size of an event.
_AREA_VARIANCE_SHARE, _AREA_GROWTH = 0.5, 1.25
_DEEPEST_TEST = 0.1  # the share of each tail in which a null value is looked for
_VALUES_AT_ONCE = 2**17
_BEYOND_LIMIT = 0.5  # standard deviations, within which a kink or a pole still bends a limit


def envelope_limits(
    process: Process,
    contrasts: Sequence[Contrast],
    run: Run,
    level: float,
    side: str = "both",
    pointwise: bool = False,
    of_areas: bool = False,
) -> list[Limits]:
    """Return limits that hold jointly over time and the contrasts, unless they are `pointwise`.

    `process` is on the hazard scale. With `of_areas`, the contrasts are applied to the areas under
    the curves. The reported critical value is the larger of the two limits' normal quantiles.
    """
    members = [contrast.members for contrast in contrasts]
    nodes, knots = _nodes_and_knots(process, [contrast.end for contrast in contrasts], of_areas)
    true, rng = draw_true_curves(process, members, nodes, run)
    n_draws, n_members = true[0].n_draws, min(map(len, members))
    margins: Sequence[Margin] = (
        [TrueArea(each, pointwise, n_members, rng) for each in true] if of_areas else true
    )
    amounts = draw_amounts(rng, n_draws)

    tail = (1 - level) / (2 if side == "both" else 1)
    is_tested = not pointwise and contrasts[0].null is not None
    deepest = max(1 - level if len(contrasts) > 1 else tail, _DEEPEST_TEST * is_tested)
    n_kept = min(int(deepest * n_draws) + FEWEST_KEPT, n_draws)
    signs = [sign for sign, other in ((1, "lower"), (-1, "upper")) if side != other]
    depth = {} if pointwise else {sign: np.full(n_draws, n_kept - 1.0) for sign in signs}
    envelopes = []
    with np.errstate(all="ignore"):  # the function may be undefined in places
        for contrast in contrasts:
            envelopes.append(_Envelope(process, contrast, margins, amounts, knots))
            envelopes[-1].find_tails(signs, n_kept, depth)
            if depth:  # no limit lies deeper than the deepest path
                n_kept = min(n_kept, int(np.max(list(depth.values()))) + FEWEST_KEPT)
        if pointwise:
            return [each.limits(dict.fromkeys(signs, -float(ndtri(tail)))) for each in envelopes]
        distributions, n_tails = distributions_of_depths(depth, len(contrasts))
        z = {
            sign: distribution.quantile(1 - (1 - level) / n_tails)
            for sign, distribution in distributions.items()
        }
        found = [each.limits(z) for each in envelopes]
        if is_tested:
            one_sided_p_values = (
                min(each.p_value(*distribution) for distribution in distributions.items())
                for each in envelopes
            )
            tests = zip(found, one_sided_p_values, strict=True)
            found = [limits._replace(p_value=min(n_tails * p, 1.0)) for limits, p in tests]
    return found


def _nodes_and_knots(
    process: Process, ends: Sequence[float], of_areas: bool
) -> tuple[Floats, list[Floats]]:
    """Return the times at which paths are drawn, and each curve's `knots_of`."""
    if of_areas:
        knots = knots_of(process, _AREA_GROWTH)
        nodes = nodes_for(process, ends, _AREA_VARIANCE_SHARE)
        nodes = np.append(nodes, np.linspace(nodes[0], nodes[-1], _N_AREA_KNOTS))
    else:
        knots, nodes = knots_of(process), nodes_for(process, ends)
    return np.unique(np.minimum(np.concatenate([nodes, *knots]), max(ends))), knots


class _Envelope:
    """One contrast: its estimate at every step, and the tails of its draws at the nodes."""

    def __init__(
        self,
        process: Process,
        contrast: Contrast,
        margins: Sequence[Margin],
        amounts: Floats,
        knots: Sequence[Floats],
    ) -> None:
        self._contrast, self._amounts, self._n_draws = contrast, amounts, amounts.shape[1]
        self._margins = [margins[index] for index in contrast.members]
        self._of_areas = isinstance(margins[0], TrueArea)
        tables = [process.tables[index] for index in contrast.members]
        self._samples = [tables.index(table) for table in tables]
        curves, nodes = [margin.curve for margin in self._margins], margins[0].nodes
        nodes = nodes[nodes <= contrast.end]
        extra = nodes if self._of_areas else np.concatenate([knots[i] for i in contrast.members])
        self._time = np.union1d(steps_of(curves, contrast.end), extra[extra < contrast.end])
        values = estimates_at(curves, self._time, self._of_areas)
        self._estimate = np.asarray(contrast.function(values), dtype=np.float64)
        # Nodes that were set for other curves repeat a step, so keep one node per step.
        # `_places` are their positions in `_time`, and `_rows` their positions among the nodes.
        latest_step = self._time.searchsorted(nodes, "right") - 1
        self._places, self._rows = np.unique(latest_step, return_index=True)
        self._weight: Floats | None = None
        if contrast.is_balanced:
            self._weight = balanced_weights(tables, nodes[self._rows])

    def find_tails(self, signs: Sequence[int], n_kept: int, depth: dict[int, Floats]) -> None:
        """Keep the most extreme draws at each node, and lower each path's `depth` to its ranks.

        `depth` is empty for pointwise limits.
        """
        function = self._contrast.function
        is_pointwise = not depth
        plans = allot_unseen(function, self._margins, self._samples, self._rows, is_pointwise)
        tops: dict[int, list[Floats]] = {sign: [] for sign in signs}
        pilot, n_rows = [], max(_VALUES_AT_ONCE // self._n_draws, 1)
        for first in range(0, len(self._rows), n_rows):
            block = slice(first, first + n_rows)
            up, down = (function(self._draws(block, *plan)) for plan in plans)
            # Which way an event pushes may differ from draw to draw.
            high, low = np.fmax(up, down), np.fmin(up, down)
            pilot.append(high[:, :PILOT].copy())
            if np.isnan(up.sum() + down.sum()):
                # A draw at which the function is undefined counts as infinitely extreme.
                is_undefined = np.isnan(high).any(axis=1)
                high[np.isnan(up)], low[np.isnan(down)] = np.inf, -np.inf
                high[is_undefined], low[is_undefined] = np.inf, -np.inf
            weight = None if self._weight is None else self._weight[block]
            for sign in signs:
                values = high if sign > 0 else np.negative(low, out=low)
                tops[sign].append(Tail.of(values, n_kept, depth.get(sign), weight).top)
        self._tails = {
            sign: Tail(np.vstack(parts, dtype=np.float64)) for sign, parts in tops.items()
        }
        self._overshoot: Floats | float = 0.0
        if depth and not self._of_areas and len(self._places) < len(self._time):
            self._overshoot = overshoot(np.vstack(pilot), np.diff(self._places, prepend=0))

    def limits(self, z: dict[int, float]) -> Limits:
        """Return the limits at each side's normal quantile. A side without one is infinite."""
        lower, upper = (
            self._limit(sign, z[sign]) if sign in z else np.full(len(self._time), sign * np.inf)
            for sign in (-1, 1)
        )
        limits = Limits(self._time, self._estimate, lower, upper, max(z.values()))
        return self._where_smooth(limits) if self._contrast.kind == "user" else limits

    def p_value(self, sign: int, distribution: BootstrapDistribution) -> float:
        """Return the one-sided p-value for the null value, from the limit of this sign.

        It is the tail probability of the smallest statistic in `distribution` at which that limit
        contains the null value at all times.
        """
        null = self._contrast.null or 0.0

        def holds(z: float) -> bool:
            return not (sign * (null - self._limit(sign, z)) > 0).any()

        first = bisect_left(distribution.statistics, True, key=holds)
        return distribution.p_value(np.append(distribution.statistics, np.inf)[first])

    def _draws(self, block: slice, sizes: Floats, kinds: np.ndarray) -> list[Floats]:
        """Return each curve's draws at a block of the nodes, with its allotted unseen events."""
        return [
            margin.draws(
                self._rows[block],
                size[block, None].astype(margin.dtype) * self._amounts[kind[block]],
            )
            for margin, size, kind in zip(self._margins, sizes, kinds, strict=True)
        ]

    def _where_smooth(self, limits: Limits) -> Limits:
        """Make the limits infinite near a possible pole, and record where there are kinks."""
        kinds, n_rows = [], max(_VALUES_AT_ONCE // self._n_draws, 1)
        for first in range(0, len(self._rows), n_rows):
            rows, draws = self._rows[first : first + n_rows], []
            for position, margin in enumerate(self._margins):
                # Rolled, so that each sample has unseen events of its own.
                events = np.roll(self._amounts[WHOLE], self._samples[position])
                unseen = (margin.unseen_size[rows, None] / 2).astype(margin.dtype) * events
                draws.append(margin.draws(rows, unseen)[:, :PILOT])
            radius = limits.critical_value + _BEYOND_LIMIT
            kinds.append(classify(self._contrast.function, np.array(draws, np.float64), radius))
        kind, steps = np.concatenate(kinds), np.arange(len(self._time))
        near_pole = np.interp(steps, self._places, kind == POLE) > 0
        kinks = self._time[self._places[kind == KINK]]
        return limits._replace(
            lower=np.where(near_pole, -np.inf, limits.lower),
            upper=np.where(near_pole, np.inf, limits.upper),
            kinks=(float(kinks[0]), float(kinks[-1])) if len(kinks) else None,
        )

    def _limit(self, sign: int, z: float) -> Floats:
        """Return one limit at every time, for the normal quantile `z`. It includes the estimate."""
        quantile = z if self._weight is None else z / self._weight
        rank = ndtr(-quantile) * (self._n_draws + 1)
        at_nodes = self._tails[sign].at(rank) + self._overshoot
        limit = self._between(sign * at_nodes, sign)
        return np.fmax(limit, self._estimate) if sign > 0 else np.fmin(limit, self._estimate)

    def _between(self, at_nodes: Floats, sign: int) -> Floats:
        """Extend a limit to steps between nodes, by interpolating its distance to the estimate."""
        if len(self._places) == len(self._time):
            return at_nodes
        axis = self._time if self._of_areas else np.arange(len(self._time))
        distance = at_nodes - self._estimate[self._places]
        limit = self._estimate + np.interp(axis, axis[self._places], distance)
        limit[~np.isfinite(limit)] = sign * np.inf
        limit[self._places] = at_nodes
        return limit
