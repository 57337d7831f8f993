"""The base class of event-history curves, which are resampled with one weight per unit."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from .._curves._curve import Estimate
from .._curves._process import Process
from .._curves._quantity import Quantity
from .._resamplers import Cost, Draw, Resampler, UnitResampler
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._moves import Moves, Subjects


class HistoryProcess(Process):
    """A process for one curve of event histories.

    The risk table supplies the time window and the data. The steps come from the process's `moves`.
    """

    moves: Moves

    def __init__(self, table: RiskTable) -> None:
        self.table, self.tables = table, (table,)
        self.subjects = Subjects(table.outcome, table.shared_units)

    @abstractmethod
    def reweighted(self, weights: Floats, keeps_risk_sets: bool) -> Floats:
        """Return the resampled minus the original curve, with shape (steps, resamples).

        `weights` has shape (units, resamples). If `keeps_risk_sets`, the increments keep their
        original denominators.
        """

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        assert isinstance(draw.resampler, UnitResampler), "check refuses the others"
        yield [self.reweighted(draw.weights(self.subjects.units), draw.resampler.keeps_risk_sets)]

    def check(self, resampler: Resampler) -> None:
        if not isinstance(resampler, UnitResampler):
            raise ValueError(
                f"{type(resampler).__name__} draws each jump independently, but a subject's "
                'events depend on each other. Use resampler="exchangeable" or "wild".'
            )
        resampler.check_options()

    def cost(self, resampler: Resampler) -> Cost:
        assert isinstance(resampler, UnitResampler), "check refuses the others"
        n_draws = max(resampler.draws_per_resample(self.subjects.units), len(self.moves.time))
        return Cost.of_whole_paths(n_draws, n_draws)

    def estimate(
        self,
        quantity: Quantity,
        time: Floats,
        path: Floats,
        n_tied: Floats,
        one_event_at_tau: float,
        **by_step: Floats,
    ) -> Estimate:
        """Return the `Estimate` of these steps up to tau; at most one step may come after tau.

        `by_step` holds further fields of the estimate, with one value per step.
        """
        table = self.table
        has_next = bool(time[-1] > table.tau)
        inside = slice(len(time) - has_next)
        return Estimate(
            start=table.start,
            tau=table.tau,
            time=time[inside],
            estimate=path[inside],
            n_tied=n_tied[inside],
            next_time=float(time[-1]) if has_next else np.inf,
            next_jump=float(path[-1] - path[-2]) if has_next else 0.0,
            next_tied=float(n_tied[-1]) if has_next else 1.0,
            n_at_risk_at_tau=table.n_at_risk_at_tau,
            one_event_at_tau=float(one_event_at_tau),
            scale=quantity.own_scale,
            variance=None,
            quantity=quantity,
            clock=table.outcome.clock,
            n_subjects=int(self.subjects.count.sum()),
            degrees_of_freedom=self.subjects.degrees_of_freedom,
            cause=table.cause,
            **{name: values[inside] for name, values in by_step.items()},  # type: ignore[arg-type]
        )


def last_step(event_times: Floats, tau: float) -> float:
    """Return the first event time after tau, or tau if there is none."""
    later = event_times[event_times > tau]
    return float(later.min()) if len(later) else tau
