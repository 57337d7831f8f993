"""Translation between the user's names for causes or states and the integer statuses in `y`.

A code is a value in the user's event column, such as 3 or "relapse". A status is what `y` stores
for it: 0 for censoring, and a positive integer for each cause or state.
"""

from numbers import Integral
from typing import Any

from .._support._errors import UnfittableDataError
from ._codes import Code, listed, named_codes
from ._legend import Legend


def codes_of(legend: Legend, status: int) -> list[Code]:
    """Return the user's codes that were translated to this status."""
    return [code for code, value in legend.codebook if value == status]


def status_of(legend: Legend, cause: Any) -> int:
    """Return the status that a `cause` argument means, or raise if that cannot be told.

    `cause` is normally one of the user's codes. If `y` has no codebook, it is the status itself.
    """
    named = [] if isinstance(cause, bool) else named_codes(cause)
    if len(named) != 1 or (isinstance(cause, Integral) and int(cause) < 0 and not legend.codebook):
        raise ValueError(f"cause must be one code, such as 1 or 'relapse'; got {cause!r}.")
    [code] = named
    causes = {code: status for code, status in legend.codebook if status}
    if not legend.codebook and isinstance(code, int) and code > 0:
        return code
    no_code_was_named = not (legend.names_event or legend.names_censoring)
    if not legend.codebook or (isinstance(code, str) and no_code_was_named):
        raise ValueError(
            f"cause={cause!r} is no positive integer, and y does not know the codes of its table. "
            "Build y in one call of from_frame or from_arrays, with censored_code=."
        )
    # With event_code, cause 1 is the event and cause 2 is the rest, whatever their codes.
    if legend.names_event and isinstance(cause, Integral) and cause in {1, 2} & {*causes.values()}:
        return int(cause)
    if code in causes:
        pooled = codes_of(legend, causes[code])
        if len(pooled) > 1:
            raise ValueError(
                f"event_code= made one cause of the codes {listed(pooled)}, so cause={cause!r} "
                "cannot be told apart. Build y with censored_code= alone to keep every cause."
            )
        return causes[code]
    if code == 1 and len(causes) == 1 and 1 in causes.values():
        return 1
    # With at most one observed cause, an unused code may be a rare cause. Its curve is then flat.
    is_unused = all(code not in pair for pair in legend.codebook)
    if isinstance(code, int) and code > 0 and is_unused and len(causes) <= 1:
        return code
    raise UnfittableDataError(
        f"No row of {legend.event_name or 'event'!r} has cause={cause!r}. Name the cause of "
        f"interest with cause=, as one of the causes {listed(list(causes))}."
    )


def state_number(states: list[Code], wanted: Any) -> int:
    """Return the number, counted from 1, of the state that the user names."""
    named = named_codes(wanted)
    if len(named) != 1 or named[0] not in states:
        raise ValueError(f"state must be one of {listed(states)}; got {wanted!r}.")
    return states.index(named[0]) + 1


def state_label(states: list[Code], number: int) -> str:
    """Return the display name of the state with this number, counted from 1."""
    state = states[number - 1]
    return state if isinstance(state, str) else f"state {state}"


def cause_label(legend: Legend, status: int) -> str:
    """Return the display name of a cause, in the user's codes where they are known."""
    codes = codes_of(legend, status)
    if not codes or codes == [status]:
        return f"cause {status}"
    text = " or ".join(map(str, codes))
    if any(isinstance(code, str) for code in codes):
        return text
    return f"{legend.event_name or 'code'} {text}"
