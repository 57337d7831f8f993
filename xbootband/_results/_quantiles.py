"""Quantile intervals read off a survival band."""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._curves import Estimate
from .._support._extras import import_extra
from .._support._typing import Floats, Frame
from ._band import Band

# A product limit that is 1/2 exactly may be computed a hair above it.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class QuantileIntervals:
    """Quantiles of the survival time, with intervals that hold all at once.

    Attributes
    ----------
    probability : ndarray
        The share that has failed; 0.5 is the median.
    estimate : ndarray
        The first time at which the curve is at or below ``1 - probability``; inf if it never
        is. It may lie beyond tau. For a Cox model, this and the limits have one row a profile.
    lower : ndarray
        The same for the band's lower limit; tau if it never gets there.
    upper : ndarray
        The same for the upper limit; inf, an open end, if it does not get there by tau.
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


def quantile_intervals(band: Band, curve: Estimate, probability: ArrayLike) -> QuantileIntervals:
    shares = np.array(probability)
    if shares.dtype.kind not in "iuf" or not np.all((shares > 0) & (shares < 1)):
        raise ValueError(
            "probability must lie strictly between 0 and 1, such as 0.5 for the median; got "
            f"{probability!r}."
        )

    def first_time(time: Floats, survival: Floats, otherwise: float) -> Floats:
        position = np.maximum.accumulate(1 - survival).searchsorted(shares - ROUNDING)
        return np.asarray(np.append(time, otherwise)[position])

    # Before a band begins, the curve may have fallen at any time.
    earliest = np.append(curve.start, band.time[1:])
    return QuantileIntervals(
        probability=shares,
        estimate=first_time(curve.time, curve.point, np.inf),
        lower=first_time(earliest, band.lower, band.time[-1]),
        upper=first_time(band.time, band.upper, np.inf),
    )
