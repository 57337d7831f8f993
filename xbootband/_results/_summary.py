"""The table of counts, estimates and limits by time that `summary` returns."""

from collections.abc import Sequence

import numpy as np

from .._risk._bounds import intervals_of
from .._support._extras import import_extra
from .._support._typing import Array, Floats, Frame, Times
from .._support._wording import limits_name
from ._band import values_at
from ._labelled_fit import LabelledFit


def summarise(
    labelled_fits: Sequence[LabelledFit], t: Times | None, pointwise: bool, by: str | None = None
) -> Frame:
    """Return a frame with one block of rows per curve, and their keys in a column named `by`."""
    pandas = import_extra("pandas")
    blocks = [_columns(labelled, t, pointwise) for labelled in labelled_fits]
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    frame = pandas.DataFrame(columns)
    if by is not None:
        keys = pandas.Series([labelled.key for labelled in labelled_fits])
        frame.insert(0, by, keys.repeat([len(block["time"]) for block in blocks]).array)
    band = labelled_fits[0].fit.band
    frame = frame.assign(pointwise=True) if pointwise else frame
    return frame.rename_axis(columns=limits_name(band.confidence_level, band.side, pointwise))


def _columns(labelled: LabelledFit, t: Times | None, pointwise: bool) -> dict[str, Array]:
    """Return one curve's columns at the times `t`, or at its event times if `t` is None."""
    counts, band = labelled.counts, labelled.fit.band_at(None, pointwise)
    if t is None:
        asked = times = _event_times(labelled)
    else:
        known = np.union1d(counts.times, band.time)
        asked, times = map(np.ravel, counts.outcome.clock.locate(t, known))
        if (is_bad := ~(np.isfinite(times) & (times >= counts.start))).any():
            raise ValueError(
                f"t={asked[is_bad][0]} is not a finite time from the curve's start at "
                f"{counts.start:g} on. Remove it from t."
            )
    in_window = (times >= band.time[0]) & (times <= band.time[-1])
    limits = values_at(band, np.clip(times, band.time[0], band.time[-1]))
    return {
        "time": asked,
        "n_at_risk": counts.at_risk(times),
        "n_events": _since_previous(counts.events.through(times), times),
        "n_censored": _since_previous(counts.censored.through(times), times),
        "estimate": np.where(times <= labelled.end, labelled.estimate_at(times), np.nan),
        **{side: np.where(in_window, limits[side], np.nan) for side in ("lower", "upper")},
    }


def _event_times(labelled: LabelledFit) -> Floats:
    """Return the times of a summary's rows. For rounded times they are the ends of the ticks."""
    events, outcome = labelled.counts.events.times, labelled.counts.outcome
    if outcome.resolution:
        ends = np.unique(intervals_of(outcome, labelled.counts.start)[1])
        return np.unique(ends[ends.searchsorted(events)])
    # A curve that can fall also steps at the events that take subjects out of its state.
    return np.unique(events if labelled.quantity.direction else [*events, *labelled.steps[1:-1]])


def _since_previous(totals: Array, times: Floats) -> Array:
    """Convert cumulative `totals` to counts since the next earlier of the unsorted `times`."""
    order = np.argsort(times, kind="stable")
    rises = np.empty_like(totals)
    rises[order] = np.diff(totals[order], prepend=0)
    return rises
