"""Bands of fixed width for differences of curves: box calibration, applied to pairs.

Each resampled path is interpolated linearly between its own events. A pair's error is the
difference of two such paths minus that of the step estimates. The statistic is the largest error
over times and pairs, in units proportional to ``sqrt(1 / n_a + 1 / n_b)``.

The nodes are the times at which paths are drawn. An unseen event is a pseudo-event that allows for
the unknown curve's movement between observed events.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from .._curves import Estimate, Process, to_probability
from .._engine._null_distribution import BootstrapDistribution
from .._engine._run import Run
from .._engine._shortcut import Shortcut, find_shortcut, overshoot
from .._engine._statistics import student_factor
from .._resamplers import Cost, Draw
from .._risk._corrections._steps import shared_step
from .._support._typing import Array, Floats
from ._contrast import Limits, pooled_df, steps_of

_NEGLIGIBLE_VARIANCE = 0.01  # as a share of a curve's variance at the end of its window


def fixed_width_limits(
    process: Process,
    pairs: Sequence[tuple[int, int]],
    ends: Sequence[float],
    run: Run,
    level: float,
    side: str,
) -> list[Limits]:
    """Return limits for each pair's second curve minus its first, jointly over the pairs.

    `process` is on the scale on which the curves are reported. `ends` holds each pair's last time.
    """
    source = (
        find_shortcut(process, run.resampler, run.verbose, _first_node(process, ends)) or process
    )
    time = np.union1d(steps_of(source.curves, max(ends)), ends)
    boxes = [_Box(source, index, time) for index in range(len(source.curves))]
    room = [_room(source, boxes, pair, end, time) for pair, end in zip(pairs, ends, strict=True)]
    # As in Tukey and Kramer's method, the pairs' widths differ by their sizes alone. Widths from
    # each pair's own spread are noisy, and reject too often.
    widths = np.sqrt(
        [sum(1 / process.curves[index].n_subjects for index in pair) for pair in pairs]
    )
    widths /= widths[0]
    df_by_curve = [curve.degrees_of_freedom for curve in process.curves]
    df = [pooled_df(process, pair, df_by_curve) for pair in pairs]
    # Errors are on the scale on which the curves rise.
    rising = process.curves[0].quantity.calibrated_side(side)

    def work(draw: Draw) -> Floats:
        """Return each resample's statistic."""
        exponential = draw.rng.standard_exponential(draw.n_resamples)
        errors = []
        for box, blocks in zip(boxes, source.deviations(draw), strict=True):
            errors.append(box.errors(blocks, exponential))
            if not box.curve.has_events:
                exponential = draw.rng.standard_exponential(draw.n_resamples)
        largest = np.zeros((len(pairs), draw.n_resamples))
        for row, (first, second), (rise, fall) in zip(largest, pairs, room, strict=True):
            difference = errors[second][: len(rise)] - errors[first][: len(rise)]
            if rising != "lower":
                np.maximum(row, (difference + rise).max(axis=0), out=row)
            if rising != "upper":
                np.maximum(row, (fall - difference).max(axis=0), out=row)
        if np.isfinite(df).any():
            uniform = draw.rng.uniform(1e-12, 1 - 1e-12, draw.n_resamples)
            for row, degrees in zip(largest, df, strict=True):
                row *= student_factor(degrees, uniform)
        return (largest / widths[:, None]).max(axis=0)

    cost = source.cost(run.resampler)
    n_draws = cost.draws_per_resample + 2 * len(time) * len(pairs)
    path_cost = Cost.of_whole_paths(2 * len(time) - 1, n_draws)
    cost = path_cost._replace(batch_size=min(path_cost.batch_size, cost.batch_size))
    statistics = np.concatenate(list(run.map_draws(source, work, cost=cost)))
    distribution = BootstrapDistribution(statistics)
    return [
        _limits([process.curves[index] for index in pair], end, distribution, width, level, side)
        for pair, end, width in zip(pairs, ends, widths.tolist(), strict=True)
    ]


def _first_node(process: Process, ends: Sequence[float]) -> float:
    """Return the time before which all errors are too small to reach a band of fixed width."""
    times = [min(ends)]
    for curve in process.curves:
        variance = np.cumsum((curve.jump**2 / curve.n_tied)[curve.time <= min(ends)])
        n_negligible = np.count_nonzero(variance < _NEGLIGIBLE_VARIANCE * variance.max(initial=0))
        times.append(np.append(curve.start, curve.time)[n_negligible])
    return min(times)


class _Box:
    """One curve's errors: its resampled path, interpolated between events, minus its estimate.

    They are evaluated at each of the grid's times and just before the next, which gives ``2 *
    len(time) - 1`` rows.
    """

    def __init__(self, source: Process, index: int, time: Floats) -> None:
        self.curve = curve = source.curves[index]
        self._moments = time[np.arange(1, 2 * len(time)) // 2]
        grid_position = np.arange(2 * len(time) - 1) // 2
        self._passed = curve.time.searchsorted(time, side="right")[grid_position]
        knots = np.concatenate([[curve.start], curve.time, [curve.next_time]])
        self._progress = (self._moments - knots[self._passed]) / np.diff(knots)[self._passed]
        self._n_events = curve.n_tied
        if isinstance(source, Shortcut):
            totals = np.cumsum(source.full.curves[index].n_tied)[source.steps(index)]
            self._n_events = np.diff(totals, prepend=0)
        # Before a tied step the path rises by one event's share, as in box calibration.
        self._share = self._progress / np.append(self._n_events, curve.next_tied)[self._passed]
        self._jump = np.append(curve.jump, curve.next_jump)[self._passed]

    def errors(self, blocks: Iterable[Floats], exponential: Floats) -> Floats:
        """Return the errors, of shape (rows, resamples), from blocks of resampled deviations.

        `exponential` holds one standard exponential per resample, for a curve with no events.
        """
        curve, parts = self.curve, list(blocks)
        if not curve.has_events:  # it may have moved steadily, to one event at tau
            mean = curve.unseen * (curve.time - curve.start) / (curve.tau - curve.start)
            hazard = np.outer(mean, exponential)
            path = hazard if curve.scale == "hazard" else to_probability(hazard)
            parts = [-path if curve.estimate[0] else path]
        zeros = np.zeros_like(parts[0], shape=(1, parts[0].shape[1]))
        path = np.concatenate([zeros, *parts, zeros])
        before, errors = path[self._passed], path[self._passed + 1]
        errors -= before
        errors += self._jump[:, None].astype(path.dtype)
        errors *= self._share[:, None].astype(path.dtype)
        errors += before
        return errors

    def room(self, is_shared: Array) -> Floats:
        """Return how far above and below `errors` the true curve may be, with shape (2, rows).

        This allows for an unseen event that is larger than the next observed one, and for half an
        event in the rows that `is_shared` flags, where both curves of a pair step at once.
        """
        curve, per_event = self.curve, self.curve.jump / self._n_events
        unseen_fall = np.zeros_like(per_event) if curve.unseen_fall is None else curve.unseen_fall
        # The first step of a state's probability is its initial distribution, not an event.
        is_shared = is_shared & ((self._moments > curve.start) | (curve.unseen_fall is None))

        def allowance(unseen: Floats, seen: Floats) -> Floats:
            excess = np.append(np.maximum(unseen - seen, 0), 0)[self._passed]
            at_shared_step = shared_step(np.append(0, seen)[self._passed])
            return excess * self._progress + is_shared * at_shared_step

        above = allowance(curve.unseen, np.maximum(per_event, 0))
        below = allowance(unseen_fall, np.maximum(-per_event, 0))
        return curve.has_events * np.array([above, below])


def _room(
    source: Process, boxes: Sequence[_Box], pair: tuple[int, int], end: float, time: Floats
) -> tuple[Floats, Floats]:
    """Return how far a difference may rise and fall beyond its errors, as columns up to `end`."""
    first, second = (boxes[index] for index in pair)
    is_shared = np.zeros(2 * len(time) - 1, dtype=bool)
    if source.tables[pair[0]] is not source.tables[pair[1]]:
        has_step = [np.isin(time, box.curve.time) & box.curve.has_events for box in (first, second)]
        is_shared[::2] = np.all(has_step, axis=0)
    room = second.room(is_shared) + first.room(is_shared)[::-1]
    if isinstance(source, Shortcut):
        # Paths are drawn at the nodes only, so allow for their peaks between nodes.
        paths = []
        for index in pair:
            passed = source.curves[index].time.searchsorted(time, side="right")
            paths.append(source.pilot[index][np.maximum(passed - 1, 0)] * (passed > 0)[:, None])
        steps = steps_of([source.full.curves[index] for index in pair], time[-1])
        n_steps = np.diff(steps.searchsorted(time, side="right"), prepend=0)
        room += np.repeat(overshoot(paths[1] - paths[0], n_steps), 2)[:-1]
    rise, fall = room[:, : 2 * time.searchsorted(end) + 1, None].astype(np.float32)
    return rise, fall


def _limits(
    curves: Sequence[Estimate],
    end: float,
    distribution: BootstrapDistribution,
    width: float,
    level: float,
    side: str,
) -> Limits:
    """Return one pair's limits and p-value. `width` is relative to that of the first pair."""
    time = steps_of(curves, end)
    estimate = curves[1].reported_at(time) - curves[0].reported_at(time)
    half_width = distribution.quantile(level) * width
    lower = estimate - (np.inf if side == "upper" else half_width)
    upper = estimate + (np.inf if side == "lower" else half_width)
    distance = {"both": np.abs(estimate), "lower": estimate, "upper": -estimate}[side].max()
    return Limits(time, estimate, lower, upper, half_width, distribution.p_value(distance / width))
