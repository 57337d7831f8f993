"""The codes in an event or state column, and the codes that an argument names.

Codes are normalised before they are compared, so that the type in which a file stores them does not
matter.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._support._typing import Array
from ._columns import parse_number
from ._containers import Column, as_labels, decode

Code = int | float | str

_SPELLED_FLAGS = {"true": 1, "false": 0}
_MAX_LISTED_CODES = 10


def normalise(code: Any) -> Code:
    """Return a code's canonical form, in which 1, 1.0, "1", b"1" and True are all 1."""
    code = decode(code)
    if isinstance(code, str):
        code = _SPELLED_FLAGS.get(code.strip().lower(), code.strip())
    number = parse_number(code)
    if not np.isfinite(number):
        return str(code)
    return int(number) if number.is_integer() else number


def distinct_codes(column: Column) -> tuple[list[Code], Array]:
    """Return the codes in use, and each row's position among them.

    The codes are in a categorical's order, or else sorted with numbers before text.
    """
    values = column.values
    if values.dtype.kind == "O":
        positions: dict[Any, int] = {}
        index = np.array([positions.setdefault(item, len(positions)) for item in values])
        raw = list(positions)
    else:
        distinct, index = np.unique(values, return_inverse=True)
        raw = as_labels(distinct)
    found = [normalise(code) for code in raw]
    order = {code: rank for rank, code in enumerate(declared_codes(column))}
    codes = sorted(set(found), key=lambda code: (order.get(code, 0), isinstance(code, str), code))
    position = {code: i for i, code in enumerate(codes)}
    return codes, np.array([position[code] for code in found])[index]


def declared_codes(column: Column) -> list[Code]:
    """Return a categorical's levels, which are valid codes even if no row has them."""
    return [normalise(level) for level in column.levels or ()]


def named_codes(argument: Any) -> list[Code]:
    """Return the normalised codes in an argument that is None, one code or several."""
    if argument is None:
        return []
    several = isinstance(argument, Iterable) and not isinstance(argument, str | bytes)
    several = several and getattr(argument, "ndim", 1) > 0
    return [normalise(code) for code in (argument if several else [argument])]


def listed(codes: Sequence[Any]) -> str:
    """Format codes for a message, abbreviating a long list."""
    more = len(codes) - _MAX_LISTED_CODES
    return f"{list(codes[:_MAX_LISTED_CODES])}" + (f" and {more} more" if more > 0 else "")


def holds(name: str, codes: Sequence[Any]) -> str:
    """Return the clause of a message that says which codes a column holds."""
    return f"Column {name!r} holds the codes {listed(codes)}"
