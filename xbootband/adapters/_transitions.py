"""The outcome for multi-state data, in which subjects move between named states.

States are numbered from 1. In each row, ``origin`` is the state held during ``(entry, time]``, and
``event`` is the state entered at ``time``, or 0 if the row ends without a transition.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._codes import Code, declared_codes, distinct_codes, holds, named_codes, normalise
from ._containers import Column
from ._fields import read_history_fields, read_roles
from ._legend import pack
from ._spelling import names_censoring, spelt_alike, stands_for_missing, text_pairs
from ._subjects import Subjects

_SOUNDS_CENSORED = re.compile(
    r"\W*(cens|cnsr|lost|ltfu|none$|0$|s0|end\b(?!.?stage)|no.?event|drop.?out)", re.IGNORECASE
)


def from_transitions(
    df: Any,
    id_col: Hashable,
    start_col: Hashable,
    stop_col: Hashable,
    from_col: Hashable,
    to_col: Hashable,
    censored_code: Any = "censor",
    *,
    transitions: Iterable[tuple[Any, Any]] | None = None,
    cluster_col: Hashable | None = None,
    weight_col: Hashable | None = None,
) -> Array:
    """Build the outcome `y` of `StateProbabilityBand` from a table of stays in states.

    Parameters
    ----------
    df : pandas, polars or pyarrow table, structured array, or dict of columns
        The table, with one row per stay in a state, in any order. A subject's first start is its
        entry time, and each later row must start where the previous one stopped.
    id_col : str
        The column that identifies the subject.
    start_col, stop_col : str
        The columns with the ends of the interval ``(start, stop]``, as numbers or timedeltas.
    from_col : str
        The column with the state held during the interval. States are text or numbers.
    to_col : str
        The column with the state entered at the end of the interval, or with `censored_code`.
    censored_code : scalar or list, default="censor"
        The codes in `to_col` for an interval that ends without a transition. Pass an empty list
        if no code means this.
    transitions : iterable of (from, to) pairs, optional
        The possible transitions. Any other transition in the data is an error. By default all
        are allowed.
    cluster_col : str, optional
        The column that labels independent groups of subjects, such as centres or families.
    weight_col : str, optional
        The column of weights, which must not change within a subject.

    Returns
    -------
    numpy.ndarray
        A structured array with one row for each row of `df`, in the same order. Its fields are
        ``event``, ``time``, ``entry``, ``subject`` and ``origin``, and ``cluster`` and ``weight``
        if given. ``origin`` is the state held and ``event`` the state entered, numbered from 1,
        with 0 for no transition. The array remembers the names of the states.

    See Also
    --------
    xbootband.StateProbabilityBand : Estimate the probability of a state, with a simultaneous band.
    from_events : Build the outcome for recurrent events.
    from_frame : Build the outcome for one event, or for competing causes.

    Examples
    --------
    One subject falls ill at time 4, and is still ill when censored at time 9.

    >>> from xbootband.adapters import from_transitions
    >>> stays = {"id": [1, 1], "start": [0, 4], "stop": [4, 9]}
    >>> stays |= {"from": ["well", "ill"], "to": ["ill", "censor"]}
    >>> y = from_transitions(stays, "id", "start", "stop", "from", "to")
    >>> y[["entry", "time", "origin", "event"]].tolist()
    [(0.0, 4.0, 2, 1), (4.0, 9.0, 1, 0)]
    """
    columns = read_roles(
        df,
        stop_col,
        event=to_col,
        entry=start_col,
        subject=id_col,
        origin=from_col,
        cluster=cluster_col,
        weight=weight_col,
    )
    fields, legend = read_history_fields(columns)
    origins, origin_index = distinct_codes(columns["origin"])
    targets, target_index = distinct_codes(columns["event"])
    censored = named_codes(censored_code)
    states = [code for code in dict.fromkeys(origins + targets) if code not in censored]
    number = {state: i for i, state in enumerate(states, 1)} | dict.fromkeys(censored, 0)
    fields["origin"] = np.array([number[code] for code in origins], np.int32)[origin_index]
    fields["event"] = np.array([number[code] for code in targets], np.int32)[target_index]

    _check_state_names(columns["event"], origins, targets, censored, transitions is not None)
    subjects = check_transitions(fields, columns["subject"].name, states, transitions)
    goes_on = np.isin(fields["event"], fields["origin"])
    subjects.warn_unless_closed(goes_on, (fields["event"] > 0) & ~goes_on)
    return pack(fields, replace(legend, codebook=tuple((code, number[code]) for code in states)))


def check_transitions(
    fields: dict[str, Array],
    id_name: str,
    states: list[Code],
    transitions: Iterable[tuple[Any, Any]] | None = None,
) -> Subjects:
    """Check that each subject's rows form one unbroken path, and return their order.

    `id_name` is the name of the subject column, and `states` lists the states by their numbers.
    """
    start, stop, origin, target = (fields[role] for role in ("entry", "time", "origin", "event"))
    names = [None, *states]
    subjects = Subjects.in_order_of(id_name, fields["subject"], start, stop)
    subjects.refuse(
        origin == 0,
        lambda row: "starts a row in the code for censoring, which is no state",
        "Give the state that it was in, or change censored_code.",
    )
    subjects.refuse(
        (start == stop) & (target > 0),
        lambda row: f"leaves {names[origin[row]]!r} at {stop[row]}, the moment that its row starts",
        "Record two moves at one time as one move, or put the first slightly earlier.",
    )
    subjects.check_order(start, stop)
    subjects.refuse_gaps(start, stop)
    subjects.check_constant(fields)
    subjects.refuse(
        origin == target,
        lambda row: f"moves from {names[origin[row]]!r} to the same state at {stop[row]}",
        "Where an interval ends without a move, use censored_code.",
    )
    held = np.where(target > 0, target, origin)[subjects.previous]
    subjects.refuse(
        subjects.follows & (origin != held),
        lambda row: (
            f"makes an impossible transition at {start[row]}: one row leaves it in "
            f"{names[held[row]]!r}, and the next starts in {names[origin[row]]!r}"
        ),
        "Correct the states, or add the missing move.",
    )
    if transitions is not None:
        subjects.refuse(
            (target > 0) & ~_allowed_moves(transitions, states)[origin, target],
            lambda row: (
                f"makes an impossible transition at {stop[row]}, from "
                f"{names[origin[row]]!r} to {names[target[row]]!r}"
            ),
            "Correct the row, or add the pair to transitions=.",
        )
    return subjects


def _allowed_moves(transitions: Iterable[tuple[Any, Any]], states: list[Code]) -> Array:
    """Return a boolean matrix whose entry [from, to] says whether that transition is allowed.

    Row and column 0 stand for no state, and absorb pairs that name a state absent from the data.
    """
    number = {state: i for i, state in enumerate(states, 1)}
    allowed = np.zeros((len(states) + 1,) * 2, dtype=bool)
    for pair in transitions:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"transitions must hold (from, to) pairs; got {pair!r}.")
        origin, target = (number.get(normalise(state), 0) for state in pair)
        allowed[origin, target] = True
    return allowed


def _sounds_censored(state: str) -> bool:
    return bool(_SOUNDS_CENSORED.match(state)) or names_censoring(state)


def _check_state_names(
    to: Column, origins: list[Code], targets: list[Code], censored: list[Code], has_graph: bool
) -> None:
    """Warn of a state that may be censoring, a missing value, or a typo for another state.

    `has_graph` says that the user listed the possible transitions.
    """
    if has_graph:  # every state has been named, or is about to be refused
        return
    confirm = "If it is a state, list the possible moves in transitions=."
    states = [code for code in dict.fromkeys(origins + targets) if code not in censored]
    is_found = set(censored) & {*targets, *declared_codes(to)}
    final = [state for state in states if state not in origins]
    suspects = [
        state
        for state in final
        if any(spelt_alike(state, code) for code in censored)
        or (censored and _sounds_censored(str(state)))
    ]
    if not suspects and censored and not is_found and len(final) > 1:
        suspects = final  # nobody at all is censored, which is rarer than another word for it
    if suspects:
        warn(
            f"{holds(to.name, targets)}, and {' or '.join(map(repr, suspects))} was read as a "
            "state that nobody leaves. If it means censored, pass it in censored_code=, which "
            f"takes a list; an empty one says that nothing does. {confirm}"
        )
    for state in states:
        if state not in suspects and stands_for_missing(state):
            warn(f"{state!r} was read as a state, but often stands for a missing value. {confirm}")
    for first, second in text_pairs(states):
        if spelt_alike(first, second):
            warn(
                f"{first!r} and {second!r} were read as two states. If they are one, spell it one "
                "way. Otherwise list the possible moves in transitions=."
            )
