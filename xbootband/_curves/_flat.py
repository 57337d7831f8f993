"""The curve of a window with no event."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._resamplers import Cost, Draw, Resampler
from .._risk._sets import effective_sizes
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._curve import Estimate
from ._process import Process
from ._quantity import Quantity, to_probability


class Flat(Process):
    """It stays at zero, and steps where the size of an unseen event changes.

    That size is one over the smallest risk set so far. The paths, which only contrasts and
    areas need, rise steadily to one event of exponential size at tau.
    """

    def __init__(self, table: RiskTable, quantity: Quantity, scale: str) -> None:
        outcome, start, tau = table.outcome, table.start, table.tau
        moments = outcome.time if outcome.entry is None else np.append(outcome.time, outcome.entry)
        time = np.unique(np.append(moments[(moments > start) & (moments < tau)], tau))
        size = effective_sizes(outcome, time)
        # Where nobody is at risk there is nothing to bound; fit warns of such stretches.
        smallest = np.minimum.accumulate(np.where(size > 0, size, np.inf))
        unseen = 1 / np.minimum(smallest, size[(size > 0).argmax()] or 1)
        changes = np.append(unseen[1:] > unseen[:-1], True)
        time, unseen = time[changes], unseen[changes]

        self.tables = (table,)
        self._mean_path = unseen * (time - start) / (tau - start)
        self.curves = [
            Estimate(
                start=start,
                tau=tau,
                time=time,
                estimate=np.zeros_like(time),
                n_tied=np.ones_like(time),
                next_time=np.inf,
                next_jump=0.0,
                next_tied=1.0,
                n_at_risk_at_tau=table.n_at_risk_at_tau,
                one_event_at_tau=float(unseen[-1]),
                scale=scale,
                variance=np.zeros_like(time),
                unseen=unseen,
                quantity=quantity,
                point=np.full_like(time, quantity.initial),
                clock=outcome.clock,
                n_subjects=outcome.n_subjects,
                cause=table.cause,
                martingale_variance=np.zeros_like(time),
                has_events=False,
            )
        ]

    def cost(self, resampler: Resampler) -> Cost:
        return Cost.of_whole_paths(len(self._mean_path), len(self._mean_path))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        hazard = np.outer(self._mean_path, draw.rng.standard_exponential(draw.n_resamples))
        yield [hazard if self.curves[0].scale == "hazard" else to_probability(hazard)]
