"""Reading the outcome from a lifelines fitter, and checking an estimate against lifelines."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._extras import import_extra
from .._support._typing import Array
from ._tables import from_arrays


def is_lifelines_object(value: object) -> bool:
    """Tell whether a value's class derives from lifelines, without importing lifelines."""
    return any(kind.__module__.startswith("lifelines.") for kind in type(value).__mro__)


def from_lifelines(fitter: Any) -> Array:
    """Build the outcome `y` from the data that a lifelines fitter was fitted to.

    Parameters
    ----------
    fitter : lifelines univariate fitter
        A model such as ``KaplanMeierFitter``, ``NelsonAalenFitter`` or ``WeibullFitter``, fitted
        to right-censored data. Regression models and ``AalenJohansenFitter`` are refused.

    Returns
    -------
    numpy.ndarray
        A structured array with the fields ``event`` and ``time``. It also has ``entry`` if any of
        the fitter's entry times is not 0, and ``weight`` if any of its weights is not 1.

    See Also
    --------
    from_arrays : Build the outcome from one array per column.
    from_frame : Build the outcome from the columns of a table.

    Examples
    --------
    >>> from lifelines import KaplanMeierFitter
    >>> from xbootband.adapters import from_lifelines
    >>> fitter = KaplanMeierFitter().fit([5, 8], [1, 0])
    >>> from_lifelines(fitter).tolist()
    [(True, 5.0), (False, 8.0)]
    """
    fitters = import_extra("lifelines.fitters")
    lifelines = import_extra("lifelines")
    name = type(fitter).__name__
    if not isinstance(fitter, fitters.UnivariateFitter) or isinstance(
        fitter, lifelines.AalenJohansenFitter
    ):
        raise ValueError(
            f"Expected a single-event univariate fitter such as KaplanMeierFitter; got {name}. "
            "Pass its data to from_frame or from_arrays instead."
        )
    censoring = getattr(fitter, "_censoring_type", None)
    if censoring is None:
        raise ValueError(f"This {name} is not fitted. Call its fit method first.")
    if censoring.value != "right":
        raise ValueError(
            f"This {name} was fitted to {censoring.value}-censored data. The bands need "
            "right-censored data, fitted with its plain fit method."
        )
    weights = getattr(fitter, "weights", None)
    entry = getattr(fitter, "entry", None)
    _warn_about_ticks(np.asarray(fitter.durations), name)
    return from_arrays(
        fitter.durations,
        fitter.event_observed,
        # lifelines fills in zeros and ones where the user gave nothing.
        entry if entry is not None and np.any(entry) else None,
        weight=weights if weights is not None and np.any(np.asarray(weights) != 1) else None,
    )


def _warn_about_ticks(durations: Array, name: str) -> None:
    """Warn if the durations look like timedeltas or dates that lifelines made into integers.

    lifelines stores them as counts of a small unit, often nanoseconds, and does not record which.
    """
    if durations.dtype.kind not in "if" or np.any(durations % 1) or not durations.any():
        return
    # The signs are values too large for days or cycles, or whole hours counted in seconds or finer.
    if np.median(durations) >= 1e9 or (len(durations) > 1 and not np.any(durations % 3600)):
        warn(
            f"This {name} holds durations up to {durations.max():.3g}. lifelines turns timedeltas "
            "and dates into counts of ticks, often nanoseconds, and they were read as plain "
            "numbers, whatever time_unit says. Pass the timedeltas themselves to from_arrays or "
            "from_frame. If the numbers are right, use from_arrays(fitter.durations, "
            "fitter.event_observed)."
        )


def check_against_lifelines(est: Any) -> float:
    """Return the largest difference between an estimate and lifelines' Nelson-Aalen estimate.

    lifelines is fitted to the estimator's data with ``nelson_aalen_smoothing=False``, since its
    default treats ties differently. Only the estimates are compared, not the confidence limits.

    Parameters
    ----------
    est : CumulativeHazardBand
        A fitted estimator.

    Returns
    -------
    float
        The largest absolute difference over the band's window.

    See Also
    --------
    xbootband.CumulativeHazardBand : Estimate the cumulative hazard, with a simultaneous band.
    from_lifelines : Build the outcome from a fitted lifelines model.

    Examples
    --------
    >>> from xbootband import CumulativeHazardBand
    >>> from xbootband.adapters import check_against_lifelines, from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> y = from_frame(load_melanoma(), "time", "status", event_code=1)
    >>> check_against_lifelines(CumulativeHazardBand(random_state=0).fit(y)) < 1e-12
    True
    """
    lifelines = import_extra("lifelines")
    fit = est.__band_fit__() if hasattr(est, "__band_fit__") else None
    if fit is None or fit.curve.quantity.lifelines_name != "NA_estimate":
        raise ValueError(f"Expected a CumulativeHazardBand; got {type(est).__name__}.")
    band, outcome = fit.band, fit.outcome.aligned_with(fit.curve.start).aligned_with(fit.curve.tau)
    rows = outcome.take(outcome.time >= fit.curve.start)
    with warnings.catch_warnings():
        # It warns about its variance under fractional weights; only the estimate is used.
        warnings.simplefilter("ignore", lifelines.exceptions.StatisticalWarning)
        fitter = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(
            rows.time, rows.status > 0, entry=rows.entry, weights=rows.weight
        )
    # Until somebody has entered, lifelines divides 0 by 0.
    reference = fitter.cumulative_hazard_at_times(band.time).fillna(0.0).to_numpy()
    return float(np.max(np.abs(band.estimate - reference)))
