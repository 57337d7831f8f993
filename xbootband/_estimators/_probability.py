"""Bands for probabilities: Kaplan-Meier survival and Aalen-Johansen cumulative incidence."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._curves import Process
from .._curves._product_limit import CUMULATIVE_INCIDENCE, SURVIVAL, ProductLimit
from .._results._quantiles import QuantileIntervals
from .._risk._table import RiskTable
from .._support._docstrings import with_shared_text
from .._support._options import Scale
from ..adapters._misreadings import warn_about_causes, warn_about_histories
from ..adapters._outcome import Outcome
from ._one_sample import OneSampleBand
from ._parameter_text import PARAMETER_TEXT


class _ProbabilityBand(OneSampleBand):
    """An estimator of a monotone probability curve, which therefore has quantiles."""

    @with_shared_text(PARAMETER_TEXT)
    def predict_quantiles(
        self, probability: ArrayLike = 0.5, pointwise: bool = False
    ) -> QuantileIntervals:
        """Return quantiles of the time to the event, with the intervals that the band implies.

        Whenever the band contains the true curve, the intervals contain all the true quantiles.

        Parameters
        ----------
        ${quantile_options}

        Returns
        -------
        QuantileIntervals
            The time at which each probability is reached, with its lower and upper limits.
        """
        return self.__band_fit__().quantiles(probability, pointwise)

    def _paths(self, table: RiskTable, scale: str) -> Process:
        return ProductLimit(table, self._quantity, scale)

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        super()._warn_about_data(outcome, prepared)
        warn_about_histories(outcome)


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False, kw_only=True)
class SurvivalBand(_ProbabilityBand):
    """The Kaplan-Meier estimate of survival, with a simultaneous confidence band.

    The band contains the whole survival curve ``S`` between `start_time` and `tau` with
    probability `confidence_level`. Its limits stay inside [0, 1].

    Parameters
    ----------
    ${one_sample_parameters}
    ${scale_survival}

    Attributes
    ----------
    ${one_sample_attributes}

    See Also
    --------
    fit_curves : Fit survival curves with the recommended band, straight from a table.
    CumulativeHazardBand : The band for the cumulative hazard.
    CumulativeIncidenceBand : The band for one of several competing causes.
    CoxSurvivalBand : Bands for survival given covariates.

    References
    ----------
    ${survival_references}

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


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False, kw_only=True)
class CumulativeIncidenceBand(_ProbabilityBand):
    """The Aalen-Johansen estimate for one cause, with a simultaneous confidence band.

    The cumulative incidence ``F`` is the probability of having had an event of that cause. The
    outcome's status is an integer: 0 for censored, and a positive code for each cause. The curve
    describes the whole sample, and covariates in `X` are ignored.

    Parameters
    ----------
    ${one_sample_parameters}
    ${cause}
    ${scale_incidence}

    Attributes
    ----------
    ${one_sample_attributes}

    See Also
    --------
    fit_curves : Fit the recommended band straight from a table, given `cause`.
    CoxIncidenceBand : Bands for the cumulative incidence given covariates.
    SurvivalBand : The band for survival free of all causes.

    References
    ----------
    ${incidence_references}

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
