"""Fitted curves, as what a figure shows of them."""

from collections.abc import Callable, Sequence

import numpy as np

from .._plotting._scene import Scene, Trace, from_time
from ._band import Band, ribbon_of
from ._comparison_account import Difference
from ._labelled_fit import LabelledFit


def scene_of(reports: Sequence[LabelledFit]) -> Scene:
    first, traces = reports[0], list(map(_trace, reports))
    return Scene(traces, first.quantity, first.fit.outcome.clock.label, first.title, first.target)


def _trace(report: LabelledFit) -> Trace:
    time, fit = from_time(report.steps, report.counts.first_at_risk), report.fit
    return Trace(
        report.key,
        report.name,
        time,
        report.estimate_at(time),
        ribbon_of(fit.band),
        lambda: ribbon_of(fit.band_at(None, True)),
        [(None, report.counts)],
    )


def trace_of_difference(difference: Difference, pointwise: Callable[[], Band]) -> Trace:
    """While both groups are followed."""
    first, second, band = difference.first, difference.second, difference.band
    end = max(min(first.end, second.end), band.time[-1])
    begin = max(first.counts.first_at_risk, second.counts.first_at_risk)
    time = from_time(np.union1d(first.steps, second.steps), min(begin, end))
    time = time[time <= end]
    return Trace(
        (first.key, second.key),
        difference.name,
        time,
        second.estimate_at(time) - first.estimate_at(time),
        ribbon_of(band),
        lambda: ribbon_of(pointwise()),
        [(report.name, report.counts) for report in (first, second)],
    )
