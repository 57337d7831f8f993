"""The window of time that a band covers, and warnings about windows with little data."""

import numpy as np

from .._support._errors import UnfittableDataError, warn
from .._support._typing import Time
from ..adapters._outcome import Outcome
from ._sets import RiskSets

MIN_AT_RISK = 5
MIN_CLUSTERS = 20
REVERSED_FLAG = "Is the event flag reversed? True or 1 must mean that the event was seen."


def choose_window(
    outcome: Outcome, start_time: Time | None, tau: Time | str | None
) -> tuple[Outcome, RiskSets, float, float]:
    """Return the outcome aligned with the window, its risk sets, the start and tau.

    `tau` is a time, "last" for the end of follow-up, or None for `_default_tau`.
    """
    start, end = 0.0, None
    if start_time is not None:
        start = outcome.clock.read_one(start_time, "start_time")
        outcome = outcome.aligned_with(start)
    if isinstance(tau, str):
        if tau != "last":
            raise ValueError(f'tau takes numbers, timedeltas, None or "last"; got {tau!r}.')
        end = float(outcome.time.max())
    elif tau is not None:
        end = outcome.clock.read_one(tau, "tau")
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
    """Return the last exit time at which at least ``max(5, n // 10)`` subjects are at risk.

    Here n is the size of the largest risk set. In a tiny sample, half of n is enough. The result is
    always later than `start`.
    """
    times = risk_sets.exit_times[risk_sets.exit_times.searchsorted(start) :]
    at_risk = risk_sets.size_at(times)
    # The largest risk set is n without late entry, and stands in for n with it.
    peak = int(at_risk.max())
    needed = min(max(MIN_AT_RISK, peak // 10), (peak + 1) // 2)
    last = float(times[at_risk >= needed][-1])
    return last if last > start else float(times[times > start][0])


def warn_about_small_risk_sets(
    outcome: Outcome, start: float, tau: float, tau_is_explicit: bool
) -> None:
    """Warn if too few subjects or clusters support a band, whatever its method."""
    warn_about_gaps(outcome, start, tau)
    if (
        tau_is_explicit
        and 0 < (size := RiskSets(outcome, outcome.count).size_at(tau)) < MIN_AT_RISK
    ):
        warn(
            f"Only {size:.0f} at risk at tau={tau:g}, fewer than {MIN_AT_RISK}: the band may "
            "cover too rarely. Lower tau, or leave it as None."
        )
    if outcome.cluster is not None and (n_clusters := len(set(outcome.cluster))) < MIN_CLUSTERS:
        warn(
            f"There are only {n_clusters} clusters, so the band is likely too narrow. Measure its "
            "coverage for this design with xbootband.coverage before relying on it."
        )


def warn_about_gaps(outcome: Outcome, start: float, tau: float) -> None:
    """Warn if tau is past the end of follow-up, or late entry leaves very few at risk."""
    last = outcome.time.max()
    if tau > last and outcome.resolution:
        warn(
            f"tau={tau:g} is past {last:.5g}, where the last tick begins. Censorings are taken as "
            "rounded too, so nobody is known to be at risk from there, and the band says little or "
            "may cover too rarely. Lower tau. If subjects were seen at visits, use from_intervals."
        )
    elif tau > last:
        warn(
            f"tau={tau:g} is past the end of follow-up at {last:g}. The estimate is held flat "
            "from there with nobody at risk, and the band may cover too rarely. Lower tau, or "
            'set it to "last".'
        )
    if outcome.entry is not None:
        # The curve begins with the first to enter, so nobody is missing before them.
        first = max(start, outcome.entry.min())
        entries = outcome.entry[(outcome.entry > first) & (outcome.entry < tau)]
        # Nobody may be at risk at tau, with the next to enter still to come.
        moments = np.append(entries, tau) if outcome.entry.max() >= tau else entries
        _warn_about_late_entry(RiskSets(outcome, outcome.count), np.unique(moments))


def _warn_about_late_entry(risk_sets: RiskSets, entries: np.ndarray) -> None:
    """Warn if fewer than `MIN_AT_RISK` are at risk just before any of the sorted `entries`."""
    # A risk set is at its smallest just before somebody enters.
    at_risk = risk_sets.size_at(entries)
    sparse = entries[at_risk < MIN_AT_RISK]
    if len(sparse):
        fewest = "nobody" if at_risk.min() == 0 else f"as few as {at_risk.min():.0f}"
        where = (
            f"time {sparse[0]:g}" if len(sparse) == 1 else f"times {sparse[0]:g} to {sparse[-1]:g}"
        )
        warn(
            f"Late entry leaves {fewest} at risk just before {where}. The hazard there is "
            "estimated poorly or not at all, and the rest of the curve inherits the error. Set "
            f"start_time to {sparse[-1]:g} or later for the curve conditional on survival to it, "
            "or end the window earlier with tau."
        )


def warn_about_no_event(outcome: Outcome, start: float, tau: float, cause: int) -> None:
    """Warn that the window holds no event of `cause`, and suggest the likely reason."""
    later = outcome.time[(outcome.status == cause) & (outcome.time > tau)]
    hint = REVERSED_FLAG
    if len(later):
        hint = f"The first event is at {later.min():g}. Raise tau. {hint}"
    elif outcome.status.any() and cause not in outcome.status:
        hint = f"No row has {outcome.cause_label(cause)}: check the codes."
    warn(
        f"There is no event in the window [{start:g}, {tau:g}], so the curve is flat, and the "
        f"band is the exact bound for no event. {hint}"
    )
