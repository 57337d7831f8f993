"""The metadata that `y` carries about its source table: column names, codes and precision."""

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
    """The facts about the source table that the fields of `y` do not hold.

    A legend is stored in the metadata of y's dtype, which slices and pickles keep. Joining arrays
    from different sources drops it, so one table's legend never describes another's rows.
    """

    time_name: str | None = None
    event_name: str | None = None
    weight_name: str | None = None
    cluster_name: str | None = None
    codebook: Codebook = ()  # of the whole table, of which a slice may lack some codes
    names_event: bool = False  # whether event_code was given
    names_censoring: bool = False  # whether censored_code was given
    separate_subjects: bool = False
    # Whether the table's histories had gaps. If not, any gap comes from rows dropped afterwards.
    has_gaps: bool = False
    relative_error: float = DOUBLE
    absolute_error: float = 0.0
    resolution: Any = None  # the step of rounded times (number or timedelta); 0 if discrete
    is_current_status: bool | None = None  # whether every subject was examined only once
    rounded: str | None = None  # "down", "up" or "nearest", with a positive resolution

    @property
    def codes(self) -> list[Code]:
        return [code for code, _ in self.codebook]

    @property
    def rounding(self) -> Rounding:
        """The bound on the floating-point error of the times (unrelated to `rounded`)."""
        return Rounding(self.relative_error, self.absolute_error)

    def with_rounding(self, rounding: Rounding) -> "Legend":
        return replace(self, relative_error=rounding.relative, absolute_error=rounding.absolute)

    def as_dict(self) -> dict[str, Any]:
        """Return the entries that differ from their defaults, as plain data."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}


def legend_of(y: Any) -> Legend | None:
    """Return the legend that `y` carries, or None if it has none."""
    metadata = y.dtype.metadata if isinstance(y, np.ndarray) else None
    return Legend(**metadata[_KEY]) if metadata and _KEY in metadata else None


def pack(columns: dict[str, Array], legend: Legend | None = None) -> Array:
    """Return the columns as one structured array that carries the legend.

    The fields ``event`` and ``time`` come first, as scikit-survival expects.
    """
    roles = dict.fromkeys(["event", "time", *columns])
    dtype = np.dtype([(role, columns[role].dtype) for role in roles])
    if legend is not None and (entries := legend.as_dict()):
        dtype = np.dtype(dtype, metadata={_KEY: entries})
    y = np.empty(len(columns["time"]), dtype=dtype)
    for role in roles:
        y[role] = columns[role]
    return y
