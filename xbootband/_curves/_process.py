"""The interface between a curve's arithmetic and the engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from .._resamplers import Cost, Draw, Resampler, check_resampler
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._curve import Estimate


class Merge(Protocol):
    def __call__(self, table: RiskTable, compounds: bool = True) -> RiskTable:
        """A table of runs that keeps the product of ``1 - jump``, or else the sum of jumps."""


class Process(ABC):
    """One or more curves, and their resampled paths as a function of one draw."""

    tables: Sequence[RiskTable]
    curves: Sequence[Estimate]

    @abstractmethod
    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        """For each curve, resampled minus original path in blocks along time.

        The rows are the curve's steps, then the first step after tau if there is one. Each
        curve's blocks are used up before the next curve is asked for.
        """

    def check(self, resampler: Resampler) -> None:
        """Refuse a resampler that is not valid for these data."""
        for table in self.tables:
            check_resampler(resampler, table)

    def cost(self, resampler: Resampler) -> Cost:
        return _total([Cost.of_table(resampler, table) for table in self.tables])

    def coarsened(self, merge: Merge) -> "Process | None":
        """The same process on tables whose steps are merged into runs, if it allows that."""
        return None


class SideBySide(Process):
    """Several processes on one draw: independent, unless their tables share units."""

    def __init__(self, members: Sequence[Process]) -> None:
        self.members = members
        self.tables = [table for member in members for table in member.tables]
        self.curves = [curve for member in members for curve in member.curves]

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        for member in self.members:
            yield from member.deviations(draw)

    def check(self, resampler: Resampler) -> None:
        for member in self.members:
            member.check(resampler)

    def cost(self, resampler: Resampler) -> Cost:
        return _total([member.cost(resampler) for member in self.members])

    def coarsened(self, merge: Merge) -> Process | None:
        coarse = [each for member in self.members if (each := member.coarsened(merge))]
        return SideBySide(coarse) if len(coarse) == len(self.members) else None


def _total(costs: Sequence[Cost]) -> Cost:
    return Cost(min(cost.batch_size for cost in costs), sum(c.draws_per_resample for c in costs))
