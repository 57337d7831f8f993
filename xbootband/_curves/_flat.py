"""The curve of a window that holds no event."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._resamplers import Cost, Draw, Resampler
from .._risk._one_event import EventSizes
from .._risk._sets import effective_sizes
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._curve import Estimate
from ._influence import Influence
from ._process import Process
from ._quantity import Quantity


class Flat(Process):
    """A curve that stays at 0, or with `is_full` at 1, as for a state that nobody leaves.

    Its only error comes from unseen events, whose size is one over the smallest risk set so far.
    The curve has steps, of height zero, where that size changes.
    """

    def __init__(
        self, table: RiskTable, quantity: Quantity, scale: str, is_full: bool = False
    ) -> None:
        outcome, start, tau = table.outcome, table.start, table.tau
        moments = outcome.time if outcome.entry is None else np.append(outcome.time, outcome.entry)
        time = np.unique(np.append(moments[(moments > start) & (moments < tau)], tau))
        size = effective_sizes(outcome, time)
        # Where nobody is at risk there is nothing to bound; fit warns of such stretches.
        smallest = np.minimum.accumulate(np.where(size > 0, size, np.inf))
        first_size = size[(size > 0).argmax()] or 1
        unseen = 1 / np.minimum(smallest, first_size)
        is_last_of_its_size = np.append(unseen[1:] > unseen[:-1], True)
        time, unseen = time[is_last_of_its_size], unseen[is_last_of_its_size]
        if is_full:
            time, unseen = np.append(start, time), np.append(unseen[0], unseen)

        self.tables = (table,)
        self.curves = [
            Estimate(
                start=start,
                tau=tau,
                time=time,
                estimate=np.full_like(time, is_full),
                n_tied=np.ones_like(time),
                next_time=np.inf,
                next_jump=0.0,
                next_tied=1.0,
                n_at_risk_at_tau=table.n_at_risk_at_tau,
                one_event_at_tau=float(unseen[-1]),
                scale=scale,
                variance=np.zeros_like(time),
                unseen=unseen,
                unseen_fall=unseen if is_full else None,
                quantity=quantity,
                point=np.full_like(time, is_full or quantity.initial),
                clock=outcome.clock,
                n_subjects=outcome.n_subjects,
                cause=table.cause,
                martingale_variance=np.zeros_like(time),
                has_events=False,
            )
        ]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [Influence([])]

    def one_event(self, index: int) -> EventSizes:
        [curve] = self.curves
        sizes = np.append(curve.unseen, curve.one_event_at_tau)
        time = np.union1d(curve.start, curve.time)
        return EventSizes(time, sizes[curve.time.searchsorted(time, side="right")])

    def cost(self, resampler: Resampler) -> Cost:
        return Cost.of_whole_paths(len(self.curves[0].time), 1)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        yield [np.zeros((len(self.curves[0].time), draw.n_resamples))]
