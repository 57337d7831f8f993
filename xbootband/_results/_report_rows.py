"""The numbers in a trial's table: a row for each measure of each group, and of each pair.

The limits are pointwise, since a table is read one cell at a time. The p-value of a difference is
the one that its limit implies under a normal approximation, so that the two always agree.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .._risk._table import build_risk_table
from .._support._typing import Floats, Times
from .._support._wording import capitalised, in_lower_case, interval_text, listed, moment
from ._band import Band, values_at
from ._labelled_fit import LabelledFit


class Row(NamedTuple):
    """One measure of one group, or of that group against a `reference`. Both are positions."""

    measure: str
    heading: str  # its row in the formatted table
    group: int
    text: str  # its cell there
    reference: int | None = None
    time: float = np.nan
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan


@dataclass
class RowMaker:
    """Makes the rows at the `times`, and collects the reasons for those that it leaves out."""

    fits: Sequence[LabelledFit]
    times: Floats
    is_adjusted: bool
    omissions: dict[str, list[str]] = field(default_factory=dict)

    def leave_out(self, what: str, reason: str) -> None:
        if what not in (known := self.omissions.setdefault(reason, [])):
            known.append(what)

    def of_group(self, group: int) -> Iterator[Row]:
        """Yield the counts, the median, the curve and the restricted mean of one group."""
        labelled = self.fits[group]
        fit, counts, quantity = labelled.fit, labelled.counts, labelled.quantity
        for measure, count in ("subjects", counts.n_subjects), ("events", counts.events.total):
            yield Row(measure, capitalised(measure), group, f"{count:,}", estimate=count)
        if fit.outcome.is_history or fit.outcome.left is not None:
            self.leave_out("the median follow-up", "it needs one known time for each subject")
        else:
            median = median_follow_up(labelled)
            heading, text = self._heading("Median follow-up", has_unit=True), _time_text(median)
            yield Row("median_follow_up", heading, group, text, estimate=median)
        if labelled.has_median:
            yield self._median(group)
        else:
            self.leave_out("the median", f"the {quantity.label.lower()} has none")
        yield from self._of_curve(quantity.name, labelled.title, fit.band_at(None, True), group)
        area = fit.restricted_mean_at(None, True)
        yield from self._of_area("restricted_mean", quantity.area.label, area, group)

    def of_pair(self, pair: tuple[int, int], band_of: Callable[[str], Band]) -> Iterator[Row]:
        """Yield a pair's differences. `band_of` gives those of the kind "difference" or "area"."""
        first, second = pair
        rows = [
            *self._of_curve("difference", "Difference", band_of("difference"), second, first),
            *self._of_area(
                "restricted_mean_difference",
                "Difference in restricted mean",
                band_of("area"),
                second,
                first,
            ),
        ]
        band = band_of("area")
        yield from (row._replace(p_value=implied_p_value(row, band)) for row in rows)

    def _median(self, group: int) -> Row:
        found = self.fits[group].fit.quantiles(0.5, pointwise=True)
        estimate, lower, upper = map(float, (found.estimate, found.lower, found.upper))
        limits = f"to {moment(upper)}" if upper < np.inf else "or later"
        text = f"{_time_text(estimate)} ({moment(lower)} {limits})"
        heading = self._heading("Median", has_unit=True, is_estimate=True)
        return Row("median", heading, group, text, None, np.nan, estimate, lower, upper)

    def _of_curve(
        self, measure: str, name: str, band: Band, group: int, reference: int | None = None
    ) -> Iterator[Row]:
        is_percent = self.fits[0].quantity.is_probability
        unit = (", %" if reference is None else ", % points") * is_percent
        for time, values in self._read(band, self.times, name):
            heading = self._heading(f"{name} at {self._moment(time)}{unit}", is_estimate=True)
            text = interval_text(values, band.side)
            if is_percent:
                text = interval_text([100 * x for x in values], band.side, 1)
            yield Row(measure, heading, group, text, reference, time, *values)

    def _of_area(
        self, measure: str, name: str, band: Band, group: int, reference: int | None = None
    ) -> Iterator[Row]:
        for time, values in self._read(band, self.times[-1:], name):
            heading = self._heading(f"{name} to {self._moment(time)}", is_estimate=True)
            yield Row(
                measure, heading, group, interval_text(values, band.side), reference, time, *values
            )

    def _read(self, band: Band, times: Floats, name: str) -> Iterator[tuple[float, list[float]]]:
        """Yield the estimate and the limits at each of the times that is in the band's window."""
        clock = self.fits[0].fit.outcome.clock
        for time, moved in zip(times.tolist(), clock.snap(times, band.time), strict=True):
            if band.time[0] <= moved <= band.time[-1]:
                yield time, [float(x) for x in values_at(band, np.array(moved)).values()]
            else:
                reason = f"{self._moment(time)} is outside a group's window"
                self.leave_out(f"the {in_lower_case(name)}", reason)

    def _heading(self, name: str, has_unit: bool = False, is_estimate: bool = False) -> str:
        unit = self.fits[0].fit.outcome.clock.unit
        name += f", {unit}" * bool(has_unit and unit)
        return name + " (adjusted)" * (is_estimate and self.is_adjusted)

    def _moment(self, time: float) -> str:
        return f"{moment(time)} {self.fits[0].fit.outcome.clock.unit or ''}".strip()

    @property
    def omission_text(self) -> str:
        sentences = (
            f"{capitalised(listed(what))}: {reason}." for reason, what in self.omissions.items()
        )
        return "\n".join(sentences)


def report_times(fits: Sequence[LabelledFit], t: Times | None) -> Floats:
    """Return the table's times in order. The default depends on the length of follow-up alone."""
    if t is None:
        ends = [each.fit.curve.tau for each in fits]
        if not (fits[0].fit.outcome.is_history or fits[0].fit.outcome.left is not None):
            ends += map(median_follow_up, fits)
        unit = 10 ** np.floor(np.log10(end := min(ends)))
        rounded = np.floor(end / unit) * unit
        return np.array([rounded if rounded > fits[0].counts.start else end])
    times = np.unique(fits[0].fit.outcome.clock.locate(t, fits[0].fit.band.time)[0])
    if not (len(times) and np.isfinite(times).all() and times[0] >= 0):
        raise ValueError(f"t must hold one or more finite times from 0 on; got {t!r}.")
    return times


def median_follow_up(labelled: LabelledFit) -> float:
    """Return the median of the reverse Kaplan-Meier curve, in which censoring is the event.

    As in R, it is the middle of any stretch on which that curve is exactly one half.
    """
    outcome = labelled.counts.outcome
    reverse = replace(outcome, status=outcome.status == 0, cluster=None)
    if not reverse.status.any():
        return np.inf
    table = build_risk_table(reverse, labelled.counts.start, "last")
    followed = np.cumprod(1 - table.jump)
    ends = [table.time[reached] for reached in (followed <= 0.5 + 1e-9, followed < 0.5 - 1e-9)]
    return float(np.mean([each[0] for each in ends if len(each)] or np.inf))


def implied_p_value(row: Row, band: Band) -> float:
    """Return the p-value for no difference that the row's limit towards zero implies.

    It is one-sided if the `band` is.
    """
    n_sides = 2 if band.side == "both" else 1
    is_lower = row.estimate >= 0 if n_sides == 2 else band.side == "lower"
    reach = row.estimate - (row.lower if is_lower else row.upper)
    if not reach:
        return float(not row.estimate)
    z = ndtri(1 - (1 - band.confidence_level) / n_sides) * row.estimate / reach
    return float(n_sides * ndtr(-z))


def _time_text(time: float) -> str:
    return moment(time) if time < np.inf else "not reached"
