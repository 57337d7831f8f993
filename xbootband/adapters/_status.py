"""Translation of the user's event codes into the status that `y` stores.

With one kind of event the status is boolean. With competing causes it is an integer, which is 0 for
censoring. The codebook records the translation, so that causes can be named by their codes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._codes import Code, declared_codes, distinct_codes, holds, listed, named_codes
from ._containers import Column
from ._spelling import names_censoring, spelt_alike, stands_for_missing, text_pairs

Codebook = tuple[tuple[Code, int], ...]  # each of the user's codes, with its status


def read_status(
    column: Column, event_code: Any = None, censored_code: Any = None, *, allow_causes: bool = False
) -> tuple[Array, Codebook]:
    """Return each row's status, and the codebook that maps the user's codes to statuses.

    If neither `event_code` nor `censored_code` is given, the codes must be booleans or non-negative
    integers, and 0 means censored. Integers without a 0 might code censoring as 1 or 2, so they are
    refused unless all are 1 or `allow_causes` is set.
    """
    if event_code is None and censored_code is None:
        return _read_unnamed(column, allow_causes)
    codes, index = distinct_codes(column)
    events, censored = named_codes(event_code), named_codes(censored_code)
    found = holds(column.name, codes)
    if set(events) & set(censored):
        raise ValueError("event_code and censored_code overlap. Give each code one meaning.")
    if event_code is not None and not set(events) & set(codes):
        raise ValueError(
            f"{found}; event_code={event_code!r} is not among them. Pick one of those."
        )

    others = [code for code in codes if code not in events + censored]
    if event_code is not None:
        meaning = dict.fromkeys(others, 0 if censored_code is None else 2)
    elif len(others) > 1 and _can_be_statuses(others) and 0 not in others:
        meaning = {code: int(code) for code in others}
    else:
        meaning = {code: rank for rank, code in enumerate(others, 1)}
    meaning |= dict.fromkeys(events, 1) | dict.fromkeys(censored, 0)

    for argument, named in (("event_code", events), ("censored_code", censored)):
        check_absent_codes(column, codes, argument, named, others)
    warn_about_stray_codes(column.name, {code: meaning[code] for code in codes}, others)
    codebook = tuple((code, meaning[code]) for code in codes)
    return _translate(codebook, index), codebook


def _read_unnamed(column: Column, allow_causes: bool) -> tuple[Array, Codebook]:
    """Return the status and codebook of a column for which no argument names a code."""
    codebook: Codebook = ()
    if column.values.dtype.kind == "b":
        status = column.values
    else:
        codes, index = distinct_codes(column)
        if not _can_be_statuses(codes) or not (allow_causes or 0 in codes or codes == [1]):
            raise ValueError(unnamed_codes_message(column.name, codes))
        codebook = tuple((code, int(code)) for code in codes)
        status = _translate(codebook, index)
        warn_about_stray_codes(column.name, dict(codebook), codes)
    if names_censoring(column.name):
        warn(
            f"Column {column.name!r} was read with 0 or False as censored, but its name suggests "
            "the opposite, which would invert the curve. Say which is meant in from_frame or "
            "from_arrays: event_code=0 if 0 is the event, as in CDISC's CNSR, or censored_code=0."
        )
    return status, codebook if status.dtype != bool else ()


def _can_be_statuses(codes: Sequence[Code]) -> bool:
    """Tell whether all the codes are non-negative integers that fit in an int32."""
    return all(isinstance(code, int) and 0 <= code < 2**31 for code in codes)


def _translate(codebook: Codebook, index: Array) -> Array:
    """Return each row's status from its position in the codebook; boolean if none exceeds 1."""
    status = np.array([status for _, status in codebook])
    return status.astype(bool if status.max() <= 1 else np.int32)[index]


def unnamed_codes_message(name: str, codes: Sequence[Code]) -> str:
    """Return the error text for a column whose codes need `event_code` or `censored_code`."""
    return (
        f"{holds(name, codes)}, not 0/1 or True/False. Say which of them is the event with "
        "event_code= in from_arrays or from_frame; all other codes then count as censored. For "
        "competing risks, pass censored_code=, and cause= to fit_curves, CumulativeIncidenceBand, "
        "CoxIncidenceBand or DoublyRobustBand: one minus a survival for one cause is no incidence."
    )


def check_absent_codes(
    column: Column, codes: list[Code], argument: str, named: list[Code], unnamed: list[Code]
) -> None:
    """Warn or raise if an argument names a code that no row has, and a typo could be why.

    `codes` are those in the column, `named` those in the argument called `argument`, and `unnamed`
    those in the column that could have been meant instead.
    """
    absent = [code for code in named if code not in codes + declared_codes(column)]
    if not absent or not unnamed:  # with every code accounted for, none can have been meant
        return
    complaint = f"{holds(column.name, codes)}; {listed(absent)} in {argument} is not among them"
    meant = [code for code in unnamed if any(spelt_alike(code, typed) for typed in absent)]
    if len(absent) == len(named) and argument == "censored_code":
        if meant and len(codes) > 1:
            raise ValueError(f"{complaint}. Did you mean {meant[0]!r}?")
        if meant or (len(codes) > 1 and not (absent == [0] and _can_be_statuses(codes))):
            warn(
                f"{complaint}, so nobody counts as censored. Correct it, or pass "
                "censored_code=[] if that is so."
            )
    else:
        hint = f" Did you mean {meant[0]!r}?" if meant else ""
        warn(f"{complaint}, and matched no row.{hint} Correct it, or leave it out.")


def warn_about_stray_codes(name: str, meaning: dict[Code, int], unnamed: list[Code]) -> None:
    """Warn of codes that no argument names, and that look like typos or missing values.

    `meaning` maps every code in the column to its status.
    """

    def reading(code: Code) -> str:
        return "an event" if meaning[code] else "censored"

    remedy = "Mend those rows, or name the code in event_code= or censored_code= to confirm."
    for code in filter(stands_for_missing, unnamed):
        warn(
            f"Column {name!r} holds {code!r}, which often stands for a missing value. It was "
            f"read as {reading(code)}. {remedy}"
        )
    spelt = {str(code): code for code in meaning}
    for pair in text_pairs(spelt):
        known, stray = sorted((spelt[text] for text in pair), key=unnamed.__contains__)
        if stray in unnamed and meaning[known] != meaning[stray] and spelt_alike(known, stray):
            other = "another cause" if meaning[known] and meaning[stray] else reading(stray)
            warn(
                f"Column {name!r} holds both {known!r} and {stray!r}. The first was read as "
                f"{reading(known)}, and the second as {other}. {remedy}"
            )
