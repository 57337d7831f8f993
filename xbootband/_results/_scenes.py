"""The conversion of fitted curves into the scenes and traces that the plotting code draws."""

from collections.abc import Callable, Sequence

import numpy as np

from .._plotting._scene import Scene, Trace, from_time
from ._band import Band, ribbon_of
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
