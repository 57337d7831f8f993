"""Event codes, as True/False or as integer causes with 0 for censored."""

from typing import Any

import numpy as np

from .._support._typing import Array
from ._columns import parse_number, read_column

_SPELLED_FLAGS = {"true": 1, "false": 0}
_MAX_LISTED_CODES = 10


def read_status(
    values: Any,
    name: str,
    event_code: Any = None,
    censored_code: Any = None,
    *,
    allow_causes: bool = False,
) -> Array:
    """Translate a column of codes. Unnamed codes pass only where 0 can be censoring."""
    column = read_column(values, name)
    if column.dtype.kind == "b" and event_code is None and censored_code is None:
        return column
    codes, index = _distinct_codes(column)
    found = f"Column {name!r} holds the codes {_listed(codes)}"
    is_event = _match(codes, event_code, "event_code", found)
    is_censored = _match(codes, censored_code, "censored_code", found)
    are_causes = all(isinstance(code, int) and 0 <= code < 2**31 for code in codes)

    if event_code is not None and censored_code is not None:
        if (is_event & is_censored).any():
            raise ValueError("event_code and censored_code overlap. Give each code one meaning.")
        status = np.where(is_event, 1, np.where(is_censored, 0, 2))
    elif event_code is not None:
        status = is_event
    elif censored_code is not None:
        others = [code for code, censored in zip(codes, is_censored, strict=True) if not censored]
        if len(others) > 1 and not (are_causes and 0 not in others):
            raise ValueError(f"{found}. Also name the cause of interest with event_code=.")
        status = np.where(is_censored, 0, codes) if len(others) > 1 else ~is_censored
    elif set(codes) <= {0, 1} or (are_causes and (allow_causes or 0 in codes)):
        status = np.array(codes)
    else:
        raise ValueError(unnamed_codes_message(name, codes))
    return status.astype(bool if status.max() <= 1 else np.int32)[index]


def unnamed_codes_message(name: str, codes: list[Any]) -> str:
    return (
        f"Column {name!r} holds the codes {_listed(codes)}, not 0/1 or True/False. Name the "
        f"event's code in from_arrays or from_frame, such as event_code={codes[-1]!r}; all other "
        "codes then count as censored. For competing risks, pass censored_code= and use "
        "CumulativeIncidenceBand."
    )


def _distinct_codes(column: Array) -> tuple[list[Any], Array]:
    if column.dtype.kind == "O":
        column = np.array([str(item) for item in column])
    raw, index = np.unique(column, return_inverse=True)
    return [_normalise(code) for code in raw.tolist()], index


def _normalise(code: Any) -> Any:
    """Make 1, 1.0, "1" and True one code."""
    if isinstance(code, bytes):
        code = code.decode()
    if isinstance(code, str):
        code = _SPELLED_FLAGS.get(code.strip().lower(), code.strip())
    number = parse_number(code)
    if not np.isfinite(number):
        return code
    return int(number) if number.is_integer() else number


def _match(codes: list[Any], wanted: Any, argument: str, found: str) -> Array:
    if wanted is None:
        return np.zeros(len(codes), dtype=bool)
    several = isinstance(wanted, list | tuple | set | np.ndarray)
    targets = [_normalise(code) for code in (wanted if several else [wanted])]
    matches = np.array([code in targets for code in codes])
    # A sample with a single code may simply have nobody censored.
    if not matches.any() and (argument == "event_code" or len(set(codes)) > 1):
        raise ValueError(f"{found}; {argument}={wanted!r} is not among them. Pick one of those.")
    return matches


def _listed(codes: list[Any]) -> str:
    distinct = list(dict.fromkeys(codes))
    more = len(distinct) - _MAX_LISTED_CODES
    return f"{distinct[:_MAX_LISTED_CODES]}" + (f" and {more} more" if more > 0 else "")
