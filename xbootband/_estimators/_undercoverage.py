"""Warnings that a one-sample band is likely to cover too rarely on the data at hand.

The thresholds are where the simulated coverage of a 95% band drops to about 93%.
"""

import numpy as np

from .._calibrators import BoxCalibrator, GridCalibrator, LocalLevelCalibrator
from .._curves import Estimate
from .._engine._settings import Settings
from .._resamplers import ExchangeableBootstrap, Resampler, WeirdBootstrap, WildBootstrap
from .._resamplers._wild import has_normal_paths
from .._results._fit import CurveFit
from .._risk._table import RiskTable
from .._risk._thinness import (
    INFORMATIVE_SIZES,
    THIN_START,
    clusters_differ,
    has_risks_set_by_sizes,
    has_thin_start,
)
from .._risk._window import MIN_AT_RISK, MIN_CLUSTERS
from .._support._errors import warn

_MATERIAL_WIDENING, _CHANCE_TIES = 0.1, 10
_MIN_EVENTS = 13
_LARGEST_HAZARD_ERROR = 1 / 3
_LARGEST_FOR_ONE_LIMIT = 1 / 7  # relative error from clusters, for local-level's upper limit alone
_SMALL_PROBABILITY = 0.25  # above it, the bound at 1 offsets the skew of a count
_SMALL_CLUSTERED_PROBABILITY = 0.5  # clusters add skew, which takes longer to offset
_MIN_UNITS = 5  # effective subjects or clusters, for the local-level band
_FEW_FOR_EXCHANGEABLE = 25  # events

_UNEVEN = "A few of the clusters have most of the events"
_REMEDY = 'Use calibrator="local-level" with the default resampler and scale'


def warn_about_undercoverage(
    table: RiskTable, curve: Estimate, settings: Settings, tau_is_explicit: bool
) -> None:
    """Warn of the first reason to doubt this band's coverage, and suggest a remedy.

    `tau_is_explicit` says whether the user chose the end of the window.
    """
    if not table.has_events:
        return
    calibrator = settings.calibrator
    if isinstance(calibrator, LocalLevelCalibrator):
        _warn_about_local_level(table, settings.resampler)
    if curve.side != "lower" and has_risks_set_by_sizes(table):
        warn(
            f"{INFORMATIVE_SIZES}, so this band may cover too rarely. That can hold for "
            'calibrator="local-level" too, and only more clusters mend it.'
        )
        return
    if isinstance(calibrator, LocalLevelCalibrator):
        _warn_about_lone_limit(table, curve)
        if curve.scale == "hazard":
            return
        reason = _few_at_risk_at_end(table, tau_is_explicit)
    else:
        reason = _few_at_risk_at_end(table, tau_is_explicit) or _few_clusters(table)
        if isinstance(calibrator, BoxCalibrator | GridCalibrator):
            reason = reason or _skewed_error(table, curve) or _uneven_clusters(table, curve)
            reason = reason or _few_at_risk_at_start(table)
    # The local-level calibrator refuses a curve that is not monotone.
    remedy = _REMEDY if curve.unseen_fall is None else "Measure it with xbootband.coverage"
    if reason:
        warn(f"{reason}, so this band may cover too rarely. {remedy}.")


def _few_at_risk_at_end(table: RiskTable, tau_is_explicit: bool) -> str | None:
    """Return a reason for doubt if few subjects are at risk at the `tau` that the user chose."""
    # An empty risk set has a separate warning.
    if tau_is_explicit and 0 < (size := table.n_subjects_at_tau) < MIN_AT_RISK:
        return f"Only {size:.0f} at risk at tau={table.tau:g}, fewer than {MIN_AT_RISK}"
    return None


def _few_clusters(table: RiskTable) -> str | None:
    """Return a reason for doubt if there are few clusters."""
    cluster = table.outcome.cluster
    if cluster is not None and (n_clusters := len(np.unique(cluster))) < MIN_CLUSTERS:
        return f"There are only {n_clusters} clusters"
    return None


def _skewed_error(table: RiskTable, curve: Estimate) -> str | None:
    """Return a reason for doubt if the error is too skewed for a symmetric, fixed-width band."""
    if curve.scale == "probability" and curve.estimate[-1] > _SMALL_PROBABILITY:
        return None
    n_events, error = table.effective_events
    if n_events < _MIN_EVENTS:
        return f"The curve rests on few events (in effect {n_events:.0f})"
    if curve.scale == "hazard" and error > _LARGEST_HAZARD_ERROR and table.outcome.cluster is None:
        return f"Few are at risk at the last events (the hazard's standard error is {error:.2f})"
    return None


def _uneven_clusters(table: RiskTable, curve: Estimate) -> str | None:
    """Return a reason for doubt if a few clusters have most of the events."""
    if curve.scale == "probability" and curve.estimate[-1] > _SMALL_CLUSTERED_PROBABILITY:
        return None
    return _UNEVEN if clusters_differ(table) else None


def _few_at_risk_at_start(table: RiskTable) -> str | None:
    """Return a reason for doubt if the risk set is small at the start of the window."""
    return THIN_START if has_thin_start(table) else None


def _warn_about_local_level(table: RiskTable, resampler: Resampler) -> None:
    """Warn if the resampler does not suit the local-level band, or if there are too few units."""
    is_iid = table.outcome.is_iid
    if _can_draw_zero(resampler) and not has_normal_paths(resampler, table):
        warn(
            f"{resampler!r} can draw jumps of zero or less, which the local-level band takes for "
            'extreme values: it comes out far too wide. Leave resampler at "auto".'
        )
    elif isinstance(resampler, ExchangeableBootstrap) and (
        not is_iid or table.effective_events[0] < _FEW_FOR_EXCHANGEABLE
    ):
        warn(
            "With few events, sampling weights or clusters, the local-level band covers too "
            'rarely with the exchangeable bootstrap. Leave resampler at "auto".'
        )
    elif not is_iid and table.leverage.scarcity > 1 / (_MIN_UNITS - 1):
        units = "subjects" if table.outcome.cluster is None else "clusters"
        warn(
            f"The curve rests on fewer than {_MIN_UNITS} {units} in effect, too few to estimate "
            "its error: no band is reliable here, and this one may be very wide."
        )


def _warn_about_lone_limit(table: RiskTable, curve: Estimate) -> None:
    """Warn if uneven clusters make a one-sided upper limit unreliable.

    Skewed clusters put most misses on one side, which only a two-sided band averages out.
    """
    if curve.side == "upper" and clusters_differ(table, _LARGEST_FOR_ONE_LIMIT):
        warn(
            f'{_UNEVEN}, so this band may cover too rarely. Set side="both", and read its limit '
            "as a one-sided bound at the same level."
        )


def _can_draw_zero(resampler: Resampler) -> bool:
    """Return whether the resampler can give a jump a weight of zero or less."""
    if isinstance(resampler, WildBootstrap):
        return resampler.multipliers in ("normal", "poisson")
    if isinstance(resampler, ExchangeableBootstrap):
        return isinstance(resampler.weights, str) and resampler.weights != "exponential"
    return isinstance(resampler, WeirdBootstrap)


def warn_about_coarse_ticks(fit: CurveFit) -> None:
    """Warn if the times are so heavily tied that a band for unrounded times would be wider.

    The recording step is taken to be the smallest gap between times. Each tied jump of the curve
    could move by one step, and the warning is given if that adds a tenth to the band's area.
    """
    outcome, curve, band = fit.outcome, fit.curve, fit.band
    is_stated = outcome.legend.resolution is not None or outcome.is_history
    if is_stated or np.sum(curve.n_tied - 1) < _CHANCE_TIES:
        return
    recording_step = np.diff(np.unique(np.append(outcome.time, curve.start))).min()
    jumps = np.abs(np.diff(curve.point, prepend=curve.quantity.initial))
    tied_jumps = jumps * (1 - 1 / curve.n_tied)
    is_inside = (curve.time > curve.start) & (curve.time < curve.tau)
    added_area = recording_step * tied_jumps[is_inside].sum()
    # A one-sided band counts the distance to its one limit twice.
    limits = [band.lower, band.upper] if band.side == "both" else [getattr(band, band.side)] * 2
    area = np.abs(np.array(limits) - band.estimate).sum(axis=0)[:-1] @ np.diff(band.time)
    if added_area > _MATERIAL_WIDENING * area:
        remedy = "give y their resolution= and rounding= for a band that holds it"
        if outcome.entry is not None and outcome.entry.any():
            remedy = "this band does not hold it between the recorded times"
        warn(
            "The times are heavily tied, and the band is for their curve as recorded. If you want "
            f"that of the true times before rounding, {remedy}. If time really is discrete, say so "
            "with resolution=0."
        )
