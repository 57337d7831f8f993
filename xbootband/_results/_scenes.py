"""The conversion of fitted curves into the scenes and traces that the plotting code draws."""

from collections.abc import Callable, Sequence

import numpy as np

from .._plotting._scene import Scene, Trace, from_time
from .._risk._bounds import intervals_of
from ._band import Band, band_at, ribbon_of
from ._comparison_account import Difference
from ._labelled_fit import LabelledFit


def scene_of(labelled_fits: Sequence[LabelledFit]) -> Scene:
    """Return a scene with one trace per fit, whose axes are labelled from the first fit."""
    first, traces = labelled_fits[0], list(map(_trace, labelled_fits))
    return Scene(traces, first.quantity, first.fit.outcome.clock.label, first.title, first.target)


def _trace(labelled: LabelledFit) -> Trace:
    time, fit = from_time(labelled.steps, labelled.counts.first_at_risk), labelled.fit
    return Trace(
        labelled.key,
        labelled.name,
        time,
        labelled.estimate_at(time),
        ribbon_of(fit.band),
        lambda: ribbon_of(fit.band_at(None, True)),
        [(None, labelled.counts)],
    )


def trace_of_difference(difference: Difference, pointwise: Callable[[], Band]) -> Trace:
    """Return the trace of a difference, over the period in which both groups are followed.

    `pointwise` computes the pointwise limits, and is called only if they are drawn.
    """
    first, second, band = difference.first, difference.second, difference.band
    if first.fit.outcome.resolution:
        return trace_of_band(band, pointwise, first, second, difference.name)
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
        [(labelled.name, labelled.counts) for labelled in (first, second)],
    )


def trace_of_band(
    band: Band, pointwise: Callable[[], Band], first: LabelledFit, second: LabelledFit, name: str
) -> Trace:
    """Return the trace of a contrast of two groups, over the window of its band.

    For rounded times it is drawn at the ends of the ticks alone. Within a tick the limits are far
    wider, since the order of its events is unknown, and drawing those would give a comb.
    """
    times = None
    if first.fit.outcome.resolution:
        ends = [intervals_of(each.counts.outcome, each.counts.start)[1] for each in (first, second)]
        times = np.union1d(*ends)
        times = times[(times >= band.time[0]) & (times <= band.time[-1])]
    clock = first.fit.outcome.clock
    shown = band_at(band, times if times is None or len(times) else None, clock)
    return Trace(
        (first.key, second.key),
        name,
        shown.time,
        shown.estimate,
        ribbon_of(shown),
        lambda: ribbon_of(band_at(pointwise(), times, clock)),
        [(labelled.name, labelled.counts) for labelled in (first, second)],
    )
