"""Quantile intervals read off a band."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._curves import OTHER_SIDE, quantity_named
from .._support._extras import import_extra
from .._support._printout import Printable, Printout, Table
from .._support._typing import Array, Floats, Frame
from .._support._wording import limits_name, moment, spread_rows
from ._band import Band

# A product limit that is 1/2 exactly may be computed a hair above it.
_ROUNDING = 1e-12
_PRINTED_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class QuantileIntervals(Printable):
    """Quantiles of the survival time, with intervals that hold all at once unless pointwise.

    Attributes
    ----------
    probability : ndarray
        The share that has failed; 0.5 is the median.
    estimate : ndarray
        The first time by which that share has failed, of the cause if there are several; inf if it
        never has. It may lie beyond tau. For a Cox model, this and the limits have a row a profile.
    lower : ndarray
        The same for the limit that gets there first; tau if it never gets there.
    upper : ndarray
        The same for the other limit; inf, an open end, if it does not get there by tau.
    title : str
        What printing it says that it is.
    """

    probability: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    title: str = "Quantiles"

    def to_frame(self) -> Frame:
        """A pandas frame with one row per probability; for Cox models, per profile too."""
        return import_extra("pandas").DataFrame(self._columns())

    def _columns(self) -> dict[str, Array]:
        columns: dict[str, Array] = {"probability": np.resize(self.probability, self.estimate.size)}
        if self.estimate.ndim > self.probability.ndim:
            profile = np.repeat(range(len(self.estimate)), self.probability.size)
            columns = {"profile": profile, **columns}
        return columns | {n: np.ravel(getattr(self, n)) for n in ("estimate", "lower", "upper")}

    def _printout(self) -> Printout:
        rows = spread_rows(self.estimate.size, _PRINTED_ROWS)
        columns = [(name, list(map(moment, v[rows]))) for name, v in self._columns().items()]
        parts: Printout = [self.title, Table(columns, n_rows=self.estimate.size)]
        if not np.isfinite([self.estimate, self.lower, self.upper]).all():
            parts.append("An infinite value is open: a curve or its limit does not get that far.")
        return parts


def quantile_intervals(
    band: Band, start: float, steps: tuple[Floats, Floats], probability: ArrayLike
) -> QuantileIntervals:
    """`steps` are the estimate's times and values, to the end of follow-up."""
    quantity = quantity_named(band.quantity)
    if quantity.failed is None:
        raise ValueError(
            f"The {quantity.label.lower()} is not the law of one time, so it has no quantiles."
        )
    shares = np.array(probability)
    if shares.dtype.kind not in "iuf" or not np.all((shares > 0) & (shares < 1)):
        raise ValueError(
            "probability must lie strictly between 0 and 1, such as 0.5 for the median; got "
            f"{probability!r}."
        )

    failed = quantity.failed

    def first_time(time: Floats, values: Floats, otherwise: float) -> Floats:
        position = np.maximum.accumulate(failed(values)).searchsorted(shares - _ROUNDING)
        return np.asarray(np.append(time, otherwise)[position])

    early, late = (band.upper, band.lower)[:: quantity.direction]
    side = band.side if quantity.direction < 0 else OTHER_SIDE[band.side]
    # Before a band begins, the curve may have got there at any time.
    earliest = np.append(start, band.time[1:])
    return QuantileIntervals(
        probability=shares,
        estimate=first_time(*steps, np.inf),
        lower=first_time(earliest, early, band.time[-1]),
        upper=first_time(band.time, late, np.inf),
        title=quantile_title(f"Quantiles of {quantity.label.lower()}", replace(band, side=side)),
    )


def quantile_title(what: str, band: Band) -> str:
    limits = limits_name(band.confidence_level, band.side, band.pointwise)
    unit = f" ({band.time_unit})" if band.time_unit else ""
    return f"{what}{unit}, with {'the ' * (band.side != 'both')}{limits.replace('band', 'limits')}"
