"""The stretch of time that a band covers."""

from typing import Any

import numpy as np

from .._support._errors import UnfittableDataError, warn
from ..adapters._outcome import Outcome
from ..adapters._time import one_time
from ._sets import RiskSets

MIN_AT_RISK = 5
MIN_CLUSTERS = 20


def choose_window(
    outcome: Outcome, start_time: Any, tau: Any
) -> tuple[Outcome, RiskSets, float, float]:
    """The outcome aligned with the window, its risk sets, and the window's two ends."""
    start, end = 0.0, None
    if start_time is not None:
        start = one_time(start_time, outcome.time_unit, "start_time")
        outcome = outcome.aligned_with(start)
    if tau is not None:
        end = one_time(tau, outcome.time_unit, "tau")
        outcome = outcome.aligned_with(end)
    risk_sets = RiskSets(outcome, outcome.count)
    if risk_sets.exit_times[-1] <= start:
        raise UnfittableDataError(
            f"The window is empty: no time is later than {start:g}. Check the time column"
            + (", or lower start_time." if start else ".")
        )
    if end is not None and end <= start:
        raise ValueError(f"The window is empty: tau must be later than {start:g}; got {tau!r}.")
    return outcome, risk_sets, start, _default_tau(risk_sets, start) if end is None else end


def _default_tau(risk_sets: RiskSets, start: float) -> float:
    times = risk_sets.exit_times[risk_sets.exit_times.searchsorted(start) :]
    at_risk = risk_sets.size_at(times)
    # The largest risk set is n without late entry, and stands in for n with it.
    peak = int(at_risk.max())
    needed = min(max(MIN_AT_RISK, peak // 10), (peak + 1) // 2)
    last = float(times[at_risk >= needed][-1])
    return last if last > start else float(times[times > start][0])


def warn_about_thin_data(outcome: Outcome, start: float, tau: float, tau_is_explicit: bool) -> None:
    """Warn where too few subjects support the band."""
    if tau_is_explicit or outcome.entry is not None:
        risk_sets = RiskSets(outcome, outcome.count)
        if tau_is_explicit:
            _warn_about_late_tau(risk_sets, tau)
        if outcome.entry is not None:
            entries = outcome.entry[(outcome.entry > start) & (outcome.entry < tau)]
            _warn_about_late_entry(risk_sets, np.unique(entries))
    if outcome.cluster is not None and (n_clusters := len(set(outcome.cluster))) < MIN_CLUSTERS:
        warn(
            f"There are only {n_clusters} clusters, so the band is likely too narrow. Measure its "
            "coverage for this design with xbootband.coverage before relying on it."
        )


def _warn_about_late_tau(risk_sets: RiskSets, tau: float) -> None:
    remedy = "Lower tau, or leave it as None."
    last = risk_sets.exit_times[-1]
    if tau > last:
        warn(
            f"tau={tau:g} is past the end of follow-up at {last:g}. The estimate is held flat "
            f"from there with nobody at risk, and the band may cover too rarely. {remedy}"
        )
    elif (at_risk := risk_sets.size_at(tau)) < MIN_AT_RISK:
        warn(
            f"Only {at_risk:.0f} at risk at tau={tau:g}, fewer than {MIN_AT_RISK}: the band may "
            f"cover too rarely. {remedy}"
        )


def _warn_about_late_entry(risk_sets: RiskSets, entries: np.ndarray) -> None:
    # A risk set is at its smallest just before somebody enters.
    at_risk = risk_sets.size_at(entries)
    thin = entries[at_risk < MIN_AT_RISK]
    if len(thin):
        fewest = "nobody" if at_risk.min() == 0 else f"as few as {at_risk.min():.0f}"
        where = f"time {thin[0]:g}" if len(thin) == 1 else f"times {thin[0]:g} to {thin[-1]:g}"
        warn(
            f"Late entry leaves {fewest} at risk just before {where}. The hazard there is "
            "estimated poorly or not at all, and the rest of the curve inherits the error. Set "
            f"start_time to {thin[-1]:g} or later for the curve conditional on survival to it, "
            "or end the window earlier with tau."
        )


def warn_about_recurrent_events(outcome: Outcome) -> None:
    """Warn if clusters look like subjects who carry on after their event."""
    if outcome.cluster is None or outcome.entry is None:
        return
    event = outcome.status > 0
    cluster = np.unique(outcome.cluster, return_inverse=True)[1]
    resumes = np.isin(cluster[event] + 1j * outcome.time[event], cluster + 1j * outcome.entry)
    if resumes.mean() > 0.5:
        warn(
            "Most events are followed by a row of the same cluster that starts there, as with "
            "recurrent events. The product limit is then not a probability. Keep each subject's "
            "rows up to the first event, or use CumulativeHazardBand for the mean number."
        )
