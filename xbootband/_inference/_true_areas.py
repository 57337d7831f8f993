"""Draws of the area under an unknown curve, such as the restricted mean survival time.

The input is a `TrueCurve`: draws of what the unknown curve may be, given the data. They are known
at the nodes, which are a grid of times. Each node serves in turn as the horizon, the upper end of
the integral. The draws are step functions, but the unknown curve also moves between events, so the
area is the sum of four parts:

1. The area under the drawn steps.
2. The area added by linear interpolation between events. If the next step has d tied events, the
   line covers 1 / d of that step, and the rest remains a jump.
3. The area added between the latest event and the horizon, where no step ends the line. It ends at
   half of one more event, because Jeffreys' prior for a Poisson count adds half an event.
4. An allowance for an unseen event, a pseudo-event that stands for movement which the data have
   not yet shown. Only the movement that parts 2 and 3 leave out counts here. For a band, that
   includes the other half of the event in part 3.

The size of an event is its jump in the cumulative hazard, about 1 / (number at risk). Censoring
makes it grow between events, so the slopes in parts 2 and 3 follow the size at each time.
"""

from typing import NamedTuple

import numpy as np

from .._curves import Estimate
from .._risk._corrections._steps import bent_between_events
from .._support._typing import Array, Floats
from ._contrast import area_under
from ._true_curves import TrueCurve


class TrueArea:
    """Draws of the area up to each node, with the same interface as `TrueCurve`.

    `is_pointwise` is False for a simultaneous band. `n_curves` is the number of curves that are
    compared. Callers add the allowance (part 4 above) in multiples of `unseen_size`, which is 1.
    `has_begun` tells whether the curve had an event before each node, and so affects the area.
    """

    def __init__(
        self, true: TrueCurve, is_pointwise: bool, n_curves: int, rng: np.random.Generator
    ) -> None:
        curve, nodes = true.curve, true.nodes
        self.curve, self.nodes, self.dtype = curve, nodes, true.dtype
        self.has_begun: Array = np.append(False, true.has_begun[:-1])
        self.unseen_size, self.event_size_if_begun = np.ones(len(nodes)), np.zeros(len(nodes))
        largest_area = nodes - nodes[0] if curve.quantity.is_probability else nodes + np.inf
        self._largest_area = largest_area.astype(self.dtype)
        self._estimated_area = area_under(curve, nodes)
        # Tied times suggest a discrete distribution, whose curve could be flat until the first
        # event. A band then does not interpolate there, and puts that event in the allowance.
        may_be_flat = ~true.has_begun & (not is_pointwise) & (curve.n_tied > 1).any()
        gaps, step_draws = _Gaps.of(curve, nodes), true.draws(slice(None), 0)

        # Parts 1 and 2 are linear in the heights at the nodes. Matrices are (horizons, nodes).
        rectangles = (np.tri(len(nodes), k=-1) * np.append(np.diff(nodes), 0)).astype(self.dtype)
        size_before_next_event = true.unseen_size[gaps.following - 1]
        size_ratio = true.unseen_size[:-1] / np.maximum(size_before_next_event, 1e-300)
        between_events = (gaps.straight - gaps.stepped) * np.minimum(size_ratio, 1)
        shares = gaps.stepped + between_events * ~may_be_flat[:-1]
        self._areas = (rectangles + gaps.rises(nodes, shares)).astype(self.dtype) @ step_draws
        # In a large sample the nodes skip some events. Shift the draws by the error that this
        # causes in the estimate's own area, which is known exactly.
        at_nodes = (rectangles + gaps.rises(nodes, gaps.stepped)) @ curve.reported_at(nodes)
        self._areas += (self._estimated_area - at_nodes)[:, None].astype(self.dtype)

        # Part 3. One more event is drawn in full here, and `ramps` halves it.
        ramps = gaps.ramps(nodes) * ~may_be_flat
        rows = np.flatnonzero(ramps.any(axis=0))
        one_more = np.outer(true.event_size[rows], rng.standard_exponential(true.n_draws))
        rise = true.draws(rows, one_more.astype(self.dtype)) - step_draws[rows]
        self._areas += ramps[:, rows].astype(self.dtype) @ rise

        # Part 4. An unseen event may be larger than the observed ones that the lines are based on.
        excess = true.unseen_size - true.event_size + true.event_size * may_be_flat
        if not is_pointwise:  # the curve may also bend away from the lines
            excess += bent_between_events(true.event_size, n_curves)
        self._area_per_event = rectangles @ (true.estimate(true.unseen_size) - true.estimate(0))
        rows = np.flatnonzero(excess > 1e-9 * true.unseen_size)
        rise = true.draws(rows, excess[rows, None].astype(self.dtype)) - step_draws[rows]
        self._allowance = rectangles[:, rows] @ rise
        if not is_pointwise:
            # A band must also hold just before the next event, when the whole ramp has been run.
            # The allowance is drawn with mean one half, so twice `ramps` adds the other half.
            rows = np.flatnonzero(ramps.any(axis=0))
            rise = (
                true.draws(rows, true.event_size[rows, None].astype(self.dtype)) - step_draws[rows]
            )
            self._allowance += 2 * ramps[:, rows].astype(self.dtype) @ rise

    def estimate(self, added: Floats | float) -> Floats:
        """Return the estimated area up to each node, after `added` whole unseen events."""
        return self._estimated_area + added * self._area_per_event

    def draws(self, rows: Array | slice, added: Floats | float) -> Floats:
        """Return the drawn areas up to the nodes in `rows`, plus `added` times the allowance."""
        areas = self._areas[rows] + self._allowance[rows] * added
        np.maximum(areas, 0, out=areas)
        return np.minimum(areas, self._largest_area[rows, None], out=areas)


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
