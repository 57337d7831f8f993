"""What a figure shows, before any choice of how."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._curves import Quantity
from .._results._account import time_name
from .._results._band import Band
from .._results._comparison_account import Difference
from .._results._counts import Counts
from .._results._report import Report
from .._support._typing import Floats

_OTHER_SIDE = {"lower": "upper", "upper": "lower", "both": "both"}


@dataclass(frozen=True)
class Trace:
    """One estimate from when somebody is first at risk, and its band."""

    key: Hashable
    name: str | None
    time: Floats
    estimate: Floats
    band: Band
    pointwise: Callable[[], Band]
    samples: Sequence[tuple[str | None, Counts]]  # whose counts go with it; a lone one is unnamed

    @classmethod
    def of(cls, report: Report) -> "Trace":
        time = from_time(report.steps, report.counts.first_at_risk)
        fit, samples = report.fit, [(None, report.counts)]
        pointwise = partial(fit.band_at, None, True)
        return cls(
            report.key, report.name, time, report.estimate_at(time), fit.band, pointwise, samples
        )

    @classmethod
    def of_difference(cls, difference: Difference, pointwise: Callable[[], Band]) -> "Trace":
        """While both groups are followed."""
        first, second, band = difference.first, difference.second, difference.band
        end = max(min(first.end, second.end), band.time[-1])
        begin = max(first.counts.first_at_risk, second.counts.first_at_risk)
        time = from_time(np.union1d(first.steps, second.steps), min(begin, end))
        time = time[time <= end]
        estimate = second.estimate_at(time) - first.estimate_at(time)
        samples = [(report.name, report.counts) for report in (first, second)]
        key = (first.key, second.key)
        return cls(key, difference.name, time, estimate, band, pointwise, samples)

    def subtracted_from(self, total: float) -> "Trace":
        def flip(band: Band) -> Band:
            estimate, lower, upper = total - band.estimate, total - band.upper, total - band.lower
            side = _OTHER_SIDE[band.side]
            return replace(band, estimate=estimate, lower=lower, upper=upper, side=side)

        return replace(
            self,
            estimate=total - self.estimate,
            band=flip(self.band),
            pointwise=lambda: flip(self.pointwise()),
        )


@dataclass(frozen=True)
class Scene:
    traces: Sequence[Trace]
    quantity: Quantity  # of the curves, also where their difference is shown
    x_label: str
    y_label: str
    target: str | None = None  # the cause or state, with which y_label ends
    legend_title: str | None = None
    test: Callable[[], str] | None = None  # the p-value in words
    has_table: bool = False  # by default
    stretches: Sequence[tuple[float, float]] | None = (
        None  # of a difference, which excludes 0 there
    )

    @classmethod
    def of(cls, reports: Sequence[Report]) -> "Scene":
        first = reports[0]
        return cls(
            [Trace.of(each) for each in reports],
            first.quantity,
            time_name(first),
            first.title,
            first.target,
        )

    @property
    def is_difference(self) -> bool:
        return self.stretches is not None


def from_time(steps: Floats, begin: float) -> Floats:
    return np.append(begin, steps[steps > begin])
