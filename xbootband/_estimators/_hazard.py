"""The paper's estimator."""

from __future__ import annotations

from .._curves import Process
from .._curves._nelson_aalen import CUMULATIVE_HAZARD, NelsonAalen
from .._curves._product_limit import ProductLimit
from .._risk._table import RiskTable
from ._one_sample import OneSampleBand


class CumulativeHazardBand(OneSampleBand):
    """The Nelson-Aalen estimate with a simultaneous confidence band.

    The defaults give XBoot-Box of Lin, Rempala, Kenah and Lin (arXiv:2606.30982). With
    start-stop rows clustered by subject, the curve is the mean cumulative number of events.
    With no event in the window it is flat, and the band is the exact bound for that case.

    Parameters
    ----------
    resampler : {"auto", "exchangeable", "wild", "weird"} or Resampler, default="auto"
        "auto" is the calibrator's recommended partner.
    calibrator : str or Calibrator, default="box"
        "box", "grid", "local-level", "hall-wellner" or "equal-precision".
    confidence_level : float, default=0.95
        The nominal probability that the band holds the whole curve.
    side : {"both", "lower", "upper"}, default="both"
        Which limits of the reported curve are wanted; the other is the end of the curve's
        range. One side needs the local-level or the box calibrator.
    tau : float, timedelta or "last", optional
        The end of the window; "last" is the end of follow-up. By default it is the last observed
        time with at least ``max(5, n // 10)`` at risk, where ``n`` is the largest risk set; below
        ``n = 10``, with at least half of them.
    start_time : float or timedelta, optional
        Start the curve here, among those still at risk. As in R, events at this very time count.
        For a landmark among those who outlived it, start a moment later, such as at 363.001.
    weight_type : {"counts", "sampling"}, default="counts"
        Whether weights repeat rows, or are sampling or inverse-probability weights.
    time_unit : {"seconds", "minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit of all times given or returned as numbers. Timedelta durations default to
        "days". A year is 365.25 days, and a month a twelfth of that.
    n_resamples : int or np.inf, default=10_000
        At most 10**7, and at most 10**12 divided by the draws in one resample. ``np.inf``
        computes the band without sampling or seed, where the resampled jumps are independent.
    random_state : int, RandomState or Generator, optional
        The same seed gives the same band for any row order and any `n_jobs`.
    n_jobs : int, optional
        The number of threads; -1 uses all cores.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    start_time_, tau_ : float
        The ends of the window.
    critical_value_ : float
        For box and grid, the band's half-width.
    bootstrap_distribution_ : ndarray of shape (n_resamples,) or None
        The sorted resampled statistics; None where nothing was drawn.
    resampler_, calibrator_ : Resampler, Calibrator
        The strategies, with short names resolved.

    Examples
    --------
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> men = data[data["sex"] == 1]
    >>> y = from_arrays(men["time"] / 365.25, men["status"], event_code=1)
    >>> band = CumulativeHazardBand(tau=7, random_state=0).fit(y).predict_band([1, 7])
    >>> band.estimate.round(4)
    array([0.0537, 0.4926])
    >>> band.upper.round(1)
    array([0.3, 0.7])
    """

    _quantity = CUMULATIVE_HAZARD

    def _paths(self, table: RiskTable, scale: str) -> Process:
        if table.outcome.is_coarse:  # the ties are then of the records, and are broken
            return ProductLimit(table, CUMULATIVE_HAZARD, scale)
        return NelsonAalen(table)
