"""A curve, or the area under it, read on a grid of times that it shares with other curves.

Values are on the scale on which the curve rises from zero. A `path` holds a curve's resampled
deviations after 0, 1, 2, ... steps, as `padded` gives them.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from .._support._scan import running_sum
from .._support._typing import Floats
from ._curve import Estimate

# An area's limits bend between steps too.
_N_AREA_KNOTS = 65


class Steps:
    """The curve itself. Its errors are read on both sides of every time of the grid."""

    def __init__(self, curve: Estimate, time: Floats) -> None:
        self.curve, self.time = curve, time
        self._passed = curve.time.searchsorted(time, side="right")
        self.point = curve.reported_after(self._passed)
        # Limits are centred on the calibrated estimate, which a model may have corrected for bias.
        flip = (lambda values: 1 - values) if curve.quantity.is_complement else np.asarray
        centre = flip(np.append(0, curve.estimate)[self._passed])
        self.reported = np.where(np.abs(centre - self.point) < 1e-11, self.point, centre)
        self.value = flip(self.reported)
        self.cap = np.full(len(time), curve.quantity.high)
        self.degrees_of_freedom = curve.degrees_of_freedom
        self.pointwise_freedom = (
            _of_a_mean(curve) if curve.is_uneven_at_end else curve.degrees_of_freedom
        )

    @staticmethod
    def grid(curves: Sequence[Estimate], end: float) -> Floats:
        time = np.unique(np.concatenate([[curves[0].start, end], *(c.time for c in curves)]))
        return time[time <= end]

    def of_merged(self, curve: Estimate, time: Floats) -> "Steps":
        """The same reading of a curve whose steps are runs of this one's."""
        return Steps(curve, time)

    @cached_property
    def stretch(self) -> np.ndarray:
        """For each row of `errors`, the time of the grid whose limits apply to it."""
        return np.arange(2 * len(self.time) - 1) // 2

    @cached_property
    def error_times(self) -> Floats:
        return self.time[np.arange(1, 2 * len(self.time)) // 2]

    @cached_property
    def unseen(self) -> tuple[Floats, Floats]:
        """The rise and the fall that one unseen event would cause."""
        curve = self.curve
        rise = np.append(curve.unseen, curve.one_event_at_tau)[self._passed]
        if curve.unseen_fall is not None:
            return rise, np.append(curve.unseen_fall, curve.unseen_fall[-1])[self._passed]
        # Once everybody has failed, the last of them might not have. Later entrants add nothing.
        last = curve.unseen[np.argmax(curve.estimate >= curve.estimate[-1] - 1e-12)]
        return rise, np.where(self.value >= self.cap - 1e-12, last, 0.0)

    def known_variance(self) -> Floats | None:
        """Greenwood's or Aalen's variance, where errors are Brownian."""
        if self.curve.martingale_variance is None:
            return None
        return self.slope**2 * np.cumsum(self.innovations)

    def deviations(self, path: Floats) -> Floats:
        """The resampled steps minus the estimate, at the times of the grid."""
        return path[self._passed * self.curve.has_events]

    def errors(self, path: Floats) -> Floats:
        """The resampled path, interpolated between its own events, minus the step estimate.

        Before a tied step the path rises by one event's share, as in box calibration.
        """
        passed, (share, jump) = self._passed[self.stretch], self._next_step
        before, errors = path[passed], path[passed + 1]
        errors -= before
        errors += jump.astype(path.dtype)
        errors *= share.astype(path.dtype)
        errors += before
        return errors

    def inside_runs(self, path: Floats, n_merged: Floats) -> Floats:
        """Between the grid's times, the mean of what a run adds before its last step."""
        passed = self._passed[:-1]
        progress = (self._progress[:-1:2] + self._progress[1::2]) / 2
        share = progress * (1 - 1 / np.append(n_merged, 1)[passed])
        return share[:, None] * (path[passed + 1] - path[passed])

    def allowances(self, shared_steps: Floats) -> tuple[Floats, Floats]:
        """How far above and below `errors` the truth may be, for events that weigh more."""
        curve, passed = self.curve, self._passed[self.stretch]
        own = curve.jump / curve.n_tied
        fall = np.zeros_like(own) if curve.unseen_fall is None else curve.unseen_fall
        # Where two curves step at once, their interpolations cancel. Untied, one of them is on
        # average half an event ahead.
        is_shared = np.zeros(len(passed))
        is_shared[2 * self.time.searchsorted(shared_steps[shared_steps <= self.time[-1]])] = 1
        is_shared[0] *= curve.unseen_fall is None  # a state's first step is its starting law

        def allowance(unseen: Floats, seen: Floats) -> Floats:
            excess = np.append(np.maximum(unseen - seen, 0), 0)[passed] * self._progress
            return (excess + is_shared * np.append(0, seen)[passed] / 2) * curve.has_events

        return allowance(curve.unseen, np.maximum(own, 0)), allowance(fall, np.maximum(-own, 0))

    @property
    def slope(self) -> Floats:
        """How a deviation of the cumulative hazard shows in the curve."""
        return 1 - self.value if self.curve.quantity.is_probability else np.ones_like(self.value)

    @property
    def innovations(self) -> Floats:
        """What each time of the grid adds to the variance of the cumulative hazard."""
        curve = self.curve
        is_product = curve.quantity.is_probability or curve.variance is None
        variance = np.asarray(curve.martingale_variance if is_product else curve.variance)
        # Greenwood's sum is infinite once survival is 0, where nothing varies any more.
        finite = np.maximum.accumulate(np.where(np.isinf(variance), 0, variance))
        return np.diff(np.append(0, finite)[self._passed], prepend=0)

    @cached_property
    def _progress(self) -> Floats:
        """For each row of `errors`, the share of the way from the last step to the next."""
        curve, passed = self.curve, self._passed[self.stretch]
        knots = np.concatenate([[curve.start], curve.time, [curve.next_time]])
        return (self.error_times - knots[passed]) / (knots[passed + 1] - knots[passed])

    @cached_property
    def _next_step(self) -> tuple[Floats, Floats]:
        """For each row of `errors`, how much of the next step counts, and its size."""
        curve, passed = self.curve, self._passed[self.stretch, None]
        share = self._progress[:, None] / np.append(curve.n_tied, curve.next_tied)[passed]
        return share, np.append(curve.jump, curve.next_jump)[passed]


class Area:
    """The area under the curve from the start to each time of the grid."""

    def __init__(self, curve: Estimate, time: Floats, n_merged: Floats | None = None) -> None:
        self.curve, self.time, self.error_times = curve, time, time
        self._n_merged = n_merged
        self.stretch = np.arange(len(time))
        self._steps, self._lengths = Steps(curve, time), np.diff(time)
        self.point = self._integral(self._steps.point)
        self.reported = self._integral(self._steps.reported)
        self.value = self._integral(self._steps.value)
        self.cap = time - time[0] if curve.quantity.is_probability else self._steps.cap
        # An area is the mean of the subjects' own times, so Student's law applies.
        self.degrees_of_freedom = min(self._steps.pointwise_freedom, _of_a_mean(curve))
        self.pointwise_freedom = self.degrees_of_freedom

    @staticmethod
    def grid(curves: Sequence[Estimate], end: float) -> Floats:
        knots = np.linspace(curves[0].start, end, _N_AREA_KNOTS)
        return np.union1d(Steps.grid(curves, end), knots)

    def of_merged(self, curve: Estimate, time: Floats) -> "Area":
        """The same reading of a curve whose steps are runs of this one's."""
        passed = self.curve.time.searchsorted(curve.time, side="right")
        return Area(curve, time, np.maximum(np.diff(passed, prepend=0), 1.0))

    @cached_property
    def unseen(self) -> tuple[Floats, Floats]:
        # An unseen event comes halfway on average. With no event at all, the bound stays exact.
        share = 0.5 if self.curve.has_events else 1.0
        rise, fall = self._steps.unseen
        return share * self._integral(rise), share * self._integral(fall)

    @property
    def heavier_unseen(self) -> Floats:
        """What an unseen event adds beyond one like the next step's, which the paths hold."""
        curve = self.curve
        if curve.unseen_fall is not None or not curve.has_events:
            return np.zeros_like(self.time)
        excess = np.maximum(curve.unseen - curve.jump / curve.n_tied, 0)
        following = curve.time.searchsorted(self.time, side="right")
        return self._integral(excess[np.minimum(following, len(excess) - 1)])

    def known_variance(self) -> Floats | None:
        if self.curve.martingale_variance is None:
            return None
        reach, added = self._integral(self._steps.slope), self._steps.innovations
        sums = [np.cumsum(added * reach**power) for power in range(3)]
        return np.maximum(reach**2 * sums[0] - 2 * reach * sums[1] + sums[2], 0)

    def deviations(self, path: Floats) -> Floats:
        return self._accumulate(self._steps.deviations(path)[:-1], path)

    def errors(self, path: Floats) -> Floats:
        errors = self._steps.errors(path)
        areas = self._accumulate((errors[:-1:2] + errors[1::2]) / 2, path)
        # Some multipliers give paths below zero, where no true area lies.
        return np.maximum(areas, -self.value[:, None].astype(areas.dtype), out=areas)

    def allowances(self, shared_steps: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(self.time), np.zeros_like(self.time)

    def _integral(self, heights: Floats) -> Floats:
        return np.append(0, np.cumsum(heights[:-1] * self._lengths))

    def _accumulate(self, heights: Floats, path: Floats) -> Floats:
        if self._n_merged is not None:
            heights = heights + self._steps.inside_runs(path, self._n_merged)
        areas = running_sum(heights * self._lengths[:, None])
        return np.vstack([np.zeros_like(areas[0]), areas])


Reading = Steps | Area


def padded(blocks: Iterable[Floats]) -> Floats:
    """A curve's blocks as one array, with zeros before its first step and for a step it lacks."""
    parts = list(blocks)
    zeros = np.zeros_like(parts[0], shape=(1, parts[0].shape[1]))
    return np.concatenate([zeros, *parts, zeros])


def _of_a_mean(curve: Estimate) -> float:
    return max(curve.n_subjects - 1, 1)
