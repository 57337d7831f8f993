"""The Nelson-Aalen estimator of the cumulative hazard (Nelson, 1972; Aalen, 1978).

With d events among R at risk at each event time, the estimate is the running sum of ``d / R``. For
independent subjects, each step adds ``d (R - d + 1) / R³`` to the resampling variance.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._resamplers import Draw
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support import _references as references
from .._support._scan import running_sum
from .._support._typing import Floats
from ._curve import make_curve
from ._influence import Influence, Integral
from ._process import Process
from ._quantity import Quantity, define, to_probability
from ._summands import Summands

CUMULATIVE_HAZARD = define(
    Quantity(
        "cumulative_hazard",
        "Cumulative hazard",
        area_label="Area under the cumulative hazard",
        of_hazard=np.asarray,
        lifelines_name="NA_estimate",
        estimator="Nelson-Aalen",
        references=(references.NELSON, references.AALEN),
        failed=to_probability,
    )
)


class NelsonAalen(Process):
    """The Nelson-Aalen cumulative hazard, or the mean cumulative number of recurrent events."""

    def __init__(self, table: RiskTable) -> None:
        self.table, self.tables = table, (table,)
        self._jump = table.jump
        path = np.cumsum(self._jump)
        variance = martingale_variance = None
        if table.outcome.is_iid:
            poisson = self._jump / table.n_at_risk
            martingale_variance = np.cumsum(poisson)
            variance = np.cumsum(poisson * (table.n_at_risk - table.n_events + 1) / table.n_at_risk)
        self.curves = [
            make_curve(
                table,
                path,
                point=path,
                quantity=CUMULATIVE_HAZARD,
                scale="hazard",
                one_event_at_tau=table.hazard_of_one_event_at_tau,
                variance=variance,
                martingale_variance=martingale_variance,
                degrees_of_freedom=table.degrees_of_freedom,
            )
        ]

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        yield self._sum(draw.jumps(self.table))

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [Influence([Integral(self.table, np.ones_like(self._jump), np.ones_like(times))])]

    def one_event(self, index: int) -> EventSizes:
        return self.table.one_event

    def summands(self) -> Summands:
        return Summands(self.table)

    def _sum(self, blocks: Iterator[tuple[slice, Floats]]) -> Iterator[Floats]:
        """Yield blocks of resampled minus original paths, from blocks of resampled increments."""
        carry = None
        for rows, jumps in blocks:
            # Centred before summing, so that single precision suffices.
            jumps -= self._jump[rows, None].astype(jumps.dtype)
            deviation = running_sum(jumps, carry)
            carry = deviation[-1]
            yield deviation
