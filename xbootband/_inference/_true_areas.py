"""Draws of the area under a true curve, such as the restricted mean survival time.

A drawn curve is known at its events. Between two events it runs straight, by one event's share of
the next step. From the latest event to the horizon, the next step is not known yet, so the curve
runs straight to half an unseen event, the mean of Jeffreys' prior. Each part of a gap takes the
size of an event among those who are then at risk.
"""

from typing import NamedTuple

import numpy as np

from .._curves import Estimate
from .._risk._corrections._steps import bent_between_events
from .._support._typing import Array, Floats
from ._contrast import area_under
from ._true_curves import TrueCurve


class TrueArea:
    """Draws of the area under a true curve up to each node, with the methods of `TrueCurve`.

    Here `unseen` is 1 throughout: its unit is the area that an unseen event may add beyond the
    straight lines. `n_curves` is the number of curves in a contrast, which share that allowance.
    """

    def __init__(
        self, true: TrueCurve, is_pointwise: bool, n_curves: int, rng: np.random.Generator
    ) -> None:
        curve, nodes = true.curve, true.nodes
        self.curve, self.nodes, self.dtype = curve, nodes, true.dtype
        self.has_begun: Array = np.append(False, true.has_begun[:-1])
        self.unseen, self.typical = np.ones(len(nodes)), np.zeros(len(nodes))
        most = nodes - nodes[0] if curve.quantity.is_probability else nodes + np.inf
        self._most = most.astype(self.dtype)
        self._exact = area_under(curve, nodes)
        # Ties show that the truth may jump, and so be flat up to the first event.
        may_be_flat = ~true.has_begun & (not is_pointwise) & (curve.n_tied > 1).any()
        gaps, plain = _Gaps.of(curve, nodes), true.draws(slice(None), 0)

        # The areas are linear in the heights at the nodes. Each matrix has a row for each horizon.
        flat = (np.tri(len(nodes), k=-1) * np.append(np.diff(nodes), 0)).astype(self.dtype)
        size_ratio = true.unseen[:-1] / np.maximum(true.unseen[gaps.following - 1], 1e-300)
        between_events = (gaps.straight - gaps.stepped) * np.minimum(size_ratio, 1)
        shares = gaps.stepped + between_events * ~may_be_flat[:-1]
        self._areas = (flat + gaps.rises(nodes, shares)).astype(self.dtype) @ plain
        # Only the errors need the nodes' approximation, so recentre on the exact estimate.
        at_nodes = (flat + gaps.rises(nodes, gaps.stepped)) @ curve.reported_at(nodes)
        self._areas += (self._exact - at_nodes)[:, None].astype(self.dtype)

        # After the latest event, the curve runs straight to half an unseen event.
        ramps = gaps.ramps(nodes) * ~may_be_flat
        rows = np.flatnonzero(ramps.any(axis=0))
        one_more = np.outer(true.ordinary[rows], rng.standard_exponential(true.n_draws))
        rise = true.draws(rows, one_more.astype(self.dtype)) - plain[rows]
        self._areas += ramps[:, rows].astype(self.dtype) @ rise

        # What an unseen event may add beyond the straight lines.
        excess = true.unseen - true.ordinary + true.ordinary * may_be_flat
        if not is_pointwise:
            excess += bent_between_events(true.ordinary, n_curves)
        self._move = flat @ (true.estimate(true.unseen) - true.estimate(0))
        rows = np.flatnonzero(excess > 1e-9 * true.unseen)
        rise = true.draws(rows, excess[rows, None].astype(self.dtype)) - plain[rows]
        self._moved = flat[:, rows] @ rise

    def estimate(self, unseen: Floats | float) -> Floats:
        """Return the area up to each node, with that many unseen events."""
        return self._exact + unseen * self._move

    def draws(self, rows: Array | slice, unseen: Floats | float) -> Floats:
        """Return the drawn areas up to these nodes, with that many unseen events."""
        areas = self._areas[rows] + self._moved[rows] * unseen
        return np.minimum(np.maximum(areas, 0, out=areas), self._most[rows, None], out=areas)


class _Gaps(NamedTuple):
    """The positions of the nodes among a curve's events.

    A stretch runs from one node to the next, and a gap from one event to the next. At a given
    horizon, a gap is closed if its final event has happened, and open otherwise.
    """

    latest: Array  # for each node, the latest node at which the number of events rose
    following: Array  # for each stretch, the next such node
    stepped: Floats  # for each stretch, the mean share of that rise that the estimate has made
    straight: Floats  # the same for a count that runs straight from one event to the next

    @classmethod
    def of(cls, curve: Estimate, nodes: Floats) -> "_Gaps":
        """Locate the nodes among this curve's events."""
        time = np.union1d(nodes, curve.time[curve.time < nodes[-1]])
        passed = curve.time.searchsorted(time, side="right")
        count = np.append(0, np.cumsum(curve.n_tied))[passed]
        events = np.concatenate([[curve.start], curve.time, [np.inf]])
        lengths = np.maximum(np.diff(events), 1e-12 * np.ptp(time))[passed[:-1]]
        midpoints = (time[1:] + time[:-1]) / 2
        progress = np.minimum((midpoints - events[passed[:-1]]) / lengths, 1)
        places = time.searchsorted(nodes)
        at_nodes = count[places]
        following = np.minimum(at_nodes.searchsorted(at_nodes[:-1], side="right"), len(nodes) - 1)
        rise = np.maximum(at_nodes[following] - at_nodes[:-1], 1e-300)

        def share(heights: Floats) -> Floats:
            """Return each stretch's mean height above its start, as a share of the next rise."""
            means = np.add.reduceat(heights * np.diff(time), places[:-1]) / np.diff(nodes)
            return np.where(rise > 1e-300, means - at_nodes[:-1], 0) / rise

        latest = at_nodes.searchsorted(at_nodes)
        return cls(latest, following, share(count[:-1]), share(count[:-1] + progress))

    def rises(self, nodes: Floats, shares: Floats) -> Floats:
        """Return the matrix that maps heights at the nodes to the area that closed gaps add.

        That area is in addition to the area under flat steps. The shape is (horizons, nodes).
        """
        stretches, amounts = np.arange(len(shares)), shares * np.diff(nodes)
        by_stretch = np.zeros((len(nodes), len(nodes)))
        by_stretch[stretches + 1, self.following] = amounts
        by_stretch[stretches + 1, stretches] -= amounts
        return np.cumsum(by_stretch, axis=0)[self.latest]

    def ramps(self, nodes: Floats) -> Floats:
        """Return the matrix that maps one event's rise at each node to the open gap's area.

        The ramp starts at the latest event, and reaches half of that rise at the horizon. The shape
        is (horizons, nodes).
        """
        gap_start, horizon = nodes[self.latest, None], nodes[:, None]
        elapsed = np.clip(nodes, gap_start, horizon) - gap_start
        return np.diff(elapsed**2, append=elapsed[:, -1:] ** 2) / (4 * elapsed[:, -1:] + 1e-300)
