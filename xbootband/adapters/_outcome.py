"""The one validated form that every input takes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support._parameters import check_choice, check_count
from .._support._typing import Array, Floats
from ._columns import check_equal_lengths, read_weights, refuse_rows
from ._lifelines import from_lifelines, is_lifelines_object
from ._roles import assign_roles
from ._status import unnamed_codes_message
from ._tables import read_fields
from ._time import DEFAULT_UNIT, SECONDS_PER_UNIT, Clock, in_unit, merge_near_ties, nearly_equal

WEIGHT_TYPES = ("counts", "sampling")
_MAX_TOTAL_COUNT = 2.0**53
_ROW_FIELDS = ("time", "status", "entry", "weight", "cluster")


@dataclass(frozen=True, eq=False)
class Outcome:
    """Rows of survival data. `status` is 0 for censoring; weights are positive."""

    time: Floats
    status: Array
    entry: Floats | None = None
    weight: Floats | None = None
    cluster: Array | None = None
    has_sampling_weights: bool = False
    time_unit: str | None = None

    @property
    def clock(self) -> Clock:
        return Clock(self.time_unit)

    def status_of(self, cause: Any) -> int:
        """The value in `status` for the cause that the user names."""
        return check_count("cause", cause)

    def cause_label(self, status: int) -> str:
        """The user's name for a value in `status`."""
        return f"cause {status}"

    @property
    def count(self) -> Floats | None:
        """How many subjects each row stands for, unless it is one throughout."""
        return None if self.has_sampling_weights else self.weight

    @property
    def n_subjects(self) -> int:
        return len(self.time) if self.count is None else int(self.count.sum())

    @property
    def is_iid(self) -> bool:
        """Whether subjects are independent and equally weighted."""
        return self.cluster is None and not self.has_sampling_weights

    def row_arrays(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ROW_FIELDS}
        return {name: array for name, array in arrays.items() if array is not None}

    def take(self, rows: Array) -> "Outcome":
        return replace(self, **{name: array[rows] for name, array in self.row_arrays().items()})

    def aligned_with(self, moment: float) -> "Outcome":
        """Move times that differ from `moment` by rounding error alone onto it."""

        def align(times: Floats) -> Floats:
            return np.where(nearly_equal(times, moment), moment, times)

        entry = None if self.entry is None else align(self.entry)
        return replace(self, time=align(self.time), entry=entry)

    def with_near_ties_merged(self) -> "Outcome":
        if self.entry is None:
            return replace(self, time=merge_near_ties(self.time))
        time, entry = np.split(merge_near_ties(np.concatenate([self.time, self.entry])), 2)
        return replace(self, time=time, entry=entry)


def read_outcome(
    y: Any,
    sample_weight: Any = None,
    *,
    weight_type: str = "counts",
    time_unit: str | None = None,
    allow_causes: bool = False,
) -> tuple[Outcome, int]:
    """Validate any accepted input. Also returns its length, which counts rows of weight zero."""
    check_choice("weight_type", weight_type, WEIGHT_TYPES)
    if time_unit is not None:
        check_choice("time_unit", time_unit, SECONDS_PER_UNIT)
    columns = assign_roles(from_lifelines(y) if is_lifelines_object(y) else y)
    fields = read_fields(columns, allow_causes=True)
    if not allow_causes and fields["event"].dtype != bool:
        codes = np.unique(fields["event"]).tolist()
        raise ValueError(unnamed_codes_message(columns["event"][0], codes))
    if time_unit is None and fields["time"].dtype.kind == "m":
        time_unit = DEFAULT_UNIT

    weight = _read_weight(fields, sample_weight, weight_type)
    outcome = Outcome(
        time=in_unit(fields["time"], time_unit, "time"),
        status=fields["event"],
        entry=in_unit(fields["entry"], time_unit, "entry") if "entry" in fields else None,
        weight=weight,
        cluster=fields.get("cluster"),
        has_sampling_weights=weight is not None and weight_type == "sampling",
        time_unit=time_unit,
    )
    # Estimators keep the outcome, so it must not share memory with the caller's arrays.
    outcome = replace(outcome, **{name: rows.copy() for name, rows in outcome.row_arrays().items()})
    if weight is not None and not weight.all():
        outcome = outcome.take(weight > 0)
    return outcome.with_near_ties_merged(), len(fields["time"])


def _read_weight(fields: dict[str, Array], sample_weight: Any, weight_type: str) -> Floats | None:
    weight, name = fields.get("weight"), "weight"
    if sample_weight is not None:
        if weight is not None:
            raise ValueError("y carries weights and sample_weight was given too. Pass only one.")
        name = "sample_weight"
        weight = read_weights(sample_weight, name)
        check_equal_lengths([("y", fields["time"]), (name, weight)])
    if weight is not None and weight_type == "counts":
        remedy = 'For sampling or inverse-probability weights, set weight_type="sampling".'
        refuse_rows(weight != np.round(weight), name, "is not a whole count", remedy)
        if weight.sum() > _MAX_TOTAL_COUNT:
            raise ValueError(f"The counts in {name!r} add up to more than 2**53. {remedy}")
    return weight
