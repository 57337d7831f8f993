"""Quantile intervals read off a band."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._curves import quantity_named
from .._support._extras import import_extra
from .._support._typing import Floats, Frame
from ._band import Band

# A product limit that is 1/2 exactly may be computed a hair above it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class QuantileIntervals:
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
    """

    probability: Floats
    estimate: Floats
    lower: Floats
    upper: Floats

    def to_frame(self) -> Frame:
        """A pandas frame with one row per probability; for Cox models, per profile too."""
        columns = {name: np.ravel(values) for name, values in asdict(self).items()}
        if self.estimate.ndim > self.probability.ndim:
            profile = np.repeat(range(len(self.estimate)), self.probability.size)
            columns["probability"] = np.resize(self.probability, profile.size)
            columns = {"profile": profile, **columns}
        return import_extra("pandas").DataFrame(columns)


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
    # Before a band begins, the curve may have got there at any time.
    earliest = np.append(start, band.time[1:])
    return QuantileIntervals(
        probability=shares,
        estimate=first_time(*steps, np.inf),
        lower=first_time(earliest, early, band.time[-1]),
        upper=first_time(band.time, late, np.inf),
    )
