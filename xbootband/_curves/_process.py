"""The interface between a model and the inference: its estimates and their sampling errors."""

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
    """One or more estimated `curves`, each on the steps of the matching entry of `tables`.

    A model must supply those two attributes and `influence`. A model that recomputes its curves
    from resampled increments, as in Lin, Rempala, Kenah and Lin, overrides `deviations`. A model
    that is not linear in its errors overrides `paths`.
    """

    tables: Sequence[RiskTable]  # curves of the same table share their events
    curves: Sequence[Estimate]
    has_coefficients = False  # whether the curves are predictions of one regression model

    @abstractmethod
    def influence(self, times: Floats) -> Sequence[Influence]:
        """Return each curve's influence function at the sorted `times`, as linear operators."""

    def one_event(self, index: int) -> EventSizes:
        """Return the rise that one unseen event would give a curve, at each time of its window.

        By default an event moves the curve as the latest few did, relative to their hazards. A
        model that knows the size of an event overrides this.
        """
        curve, table = self.curves[index], self.tables[index]
        hazards = table.one_event
        n_passed = np.maximum(curve.time.searchsorted(hazards.time, side="right"), 1)
        n_earlier = np.maximum(n_passed - _RECENT_STEPS, 0)
        path = np.append(0, curve.estimate)
        cumulative_hazard = np.append(0, np.cumsum(table.jump[table.is_counted]))
        recent_rise = path[n_passed] - path[n_earlier]
        recent_hazard = cumulative_hazard[n_passed] - cumulative_hazard[n_earlier]
        return hazards.scaled(recent_rise / recent_hazard)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        """Return curve `index`'s resampled minus original values, as (n_times, n_resamples).

        `errors` holds draws of its influence function, and `passed` is the number of its steps up
        to each of their times. The result is on the curve's calibration scale.
        """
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
        """Yield each curve's resampled minus original paths, as an iterable of blocks in time.

        A block has the shape (n_block_steps, n_resamples). The rows are the curve's steps, and then
        the first step after tau if there is one. The caller must use up one curve's blocks before
        it asks for the next curve.
        """
        times, influences = self._at_every_step
        for index, errors in enumerate(draw_errors(influences, times, draw)):
            steps = self.curves[index].all_times
            path = self.paths(index, steps.searchsorted(times, side="right"), errors)
            yield [path if len(steps) == len(times) else path[times.searchsorted(steps)]]

    @cached_property
    def _at_every_step(self) -> tuple[Floats, Sequence[Influence]]:
        """The times of all the curves' steps, and the influence functions at those times."""
        times = np.unique(np.concatenate([curve.all_times for curve in self.curves]))
        return times, self.influence(times)

    def step_variances(self) -> list[tuple[Floats, Floats]]:
        """Return, for each table, its step times and each step's share of the variance so far."""
        shares: list[tuple[Floats, Floats]] = []
        for curve in dict(zip(self.tables, self.curves, strict=True)).values():
            jump, left = curve.jump, 1 - curve.estimate
            if curve.scale == "probability":
                jump = jump / (left + np.abs(jump) + 1e-300)
            variance = jump**2 / curve.n_tied
            so_far = np.cumsum(variance)
            if curve.event_size is not None:  # errors in a falling curve fade, to about binomial
                variance = curve.event_size**2 * curve.n_tied
                binomial = curve.event_size * curve.estimate * left
                so_far = np.minimum(np.cumsum(variance), binomial + variance)
            shares.append((curve.time, variance / np.maximum(so_far, 1e-300)))
        return shares

    def check(self, resampler: Resampler) -> None:
        """Raise an error if the resampler is not valid for these data."""
        for table in self.tables:
            check_resampler(resampler, table)

    def cost(self, resampler: Resampler) -> Cost:
        """Return the batch size and the number of random draws per resample."""
        return total_cost([Cost.of_table(resampler, table) for table in self.tables])


class SideBySide(Process):
    """Several processes of one curve each, resampled together.

    Their errors are independent unless their tables share units.
    """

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
        return total_cost([member.cost(resampler) for member in self.members])


def total_cost(costs: Sequence[Cost]) -> Cost:
    """Return the cost of drawing several processes together."""
    return Cost(min(cost.batch_size for cost in costs), sum(c.draws_per_resample for c in costs))
