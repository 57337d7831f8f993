"""The contract between a model and the inference: an estimate, and how it errs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .._resamplers import Cost, Draw, Resampler, check_resampler
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ._curve import Estimate
from ._influence import Errors, Influence, draw_errors

_RECENT_STEPS = 10


class Process(ABC):
    """One or more `curves`, each on the steps of one of `tables`, with their `influence`.

    That is all that a model must supply. One with the paper's nonlinear draws overrides
    `deviations`, and one that is not linear in its errors overrides `paths`.
    """

    tables: Sequence[RiskTable]  # curves of the same table share their events
    curves: Sequence[Estimate]
    has_coefficients = False  # whether the curves are predictions of one regression model

    @abstractmethod
    def influence(self, times: Floats) -> Sequence[Influence]:
        """For each curve, at these sorted times."""

    def one_event(self, index: int) -> EventSizes:
        """Return the rise that one unseen event would give a curve, at each time of its window.

        By default an event moves the curve as the latest few did, relative to their hazards. A
        model that knows the size of an event overrides this.
        """
        curve, table = self.curves[index], self.tables[index]
        hazards = table.one_event
        n_passed = np.maximum(curve.time.searchsorted(hazards.time, side="right"), 1)
        n_earlier = np.maximum(n_passed - _RECENT_STEPS, 0)
        rise, hazard = (
            np.append(0, path)[n_passed] - np.append(0, path)[n_earlier]
            for path in (curve.estimate, np.cumsum(table.jump[table.is_counted]))
        )
        return hazards.scaled(rise / hazard)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        """A curve's resampled minus original values on its own scale, after `passed` steps."""
        curve = self.curves[index]
        if curve.scale != "probability" or not curve.quantity.direction:
            return errors.additive
        survival = (1 - curve.with_next_step[passed, None]).astype(np.float32)
        # expm1(x) = tanh(x / 2) (exp(x) + 1), and NumPy vectorises those two but not expm1.
        growth = np.minimum(-errors.additive, 50)
        change = np.tanh(growth / 2)
        change *= np.exp(growth, out=growth) + 1
        return np.multiply(change, -survival, out=change)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        """For each curve, resampled minus original path in blocks along time.

        The rows are the curve's steps, then the first step after tau if there is one. Each
        curve's blocks are used up before the next curve is asked for.
        """
        times, influences = self._at_every_step
        for index, errors in enumerate(draw_errors(influences, times, draw)):
            own = self.curves[index].all_times
            path = self.paths(index, own.searchsorted(times, side="right"), errors)
            yield [path if len(own) == len(times) else path[times.searchsorted(own)]]

    @cached_property
    def _at_every_step(self) -> tuple[Floats, Sequence[Influence]]:
        times = np.unique(np.concatenate([curve.all_times for curve in self.curves]))
        return times, self.influence(times)

    def step_variances(self) -> list[tuple[Floats, Floats]]:
        """For each table, the times of its steps, and each one's share of the variance so far."""
        shares: list[tuple[Floats, Floats]] = []
        for curve in dict(zip(self.tables, self.curves, strict=True)).values():
            jump, left = curve.jump, 1 - curve.estimate
            if curve.scale == "probability":
                jump = jump / (left + np.abs(jump) + 1e-300)
            own = jump**2 / curve.n_tied
            so_far = np.cumsum(own)
            if curve.event_size is not None:  # its errors fade, and stay about binomial
                own = curve.event_size**2 * curve.n_tied
                so_far = np.minimum(np.cumsum(own), curve.event_size * curve.estimate * left + own)
            shares.append((curve.time, own / np.maximum(so_far, 1e-300)))
        return shares

    def check(self, resampler: Resampler) -> None:
        """Refuse a resampler that is not valid for these data."""
        for table in self.tables:
            check_resampler(resampler, table)

    def cost(self, resampler: Resampler) -> Cost:
        return _total([Cost.of_table(resampler, table) for table in self.tables])


class SideBySide(Process):
    """Processes of one curve each, on one draw: independent, unless their tables share units."""

    def __init__(self, members: Sequence[Process]) -> None:
        self.members = members
        self.tables = [member.tables[0] for member in members]
        self.curves = [member.curves[0] for member in members]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [member.influence(times)[0] for member in self.members]

    def one_event(self, index: int) -> EventSizes:
        return self.members[index].one_event(0)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        return self.members[index].paths(0, passed, errors)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        for member in self.members:
            yield from member.deviations(draw)

    def check(self, resampler: Resampler) -> None:
        for member in self.members:
            member.check(resampler)

    def cost(self, resampler: Resampler) -> Cost:
        return _total([member.cost(resampler) for member in self.members])


def _total(costs: Sequence[Cost]) -> Cost:
    return Cost(min(cost.batch_size for cost in costs), sum(c.draws_per_resample for c in costs))
