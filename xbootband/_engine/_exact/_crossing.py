"""The tail probability of a statistic, as the probability that a random walk crosses a wall.

The calibrator sets the walls. Small steps are merged into runs, and the walls are moved inwards by
Siegmund's (1985) correction for the peaks that merging hides.

The walk is the running sum of the resampled jumps. The walls are the lower and upper boundaries
between which it must stay for the statistic not to exceed a critical value. A run is a set of
consecutive steps that is treated as one step.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._support._typing import Array, Floats
from .._progress import Advance, unwatched
from ._jumps import Jumps, bell_cdf
from ._lattice import Corridors, crossing_probabilities
from ._runs import overshoot, overshoot_of_steps, run_ends, sum_runs

# Steps are merged until the nearer wall is this many of a run's standard deviations away.
_WALL_IN_RUNS = 20
# Steps are kept apart where a wall bends by this share of its distance.
_BEND = 1 / 200


@dataclass(frozen=True, eq=False)
class Walk:
    """A resampled curve as a sum of independent jumps, or as one minus ``exp(-sum)``.

    `jumps` has one more step than `estimate` if the data have an event after tau.
    """

    jumps: Jumps
    estimate: Floats
    is_product: bool

    def value(self, position: Floats) -> Floats:
        """Return the curve's value when the sum of the jumps is `position`."""
        return -np.expm1(-position) if self.is_product else position

    def position(self, value: Floats) -> Floats:
        """Return the sum of the jumps at which the curve equals `value`."""
        if not self.is_product:
            return value
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.minimum(value, 1))


class Walls(ABC):
    """The bounds that a resampled curve must keep for its statistic not to exceed a given value."""

    # The upper wall applies at this fraction of the way from the deviation before each step to the
    # deviation after it.
    reach: Floats
    side: str  # which walls count: "both", "lower" or "upper"
    n_points: int  # the lattice size that fixes the critical value to about 0.05%

    @abstractmethod
    def at(self, critical: Floats, steps: Array | slice) -> tuple[Floats, Floats]:
        """Return the least and greatest deviations, which broadcast to (n_steps, n_critical)."""

    @abstractmethod
    def passes_end(self, walk: Walk, critical: Floats, value: Floats) -> Floats:
        """Return the probability of staying inside between the last step and tau.

        `value` holds the curve's values at the last step, with shape (n_critical, n_points).
        """

    @abstractmethod
    def usual_range(self, spread: Floats) -> tuple[float, float]:
        """Return a range for the usual critical values, given each step's standard deviation."""


class Crossing:
    """The probability that the walk crosses a wall, as a function of the critical value."""

    def __init__(self, walk: Walk, walls: Walls) -> None:
        self._walk, self._walls = walk, walls
        jumps, n_steps = walk.jumps, len(walk.estimate)
        self._centre = np.cumsum(jumps.mean[:n_steps])
        spread = np.sqrt(np.cumsum(jumps.variance[:n_steps]))
        self.usual_range = walls.usual_range(
            spread * (1 - walk.estimate) if walk.is_product else spread
        )
        # Only the last step can have a non-random jump, when it leaves nobody at risk.
        self._ends_certainly = jumps.variance[n_steps - 1] == 0
        random = slice(int(n_steps - self._ends_certainly))
        self._ends = np.zeros(0, dtype=np.intp)
        if not random.stop:
            return
        self._ends = ends = run_ends(self._shares(random, spread))
        variance, third = jumps.variance[random], jumps.third[random]
        self._variance, self._third = sum_runs(variance, ends), sum_runs(third, ends)
        self._is_single = np.diff(ends, prepend=-1) == 1

        def hidden(reach: Floats | float) -> Floats:
            """Return the part of each run's maximum that merging hides, with shape (n_runs, 1)."""
            of_steps = overshoot_of_steps(variance, third, reach, partial(sum_runs, ends=ends))
            excess = overshoot(self._variance, self._third) - of_steps
            return np.where(self._is_single, 0, excess)[:, None]

        # The walls move in by as much as the walk can peak between the ends of runs.
        self._below = self._above = hidden(1.0)
        if walls.reach.min() < 1:
            self._above = hidden(walls.reach[random])

    @property
    def n_runs(self) -> int:
        return len(self._ends)

    def __call__(self, critical: Floats, advance: Advance = unwatched) -> Floats:
        """Return the crossing probability for each of the `critical` values."""
        walk, walls, ends = self._walk, self._walls, self._ends

        def passes_end(x: Floats) -> Floats:
            if walls.side == "lower":
                return np.ones_like(x)
            return walls.passes_end(walk, critical[:, None], walk.value(x + self._centre[-1]))

        last_lower, last_upper = self._positions(critical, np.array([len(walk.estimate) - 1]))
        if not len(ends):
            inside = (last_lower[0] <= 0) & (last_upper[0] >= 0)
            return 1 - inside * passes_end(np.zeros((len(critical), 1)))[:, 0]
        lower, upper = self._positions(critical, ends)
        highest = walls.at(critical, ends)[1]
        is_partway = self._is_single & (walls.reach[ends] < 1) & (walls.side != "lower")
        lower, upper = lower + self._below, upper - self._above
        if self._ends_certainly:
            lower[-1], upper[-1] = (
                np.maximum(lower[-1], last_lower),
                np.minimum(upper[-1], last_upper),
            )

        def ceiling(run: int, x: Floats) -> Floats:
            """Return the highest position to which the walk may jump from `x` in a one-step run."""
            step = ends[run]
            before = x
            if step:
                before = walk.value(x + self._centre[step - 1]) - walk.estimate[step - 1]
            after = before + (highest[run, :, None] - before) / walls.reach[step]
            return walk.position(walk.estimate[step] + after) - self._centre[step]

        least = -self._centre[ends]
        lower[lower <= least[:, None]] = -np.inf
        corridors = Corridors(
            self._variance,
            self._third,
            self._cdf,
            least,
            lower,
            upper,
            is_partway,
            ceiling,
            passes_end,
        )
        return crossing_probabilities(corridors, walls.n_points, advance)

    def _positions(self, critical: Floats, steps: Array | slice) -> tuple[Floats, Floats]:
        """Return the lower and upper walls for the centred sum of jumps, (n_steps, n_critical)."""
        estimate, centre = self._walk.estimate[steps, None], self._centre[steps, None]
        lower, upper = self._walls.at(critical, steps)
        lower, upper = (self._walk.position(estimate + wall) - centre for wall in (lower, upper))
        if self._walls.side == "upper":
            lower[:] = -np.inf
        elif self._walls.side == "lower":
            upper[:] = np.inf
        return lower, upper

    def _shares(self, steps: slice, spread: Floats) -> Floats:
        """Return the share of a run that each step fills; a step with share 1 is not merged."""
        lower, upper = self._positions(np.array([np.mean(self.usual_range)]), steps)
        distance = np.minimum(np.minimum(-lower, upper)[:, 0], 4 * spread[-1])
        distance = np.maximum(distance, spread[steps])
        share = self._walk.jumps.variance[steps] * (_WALL_IN_RUNS / distance) ** 2
        # Tied events can make the upper wall jagged.
        bend = np.abs(np.diff(np.minimum(upper[:, 0], 3 * distance), 2))
        share[1:-1][bend > _BEND * distance[1:-1]] = 1
        return share

    def _cdf(self, runs: Array, x: Floats) -> Floats:
        """Return the distribution function of each run's centred sum, at its row of `x`."""
        jumps, steps = self._walk.jumps, self._ends[runs]
        needs_exact_cdf = self._is_single[runs] & ~jumps.is_bell_shaped[steps]
        values = np.empty_like(x)
        values[needs_exact_cdf] = jumps.cdf(
            steps[needs_exact_cdf], x[needs_exact_cdf] + jumps.mean[steps[needs_exact_cdf], None]
        )
        values[~needs_exact_cdf] = bell_cdf(
            self._variance[runs[~needs_exact_cdf]],
            self._third[runs[~needs_exact_cdf]],
            x[~needs_exact_cdf],
        )
        return values
