"""What `y` remembers of the table that it came from."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._support._typing import Array
from ._codes import Code
from ._rounding import DOUBLE, Rounding
from ._status import Codebook

_KEY = "xbootband"


@dataclass(frozen=True)
class Legend:
    """It travels as the metadata of y's dtype, which slices and pickles keep.

    Joining arrays of different origin drops it, so no table's legend can describe another's rows.
    """

    time_name: str | None = None
    event_name: str | None = None
    weight_name: str | None = None
    cluster_name: str | None = None
    codebook: Codebook = ()  # of the whole table, of which a slice may lack some codes
    names_event: bool = False  # whether event_code was given
    names_censoring: bool = False
    separate_subjects: bool = False
    has_gaps: bool = False  # in the table's histories; others come from rows that were dropped
    relative_error: float = DOUBLE
    absolute_error: float = 0.0
    resolution: Any = None  # a tick's length, as a number or a timedelta; 0 if time is discrete
    is_current_status: bool | None = None  # of intervals: every subject was seen once
    rounded: str | None = None  # how times were brought to their ticks

    @property
    def codes(self) -> list[Code]:
        return [code for code, _ in self.codebook]

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.relative_error, self.absolute_error)

    def with_rounding(self, rounding: Rounding) -> "Legend":
        return replace(self, relative_error=rounding.relative, absolute_error=rounding.absolute)

    def as_dict(self) -> dict[str, Any]:
        """The entries that differ from the defaults, as plain data."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}


def legend_of(y: Any) -> Legend | None:
    metadata = y.dtype.metadata if isinstance(y, np.ndarray) else None
    return Legend(**metadata[_KEY]) if metadata and _KEY in metadata else None


def pack(columns: dict[str, Array], legend: Legend | None = None) -> Array:
    """One structured array, with event and time first as scikit-survival expects."""
    roles = dict.fromkeys(["event", "time", *columns])
    dtype = np.dtype([(role, columns[role].dtype) for role in roles])
    if legend is not None and (entries := legend.as_dict()):
        dtype = np.dtype(dtype, metadata={_KEY: entries})
    y = np.empty(len(columns["time"]), dtype=dtype)
    for role in roles:
        y[role] = columns[role]
    return y
