"""The outcome for recurrent events, which a terminal event such as death may end.

Both accepted layouts, a list of event times and start-stop rows, become start-stop rows. Each row's
status says whether it ends in a counted event, a terminal event, both or neither.
"""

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
    df : pandas, polars or pyarrow table, structured array, or dict of columns
        The table, with one row per event, and a last row for each subject at the end of its
        follow-up. Rows may come in any order, and several events may share a time.
    id_col : str
        The column that identifies the subject.
    time_col : str
        The column of times, as numbers or timedeltas. They are measured from the subject's time
        origin, not from its previous event.
    event_col : str
        The column of codes that say what happened at each time.
    event_code : scalar or list, default=1
        The codes of the events to count.
    terminal_code : scalar or list, optional
        The codes of terminal events, such as death, after which no more events can happen. A code
        that is also in `event_code` is counted, and ends the subject's history.
    start_col : str, optional
        The column of start times, if the table has start-stop rows. A subject's first start is
        its entry time, and its follow-up may be split anywhere. It is not at risk in a gap between
        its rows. By default every subject is followed from time 0.
    censored_code : scalar or list, optional
        The codes of rows without an event. By default these are all the codes that are in neither
        `event_code` nor `terminal_code`.
    cluster_col : str, optional
        The column that labels independent groups of subjects, such as centres or families.
    weight_col : str, optional
        The column of weights, which must not change within a subject.

    Returns
    -------
    numpy.ndarray
        A structured array with one row for each row of `df`, in the same order. Its fields are
        ``event``, ``time``, ``entry`` and ``subject``, and ``cluster`` and ``weight`` if given.
        ``event`` is 0 for no event, 1 for a counted event, 2 for a terminal event and 3 for both.

    See Also
    --------
    xbootband.MeanCountBand : Estimate the mean number of events, with a simultaneous band.
    from_transitions : Build the outcome for multi-state data.
    from_frame : Build the outcome for the time to one event.

    Examples
    --------
    Unit 7 has two repairs on day 20 and is followed to day 90. Unit 9 has none in 60 days.

    >>> from xbootband.adapters import from_events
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
    """Check that the rows form one valid history per subject, and return their order.

    If `fields` has no "entry", the rows are a list of events, and their start times are added to it
    in place. `id_name` is the name of the subject column, for messages.
    """
    if "entry" not in fields:
        fields["entry"] = _starts_of_listed_events(fields, id_name)
    start, stop, status = fields["entry"], fields["time"], fields["event"]
    subjects = Subjects.in_order_of(id_name, fields["subject"], stop, start, _rank(status))
    subjects.check_order(start, stop)
    if not allow_gaps:
        subjects.refuse_gaps(start, stop)
    subjects.check_constant(fields)
    # Zero-length rows at the time of a terminal event are further events of that day.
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
    """Return a sort key for tied rows: counted events, then terminal events, then censoring."""
    return np.where(status == 0, 2 * TERMINAL, status)


def _starts_of_listed_events(fields: dict[str, Array], id_name: str) -> Array:
    """Return each row's start, which is the subject's previous time, or 0 for its first row."""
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
    """Return each row's status, made of the bits COUNTED and TERMINAL, and the codebook."""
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
    # A single unnamed code marks the end of follow-up, so it is not a misspelt terminal code.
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
