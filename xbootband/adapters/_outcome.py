"""`Outcome`, the validated form of `y` that the estimators work with, and `read_outcome`.

Whatever form the input had, an `Outcome` has float64 times and no rows of weight zero, and shares
no memory with the caller's data.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support._distinct import distinct
from .._support._parameters import check_choice
from .._support._typing import Array, Floats
from . import _causes
from ._columns import as_weights
from ._containers import Column, check_rows_match, read_column, refuse_rows, warn_about_indexes
from ._fields import read_fields
from ._intervals import has_left_ends, read_left_ends, with_design
from ._legend import Legend, legend_of, pack
from ._lifelines import from_lifelines, is_lifelines_object
from ._roles import assign_roles
from ._rounding import SINGLE, as_typed
from ._status import unnamed_codes_message
from ._time import DEFAULT_UNIT, SECONDS_PER_UNIT, Clock, in_unit, tick_error

WEIGHT_TYPES = ("counts", "sampling")
_MAX_TOTAL_COUNT = 2.0**53
# Multiples of 1/2 that reach this size are taken for counts, so sampling weights are not suggested.
_MANY = 10
_ROW_FIELDS = ("time", "status", "entry", "weight", "cluster", "origin", "subject", "left")


@dataclass(frozen=True, eq=False)
class Outcome:
    """Validated survival data, with one item per row in each array.

    `status` is 0 for censoring, and otherwise identifies the event. Weights are positive. They
    count identical subjects unless `has_sampling_weights` is set.
    """

    time: Floats
    status: Array
    entry: Floats | None = None
    weight: Floats | None = None
    cluster: Array | None = None
    has_sampling_weights: bool = False
    time_unit: str | None = None
    # A history has a `subject`, which is also its `cluster` unless one was given. Between states,
    # `origin` is the one held during the row, and `status` the one entered; both count from 1.
    is_history: bool = False
    origin: Array | None = None
    notes: dict[str, Any] | None = field(default=None, repr=False)  # a Legend, as plain data
    subject: Array | None = None
    left: Floats | None = None  # if interval-censored, the event lies in (left, time]

    def __post_init__(self) -> None:
        if self.is_history and self.subject is None:  # as in stored formats before 3
            object.__setattr__(self, "subject", self.cluster)

    @property
    def legend(self) -> Legend:
        return Legend(**(self.notes or {}))

    @property
    def clock(self) -> Clock:
        """The unit and precision by which other times are read and compared with these."""
        legend = self.legend
        return Clock(self.time_unit, legend.time_name, legend.relative_error, legend.absolute_error)

    @property
    def resolution(self) -> float:
        """The step to which times were rounded, if the band is for the true times; else 0."""
        length = self.legend.resolution
        return self.clock.read_one(length, "resolution") if length else 0.0

    @property
    def is_coarse(self) -> bool:
        """Whether the band is for times that are known only to an interval."""
        return self.left is not None or bool(self.legend.resolution)

    def status_of(self, cause: Any) -> int:
        """Return the value in `status` for the cause or the state that the user names."""
        if self.origin is not None:
            return _causes.state_number(self.legend.codes, cause)
        return _causes.status_of(self.legend, cause)

    def cause_label(self, status: int) -> str:
        """Return the user's name for a value in `status`."""
        if self.origin is not None:
            return _causes.state_label(self.legend.codes, status)
        return _causes.cause_label(self.legend, status)

    @property
    def count(self) -> Floats | None:
        """The number of subjects that each row stands for, or None without count weights."""
        return None if self.has_sampling_weights else self.weight

    @property
    def n_subjects(self) -> int:
        return len(self.time) if self.count is None else int(self.count.sum())

    @property
    def n_weighted(self) -> int:
        """The number of clusters, else of rows with sampling weights, else 0.

        Each of these units needs a separate bootstrap weight.
        """
        if self.cluster is not None:
            return len(distinct(self.cluster))
        return len(self.time) * self.has_sampling_weights

    @property
    def is_iid(self) -> bool:
        """Whether subjects are independent and equally weighted."""
        return self.cluster is None and not self.has_sampling_weights

    def row_arrays(self) -> dict[str, Any]:
        """Return, by field name, the per-row arrays that are not None."""
        arrays = {name: getattr(self, name) for name in _ROW_FIELDS}
        return {name: array for name, array in arrays.items() if array is not None}

    def take(self, rows: Array) -> "Outcome":
        """Return the outcome of these rows, given as positions or as a mask."""
        return replace(self, **{name: array[rows] for name, array in self.row_arrays().items()})

    def as_y(self) -> Array:
        """Return the rows as a structured array that `fit` accepts."""
        columns = self.row_arrays()
        if self.is_history and np.array_equal(columns["subject"], columns["cluster"]):
            del columns["cluster"]
        return pack({"event": columns.pop("status"), **columns}, self.legend)

    def aligned_with(self, moment: float) -> "Outcome":
        """Return the outcome with its nearest time moved onto `moment`, if they are equal.

        Equal here means up to floating-point error. Otherwise the outcome is returned unchanged.
        """
        times = self.time if self.entry is None else np.concatenate([self.time, self.entry])
        if not len(times):
            return self
        nearest = times[np.argmin(np.abs(times - moment))]
        if nearest == moment or self.clock.snap(np.array(moment), nearest[None]) != nearest:
            return self

        def align(times: Floats) -> Floats:
            return np.where(times == nearest, moment, times)

        entry = None if self.entry is None else align(self.entry)
        return replace(self, time=align(self.time), entry=entry)

    def with_near_ties_merged(self) -> "Outcome":
        """Return a copy in which times that differ by floating-point error alone are tied."""
        merge = self.clock.rounding.merge
        if self.entry is None:
            return replace(self, time=merge(self.time))
        time, entry = np.split(merge(np.concatenate([self.time, self.entry])), 2)
        return replace(self, time=time, entry=entry)


def read_outcome(
    y: Any,
    sample_weight: Any = None,
    *,
    weight_type: str = "counts",
    time_unit: str | None = None,
    allow_causes: bool = False,
) -> tuple[Outcome, int]:
    """Validate any accepted form of `y` other than a history, and return it as an `Outcome`.

    The second result is the length of `y`, including the rows of weight zero that the outcome
    leaves out. Unless `allow_causes` is set, competing causes are refused.
    """
    if has_history_fields(y):
        estimator = "StateProbabilityBand" if "origin" in y.dtype.names else "MeanCountBand"
        raise ValueError(
            f"This y holds whole event histories, for {estimator}. For the time to a first "
            "event, build y with from_frame."
        )
    y = from_lifelines(y) if is_lifelines_object(y) else y
    columns = assign_roles(
        y[[name for name in y.dtype.names if name != "left"]] if has_left_ends(y) else y
    )
    fields, legend = _read_with_legend(columns, legend_of(y))
    if has_left_ends(y):
        fields["left"] = read_left_ends(y, fields["time"])
        legend = with_design(legend, fields, legend.is_current_status)
    if not allow_causes and fields["event"].dtype != bool:
        raise ValueError(unnamed_codes_message(legend.event_name or "event", legend.codes))
    outcome = build_outcome(fields, legend, sample_weight, weight_type, time_unit)
    warn_about_indexes(y=columns["time"], sample_weight=sample_weight)
    return outcome, len(fields["time"])


def has_history_fields(y: Any) -> bool:
    """Tell whether `y` has the fields of an outcome from `from_events` or `from_transitions`."""
    names = (y.dtype.names if isinstance(y, np.ndarray) else None) or ()
    return {"event", "time", "entry", "subject"} <= set(names)


def build_outcome(
    fields: dict[str, Array],
    legend: Legend,
    sample_weight: Any,
    weight_type: str,
    time_unit: str | None,
) -> Outcome:
    """Return validated fields as an `Outcome`, with numeric times and no rows of weight zero."""
    check_choice("weight_type", weight_type, WEIGHT_TYPES)
    if time_unit is not None:
        check_choice("time_unit", time_unit, SECONDS_PER_UNIT)
    times = {role: fields[role] for role in ("time", "entry", "left") if role in fields}
    if fields["time"].dtype.kind == "m":
        time_unit = time_unit or DEFAULT_UNIT
        legend = replace(legend, absolute_error=tick_error(fields["time"], time_unit))
        times = {role: in_unit(values, time_unit, role) for role, values in times.items()}
    elif legend.relative_error == SINGLE:
        times = {role: as_typed(values) for role, values in times.items()}

    weight = _read_weight(fields, legend, sample_weight, weight_type)
    outcome = Outcome(
        time=times["time"],
        status=fields["event"],
        entry=times.get("entry"),
        weight=weight,
        cluster=fields.get("cluster", fields.get("subject")),
        subject=fields.get("subject"),
        has_sampling_weights=weight is not None and weight_type == "sampling",
        time_unit=time_unit,
        is_history="subject" in fields,
        origin=fields.get("origin"),
        left=times.get("left"),
        notes=legend.as_dict() or None,
    )
    # Estimators keep the outcome, so it must not share memory with the caller's arrays.
    outcome = replace(outcome, **{name: rows.copy() for name, rows in outcome.row_arrays().items()})
    if weight is not None and not weight.all():
        outcome = outcome.take(weight > 0)
    if fields["time"].dtype.kind == "m":
        outcome = outcome.with_near_ties_merged()
    return outcome


def _read_with_legend(
    columns: dict[str, Column], carried: Legend | None
) -> tuple[dict[str, Array], Legend]:
    """Return the validated fields and their legend, reusing the one that `y` carried, if any."""
    if carried is None:
        return read_fields(columns, allow_causes=True)
    known = carried.rounding
    event = columns["event"].values
    statuses = [0, *(status for _, status in carried.codebook)]
    is_intact = event.dtype == bool or np.isin(event, statuses).all()
    if not is_intact:  # edited in place, so the codebook no longer describes it
        fields, found = read_fields(columns, allow_causes=True, known=known)
        carried = replace(carried, codebook=found.codebook, names_event=False)
    else:  # the codes were checked when y was built, so avoid repeating the warnings
        flags = Column("event", event > 0)
        fields, found = read_fields(columns | {"event": flags}, known=known)
        fields["event"] = event if event.max() > 1 else flags.values
    return fields, carried.with_rounding(found.rounding)


def _read_weight(
    fields: dict[str, Array], legend: Legend, sample_weight: Any, weight_type: str
) -> Floats | None:
    """Return the weights from `y` or `sample_weight`, or None. Counts must be whole numbers."""
    weight, name = fields.get("weight"), legend.weight_name or "weight"
    if sample_weight is not None:
        if weight is not None:
            raise ValueError("y carries weights and sample_weight was given too. Pass only one.")
        name = "sample_weight"
        column = read_column(sample_weight, name)
        weight = as_weights(column)
        check_rows_match([Column("y", fields["time"]), column])
    if weight is not None and weight_type == "counts":
        remedy = 'If each row is one subject, with a sampling weight, set weight_type="sampling".'
        if weight.max() >= _MANY and not np.any(2 * weight % 1):
            remedy = ""
        rounded = (
            "If a row stands for many subjects, round the counts to whole numbers. For a life "
            "table, give the withdrawals whole, with resolution= and rounding=."
        )
        is_fraction = weight != np.round(weight)
        refuse_rows(is_fraction, name, "is not a whole count", f"{rounded} {remedy}".strip())
        if weight.sum() > _MAX_TOTAL_COUNT:
            raise ValueError(f"The counts in {name!r} add up to more than 2**53. {remedy}".strip())
    return weight


def refuse_coarse_times(outcome: Outcome, what: str) -> None:
    """Raise if the times are rounded or interval-censored. `what` names the method refused."""
    if outcome.is_coarse:
        raise ValueError(
            f"{what} cannot allow for rounded times or intervals. For the curve of the times as "
            "recorded, build y with from_frame, and without resolution."
        )
