"""Reading event histories into an `Outcome`.

The adapters have checked them once. They are checked again, since slicing `y` may have broken one.
"""

from typing import Any

import numpy as np

from .._support._typing import Array
from ..adapters._columns import as_weights
from ..adapters._containers import Column, check_rows_match, column_names, read_column, read_named
from ..adapters._events import COUNTED, TERMINAL, complete_events
from ..adapters._fields import read_history_fields
from ..adapters._legend import Legend, legend_of
from ..adapters._outcome import Outcome, build_outcome, has_history_fields
from ..adapters._subjects import Subjects
from ..adapters._transitions import check_transitions


def read_events(
    y: Any, sample_weight: Any = None, *, weight_type: str = "counts", time_unit: str | None = None
) -> tuple[Outcome, int]:
    """Validate recurrent-event data, and return their outcome and the number of rows in `y`.

    `y` comes from `from_events`, or from `from_frame` with the subjects as clusters.
    """
    names = set(column_names(y) or ()) if isinstance(y, np.ndarray) else set()
    is_plain = (
        names & {"event", "time", "cluster", "subject"} == {"event", "time", "cluster"}
        and y.dtype["event"].kind == "b"
    )
    if not (has_history_fields(y) or is_plain) or "origin" in names:
        raise ValueError(
            "MeanCountBand needs to know each row's subject, and which events are terminal. "
            "Build y with xbootband.adapters.from_events."
        )
    fields, legend = _read(y, "cluster" if is_plain else "subject")
    fields["event"] = _read_numbers(y, "event", 0, COUNTED | TERMINAL).astype(np.int8)
    has_starts = "entry" in fields
    allow_gaps = is_plain or legend.has_gaps or not legend.codebook
    subjects = complete_events(fields, legend.cluster_name or "subject", allow_gaps)
    if is_plain and has_starts:  # from_events has not seen these rows
        subjects.warn_unless_closed(fields["event"] > 0, np.zeros(len(y), dtype=bool))
    return _build(fields, legend, sample_weight, weight_type, time_unit), len(y)


def read_transitions(
    y: Any, sample_weight: Any = None, *, weight_type: str = "counts", time_unit: str | None = None
) -> tuple[Outcome, int]:
    """Validate `y` from `from_transitions`, and return its outcome and its number of rows."""
    if not has_history_fields(y) or "origin" not in y.dtype.names:
        raise ValueError(
            "StateProbabilityBand needs each row's subject and states. Build y with "
            "xbootband.adapters.from_transitions."
        )
    fields, legend = _read(y, "subject")
    states = legend.codes
    if not states:
        raise ValueError(
            "y has lost the names of its states, as when it is saved with NumPy or joined to "
            "another. Build it in one call of from_transitions, and store it with pickle."
        )
    fields["event"] = _read_numbers(y, "event", 0, len(states))
    fields["origin"] = _read_numbers(y, "origin", 1, len(states))
    check_transitions(fields, legend.cluster_name or "subject", states)
    return _build(fields, legend, sample_weight, weight_type, time_unit), len(y)


def _read(y: Array, subject: str) -> tuple[dict[str, Array], Legend]:
    """Return the fields and legend of `y`, taking the column named `subject` as the subjects."""
    legend = legend_of(y) or Legend()
    columns = {
        "subject" if name == subject else name: read_named(y, name)
        for name in column_names(y) or ()
    }
    fields, found = read_history_fields(columns, legend.rounding)
    return fields, legend.with_rounding(found.rounding)


def _read_numbers(y: Array, name: str, low: int, high: int) -> Array:
    """Return a field of integer codes, or raise if any lies outside [low, high]."""
    values = np.asarray(y[name])
    if values.dtype.kind not in "biu" or values.min() < low or values.max() > high:
        raise ValueError(
            f"The field {name!r} of y has been changed. Build y afresh from the table."
        )
    return values


def _build(
    fields: dict[str, Array],
    legend: Legend,
    sample_weight: Any,
    weight_type: str,
    time_unit: str | None,
) -> Outcome:
    """Return the outcome, after checking that each subject has the same weight in all its rows."""
    if sample_weight is not None:
        column = read_column(sample_weight, "sample_weight")
        check_rows_match([Column("y", fields["time"]), column])
        subjects = Subjects.in_order_of(legend.cluster_name or "subject", fields["subject"])
        subjects.check_constant({"weight": as_weights(column)})
    return build_outcome(fields, legend, sample_weight, weight_type, time_unit)
