"""Recurrent events, which a terminal event may end."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._codes import distinct_codes, holds, listed, named_codes
from ._containers import Column
from ._fields import read_history_fields, read_roles
from ._legend import pack
from ._spelling import names_censoring
from ._status import Codebook, check_absent_codes, warn_about_stray_codes
from ._subjects import Subjects

# The bits of a row's status. A death that also counts as an event has both.
COUNTED, TERMINAL = 1, 2


def from_events(
    df: Any,
    id_col: Hashable,
    time_col: Hashable,
    event_col: Hashable,
    event_code: Any = 1,
    terminal_code: Any = None,
    *,
    start_col: Hashable | None = None,
    censored_code: Any = None,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
) -> Array:
    """Build the outcome `y` of `MeanCountBand` from a table of recurrent events.

    Parameters
    ----------
    df : data frame
        Any table that `from_frame` takes: one row an event, and a last row a subject at its end
        of follow-up. Rows may come in any order, and several events may share a time.
    id_col, time_col, event_col : str
        Names of the columns for the subject, the time since its origin, and the row's code.
    event_code : scalar or list, default=1
        The codes of the events to count.
    terminal_code : scalar or list, optional
        The codes of events, such as death, after which no more can happen. A code in both
        arguments is counted and ends the history.
    start_col : str, optional
        For start-stop rows, the column of starts. A subject's first start is its entry time,
        and its follow-up may be split anywhere. In a gap between its rows it is not at risk.
    censored_code : scalar or list, optional
        The codes of rows without an event. By default, all that the other arguments leave.
    cluster_col : str, optional
        Labels of independent groups of subjects, such as centres or families.
    weight_col : str, optional
        The column of weights, which must not change within a subject.

    Returns
    -------
    numpy.ndarray
        A structured array with a row for each row of `df`, in the same order.

    Examples
    --------
    >>> repairs = {"unit": [7, 7, 7, 9], "day": [20, 20, 90, 60], "repair": [1, 1, 0, 0]}
    >>> from_events(repairs, "unit", "day", "repair")["entry"]
    array([ 0., 20., 20.,  0.])
    """
    columns = read_roles(
        df,
        time_col,
        event=event_col,
        entry=start_col,
        subject=id_col,
        cluster=cluster_col,
        weight=weight_col,
    )
    fields, legend = read_history_fields(columns)
    status, codebook = _read_codes(columns["event"], event_code, terminal_code, censored_code)
    fields["event"] = status
    subjects = complete_events(fields, columns["subject"].name)
    if start_col is not None:
        subjects.warn_unless_closed(status == COUNTED, status & TERMINAL > 0)
    has_gaps = bool(subjects.resumes_late(fields["entry"], fields["time"]).any())
    return pack(fields, replace(legend, codebook=codebook, has_gaps=has_gaps))


def complete_events(fields: dict[str, Array], id_name: str, allow_gaps: bool = True) -> Subjects:
    """Give listed events their starts, and refuse rows that are not one history a subject."""
    if "entry" not in fields:
        fields["entry"] = _starts_of_listed_events(fields, id_name)
    start, stop, status = fields["entry"], fields["time"], fields["event"]
    subjects = Subjects.in_order_of(id_name, fields["subject"], stop, start, _rank(status))
    subjects.check_order(start, stop)
    if not allow_gaps:
        subjects.refuse_gaps(start, stop)
    subjects.check_constant(fields)
    # Rows of no length at the time of a terminal event are further events of that day.
    ended = subjects.follows & (status & TERMINAL > 0)[subjects.previous]
    subjects.refuse(
        ended & ((stop > stop[subjects.previous]) | (status & TERMINAL > 0)),
        lambda row: f"has a row after its terminal event at {stop[subjects.previous[row]]}",
        "Remove it, or check terminal_code.",
    )
    enters = ~subjects.follows | subjects.resumes_late(start, stop)
    subjects.refuse(
        enters & (start == stop) & (start > np.zeros_like(start)) & (status > 0),
        lambda row: f"has an event as it enters at {start[row]}, when it is not yet at risk",
        "Start its follow-up earlier, or remove the event.",
    )
    return subjects


def _rank(status: Array) -> Array:
    """At one time, events come before a terminal event, and the end of follow-up last."""
    return np.where(status == 0, 2 * TERMINAL, status)


def _starts_of_listed_events(fields: dict[str, Array], id_name: str) -> Array:
    time, status = fields["time"], fields["event"]
    subjects = Subjects.in_order_of(id_name, fields["subject"], time, _rank(status))
    before = time[subjects.previous]
    subjects.refuse(
        subjects.follows & (status[subjects.previous] == 0),
        lambda row: f"has a row at {time[row]}, after its follow-up ended at {before[row]}",
        "Only a subject's last row may be without an event. Check the codes, and that times "
        "run from the subject's origin and not from its last event. For start-stop rows, pass "
        "start_col=.",
    )
    if (is_open := subjects.is_last & (status == COUNTED)).any():
        found = subjects.describe(is_open, lambda row: f"ends on an event, at {time[row]}")
        warn(
            f"{found} Follow-up was taken to end there, which overstates the mean if it went on. "
            "Add a last row without an event at each subject's end of follow-up, even if that is "
            "the same time, or pass start-stop rows with start_col=."
        )
    return np.where(subjects.follows, before, np.zeros_like(time))


def _read_codes(
    column: Column, event_code: Any, terminal_code: Any, censored_code: Any
) -> tuple[Array, Codebook]:
    codes, index = distinct_codes(column)
    events, terminal, censored = map(named_codes, (event_code, terminal_code, censored_code))
    found = holds(column.name, codes)
    if not set(events) & set(codes):
        raise ValueError(
            f"{found}; event_code={event_code!r} is not among them. Pick one of those."
        )
    if set(censored) & {*events, *terminal}:
        raise ValueError("censored_code overlaps another argument. Give each code one meaning.")
    others = [code for code in codes if code not in events + terminal + censored]
    if others and censored_code is not None:
        raise ValueError(
            f"{found}, and no argument names {listed(others)}. Add each to event_code, "
            "terminal_code or censored_code."
        )
    meaning = {code: COUNTED * (code in events) + TERMINAL * (code in terminal) for code in codes}
    # One code left over is the end of follow-up, and no misspelling of an absent terminal code.
    suspects = others if len(others) > 1 else []
    check_absent_codes(column, codes, "event_code", events, others)
    check_absent_codes(column, codes, "terminal_code", terminal, suspects)
    warn_about_stray_codes(column.name, meaning, others)
    if suspects:
        warn(
            f"{found}, and {listed(others)} were all read as censoring. If one is death or another "
            "end to all events, the mean is too high: pass it as terminal_code=. Otherwise name "
            "them in censored_code=."
        )
    elif others == [0] and codes == [0, 1] and names_censoring(column.name):
        warn(
            f"Column {column.name!r} was read with 1 as the event, but its name suggests the "
            "opposite. Pass event_code=0, or confirm with censored_code=0."
        )
    return np.array(list(meaning.values()), dtype=np.int8)[index], tuple(meaning.items())
