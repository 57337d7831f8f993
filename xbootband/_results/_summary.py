"""The table of counts, estimates and limits by time."""

from collections.abc import Sequence

import numpy as np

from .._risk._bounds import intervals_of
from .._support._extras import import_extra
from .._support._typing import Array, Floats, Frame, Times
from ._band import values_at
from ._labelled_fit import LabelledFit


def summarise(reports: Sequence[LabelledFit], t: Times | None, by: str | None = None) -> Frame:
    """One block of rows a curve, after a column `by` of their keys."""
    pandas = import_extra("pandas")
    blocks = [_columns(report, t) for report in reports]
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    frame = pandas.DataFrame(columns)
    if by is not None:
        keys = pandas.Series([report.key for report in reports])
        frame.insert(0, by, keys.repeat([len(block["time"]) for block in blocks]).array)
    return frame


def _columns(report: LabelledFit, t: Times | None) -> dict[str, Array]:
    counts, band = report.counts, report.fit.band
    if t is None:
        asked = times = _event_times(report)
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
        "estimate": np.where(times <= report.end, report.estimate_at(times), np.nan),
        **{side: np.where(in_window, limits[side], np.nan) for side in ("lower", "upper")},
    }


def _event_times(report: LabelledFit) -> Floats:
    """Return the times of a summary's rows. For rounded times they are the ends of the ticks."""
    events, outcome = report.counts.events.times, report.counts.outcome
    if outcome.resolution:
        ends = np.unique(intervals_of(outcome, report.counts.start)[1])
        return np.unique(ends[ends.searchsorted(events)])
    # A curve that can fall also steps at the events that take subjects out of its state.
    return np.unique(events if report.quantity.direction else [*events, *report.steps[1:-1]])


def _since_previous(totals: Array, times: Floats) -> Array:
    order = np.argsort(times, kind="stable")
    rises = np.empty_like(totals)
    rises[order] = np.diff(totals[order], prepend=0)
    return rises
