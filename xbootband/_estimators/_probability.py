"""Bands for probabilities: survival and cumulative incidence."""

from numpy.typing import ArrayLike

from .._calibrators import Calibrator
from .._curves import Process
from .._curves._product_limit import CUMULATIVE_INCIDENCE, SURVIVAL, ProductLimit
from .._resamplers import Resampler
from .._results._quantiles import QuantileIntervals, quantile_intervals
from .._risk._table import RiskTable, build_risk_table
from .._support._typing import Seed, Time
from ..adapters._misreadings import warn_about_causes, warn_about_histories
from ..adapters._outcome import Outcome
from ._one_sample import OneSampleBand


class _ProbabilityBand(OneSampleBand):
    def _paths(self, table: RiskTable, scale: str) -> Process:
        return ProductLimit(table, self._quantity, scale)

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        super()._warn_about_data(outcome, prepared)
        warn_about_histories(outcome)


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

    def __init__(
        self,
        resampler: str | Resampler = "auto",
        calibrator: str | Calibrator = "box",
        *,
        scale: str = "auto",
        confidence_level: float = 0.95,
        side: str = "both",
        tau: Time | str | None = None,
        start_time: Time | None = None,
        weight_type: str = "counts",
        time_unit: str | None = None,
        n_resamples: float = 10_000,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            resampler,
            calibrator,
            confidence_level=confidence_level,
            side=side,
            tau=tau,
            start_time=start_time,
            weight_type=weight_type,
            time_unit=time_unit,
            n_resamples=n_resamples,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.scale = scale

    def predict_quantiles(self, probability: ArrayLike = 0.5) -> QuantileIntervals:
        """Quantiles of the survival time, with the intervals that the band implies.

        Whenever the band holds the true curve, the intervals hold all the true quantiles.

        Parameters
        ----------
        probability : float or array-like, default=0.5
            The share that has failed. The default is the median.

        Returns
        -------
        QuantileIntervals
        """
        fit = self.__band_fit__()
        return quantile_intervals(fit.band, fit.whole_curve, probability)


class CumulativeIncidenceBand(_ProbabilityBand):
    """The Aalen-Johansen estimate for one cause, with a simultaneous confidence band.

    The outcome's status is an integer: 0 for censored, and a positive code for each cause. The
    curve is of the whole sample: covariates in `X` are not read. The parameters and attributes
    are those of `CumulativeHazardBand`, and:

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

    def __init__(
        self,
        resampler: str | Resampler = "auto",
        calibrator: str | Calibrator = "box",
        *,
        cause: int | str = 1,
        scale: str = "auto",
        confidence_level: float = 0.95,
        side: str = "both",
        tau: Time | str | None = None,
        start_time: Time | None = None,
        weight_type: str = "counts",
        time_unit: str | None = None,
        n_resamples: float = 10_000,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            resampler,
            calibrator,
            confidence_level=confidence_level,
            side=side,
            tau=tau,
            start_time=start_time,
            weight_type=weight_type,
            time_unit=time_unit,
            n_resamples=n_resamples,
            random_state=random_state,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.cause = cause
        self.scale = scale

    def _target(self) -> object:
        return self.cause

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        super()._warn_about_data(outcome, prepared)
        warn_about_causes(outcome, self.cause)

    def _table(self, outcome: Outcome, tau: Time | str | None) -> RiskTable:
        return build_risk_table(outcome, self.start_time, tau, outcome.status_of(self.cause))
