"""Confidence intervals for quantiles, found by inverting a band.

The interval for the p-quantile runs between the times at which the band's two limits first imply
that a proportion p has failed. If the band contains the true curve, these intervals contain the
true quantiles for every p at once.
"""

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

# A product-limit estimate of exactly 1/2 may be computed as slightly more.
_ROUNDING = 1e-12
_PRINTED_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class QuantileIntervals(Printable):
    """Quantiles of the event time, with simultaneous or pointwise confidence intervals.

    `predict_quantiles` returns this class. So does `predict_quantile_difference`, for which the
    estimate and the limits are differences between two groups' quantiles.

    Attributes
    ----------
    probability : ndarray
        The proportion that has failed; 0.5 gives the median.
    estimate : ndarray
        The first time by which that proportion has failed (from the cause of interest, if there are
        several), or inf if it never has. It may lie beyond tau. For a Cox model, the estimate and
        the limits have one row per profile.
    lower : ndarray
        The time at which the first of the band's limits reaches that proportion, or tau if it never
        does.
    upper : ndarray
        The time at which the other limit reaches it, or inf if it does not by tau.
    title : str
        The heading of the printed table.

    See Also
    --------
    SurvivalBand.predict_quantiles : Return the quantiles of one sample.
    GroupComparison.predict_quantile_difference : Compare two groups' quantiles.

    Examples
    --------
    >>> import xbootband as xb
    >>> data = xb.datasets.load_melanoma()
    >>> outcome = xb.adapters.from_arrays(data["time"], data["status"] == 1)
    >>> survival = xb.SurvivalBand(random_state=0).fit(outcome)
    >>> quantiles = survival.predict_quantiles(0.2)
    >>> bool(quantiles.lower < quantiles.estimate < quantiles.upper)
    True
    """

    probability: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    title: str = "Quantiles"

    def to_frame(self) -> Frame:
        """Return the quantiles and their intervals as a pandas data frame.

        Returns
        -------
        pandas.DataFrame
            One row per probability, with the columns `probability`, `estimate`, `lower` and
            `upper`. Cox models have one row per profile and probability, and a `profile` column.
        """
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
    """Return the quantiles of an estimate, with the intervals that `band` implies.

    `start` is the time at which the curve starts. `steps` holds the estimate's times and values up
    to the end of follow-up, which may lie beyond the band's window.
    """
    quantity = quantity_named(band.quantity)
    if quantity.failed is None:
        raise ValueError(
            f"The {quantity.label.lower()} is not the distribution of one time, so it has no "
            "quantiles."
        )
    shares = np.array(probability)
    if shares.dtype.kind not in "iuf" or not np.all((shares > 0) & (shares < 1)):
        raise ValueError(
            "probability must lie strictly between 0 and 1, such as 0.5 for the median; got "
            f"{probability!r}."
        )

    failed = quantity.failed

    def first_time(time: Floats, values: Floats, otherwise: float) -> Floats:
        """Return when the curve first reaches each probability, or `otherwise` if never."""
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
    """Return a table's heading: `what`, the unit of time and the kind of limits."""
    limits = limits_name(band.confidence_level, band.side, band.pointwise)
    unit = f" ({band.time_unit})" if band.time_unit else ""
    return f"{what}{unit}, with {'the ' * (band.side != 'both')}{limits.replace('band', 'limits')}"
