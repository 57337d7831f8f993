"""Curves made of curves: weighted sums of several curves, or of their areas, on one draw."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._resamplers import Cost, Draw, Resampler
from .._support._typing import Floats
from ._curve import Estimate
from ._process import Merge, Process
from ._readings import Reading, padded


@dataclass(frozen=True, eq=False)
class Combination:
    """A weighted sum of reported curves, with every array given on the readings' grid."""

    members: Sequence[int]  # the curves' positions in their process
    readings: Sequence[Reading]
    weights: Sequence[Floats]
    # How far below and above the sum its limits lie, at a critical value of 1. Without them the
    # paths are plain deviations, for a variance.
    reach: tuple[Floats, Floats] | None = None
    side: str = "both"
    degrees_of_freedom: float = np.inf
    steps_apart: bool = True  # False for curves that share their events


@dataclass(frozen=True, eq=False, kw_only=True)
class Shaped(Estimate):
    """A combination as its calibrator sees it. A time can come twice: before and at a step."""

    below: Floats
    above: Floats


class Contrasts(Process):
    """Combinations of the curves of one process."""

    def __init__(self, members: Process, combinations: Sequence[Combination]) -> None:
        self._members, self._combinations = members, combinations
        self._sums = [_Sum(members.curves, combination) for combination in combinations]
        self.tables = members.tables
        self.curves = [each.curve for each in self._sums]

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        paths = [padded(blocks) for blocks in self._members.deviations(draw)]
        for each in self._sums:
            yield [each.of(paths)]

    def check(self, resampler: Resampler) -> None:
        self._members.check(resampler)

    def cost(self, resampler: Resampler) -> Cost:
        members, n_rows = self._members.cost(resampler), [len(c.time) for c in self.curves]
        own = Cost.of_whole_paths(max(n_rows), members.draws_per_resample + sum(n_rows))
        return own._replace(batch_size=min(own.batch_size, members.batch_size))

    def coarsened(self, merge: Merge) -> Process | None:
        members = self._members.coarsened(merge)
        return members and Contrasts(members, self._combinations)


class _Sum:
    """One combination, on the steps that its curves have."""

    def __init__(self, curves: Sequence[Estimate], combination: Combination) -> None:
        used, self._readings = [curves[i] for i in combination.members], combination.readings
        time = known = self._readings[0].time
        if any(curve is not each.curve for curve, each in zip(used, self._readings, strict=True)):
            time = self._readings[0].grid(used, known[-1])  # the steps have been merged
            pairs = zip(self._readings, used, strict=True)
            self._readings = [reading.of_merged(curve, time) for reading, curve in pairs]
        self._indices, self._is_plain = combination.members, combination.reach is None

        rows = np.arange(len(time)) if self._is_plain else self._readings[0].stretch
        given = (known.searchsorted(time, side="right") - 1)[rows]
        weights = [weight[given] for weight in combination.weights]
        estimate = sum(
            w * each.reported[rows] for w, each in zip(weights, self._readings, strict=True)
        )
        self._weights = [-w if used[0].quantity.is_complement else w for w in weights]

        rise, fall, ones = np.zeros(len(rows)), np.zeros(len(rows)), np.ones(len(rows))
        below: Floats = ones
        above: Floats = ones
        if combination.reach is not None:
            below, above = (distance[given] for distance in combination.reach)
            has_two = combination.steps_apart and len(used) == 2 and all(c.has_events for c in used)
            shared = np.intersect1d(used[0].time, used[1].time, True) if has_two else time[:0]
            for weight, reading in zip(self._weights, self._readings, strict=True):
                up, down = reading.allowances(shared)
                rise += np.where(weight > 0, up, down) * np.abs(weight)
                fall += np.where(weight > 0, down, up) * np.abs(weight)
        first = used[0]
        self.curve = Shaped(
            start=first.start,
            tau=float(time[-1]),
            time=time if self._is_plain else self._readings[0].error_times,
            estimate=np.asarray(estimate),
            n_tied=ones,
            next_time=np.inf,
            next_jump=0.0,
            next_tied=1.0,
            n_at_risk_at_tau=first.n_at_risk_at_tau,
            one_event_at_tau=0.0,
            scale=first.scale,
            variance=None,
            unseen=rise,
            unseen_fall=fall,
            side=combination.side,
            quantity=first.quantity.difference,
            point=np.asarray(estimate),
            clock=first.clock,
            n_subjects=sum(curve.n_subjects for curve in used),
            degrees_of_freedom=combination.degrees_of_freedom,
            below=below,
            above=above,
        )

    def of(self, paths: Sequence[Floats]) -> Floats:
        total = None
        for index, weight, reading in zip(
            self._indices, self._weights, self._readings, strict=True
        ):
            term = (reading.deviations if self._is_plain else reading.errors)(paths[index])
            term *= weight[:, None].astype(term.dtype)
            total = term if total is None else total + term
        return np.asarray(total)
