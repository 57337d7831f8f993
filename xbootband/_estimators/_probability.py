"""Bands for probabilities: survival and cumulative incidence."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._curves import Process
from .._curves._product_limit import CUMULATIVE_INCIDENCE, SURVIVAL, ProductLimit
from .._results._quantiles import QuantileIntervals
from .._risk._table import RiskTable
from .._support._options import Scale
from ..adapters._misreadings import warn_about_causes, warn_about_histories
from ..adapters._outcome import Outcome
from ._one_sample import OneSampleBand


class _ProbabilityBand(OneSampleBand):
    def predict_quantiles(
        self, probability: ArrayLike = 0.5, pointwise: bool = False
    ) -> QuantileIntervals:
        """The times by which given shares have failed, with the intervals that the band implies.

        Whenever the band holds the true curve, the intervals hold all the true quantiles.

        Parameters
        ----------
        probability : float or array-like, default=0.5
            The share that has failed, of the cause if there are several. The default is the median.
        pointwise : bool, default=False
            Give the narrower intervals that hold for one share alone, from the pointwise limits.

        Returns
        -------
        QuantileIntervals
        """
        return self.__band_fit__().quantiles(probability, pointwise)

    def _paths(self, table: RiskTable, scale: str) -> Process:
        return ProductLimit(table, self._quantity, scale)

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        super()._warn_about_data(outcome, prepared)
        warn_about_histories(outcome)


@dataclass(repr=False, eq=False, kw_only=True)
class SurvivalBand(_ProbabilityBand):
    """The Kaplan-Meier estimate with a simultaneous confidence band inside [0, 1].

    The parameters and attributes are those of `CumulativeHazardBand`, and:

    Parameters
    ----------
    scale : {"auto", "probability", "hazard"}, default="auto"
        Whether the band is calibrated on ``S`` or on ``-log S``. "auto" is the calibrator's
        recommendation: "hazard" for local-level, else "probability".

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> y = from_frame(load_melanoma(), "time", "status", event_code=[1, 3])
    >>> est = SurvivalBand(random_state=0).fit(y)
    >>> est.predict_quantiles([0.25, 0.5]).estimate
    array([1621.,   inf])
    """

    _quantity = SURVIVAL

    scale: Scale = "auto"


@dataclass(repr=False, eq=False, kw_only=True)
class CumulativeIncidenceBand(_ProbabilityBand):
    """The Aalen-Johansen estimate for one cause, with a simultaneous confidence band.

    The outcome's status is an integer: 0 for censored, and a positive code for each cause. The
    curve is of the whole sample: covariates in `X` are not read; `CoxIncidenceBand` models them.
    The parameters and attributes are those of `CumulativeHazardBand`, and:

    Parameters
    ----------
    cause : int or str, default=1
        The cause of interest, by its code in your data. All others compete with it.
    scale : {"auto", "probability", "hazard"}, default="auto"
        Whether the band is calibrated on ``F`` or on ``-log(1 - F)``, as in `SurvivalBand`.

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> y = from_frame(load_melanoma(), "time", "status", censored_code=2)
    >>> est = CumulativeIncidenceBand(cause=1, random_state=0).fit(y)
    >>> est.predict_band([1000, 3000]).estimate.round(3)
    array([0.127, 0.31 ])
    """

    _quantity = CUMULATIVE_INCIDENCE
    _has_causes = True

    cause: int | str = 1
    scale: Scale = "auto"

    def _target(self) -> object:
        return self.cause

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        super()._warn_about_data(outcome, prepared)
        warn_about_causes(outcome, self.cause)

    def _status(self, outcome: Outcome) -> int:
        return outcome.status_of(self.cause)
