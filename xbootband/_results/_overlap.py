"""Whether two groups were observed at the same times."""

from collections.abc import Hashable

import numpy as np

from .._support._errors import UnfittableDataError, warn
from ._fit import CurveFit

_FEW_EVENTS_INSIDE = 0.25

Named = tuple[Hashable, CurveFit]


def check_overlap(first: Named, second: Named) -> None:
    for (label, fit), (other, rest) in [(first, second), (second, first)]:
        if (entry := _first_entry(fit)) >= rest.curve.tau:
            raise UnfittableDataError(
                f"Nobody in group {label!r} enters before {entry:g}, and the window of group "
                f"{other!r} ends at {rest.curve.tau:g}, so there is no time at which to compare "
                'them. Try tau="last" with a later start_time, or leave one out with groups=.'
            )


def warn_about_overlap(first: Named, second: Named) -> None:
    for (label, fit), (other, rest) in [(first, second), (second, first)]:
        entry, events = _first_entry(fit), rest.curve.n_tied * rest.curve.has_events
        if events[rest.curve.time <= entry].any() and entry > fit.curve.start:
            warn(
                f"Group {other!r} has events before anybody in group {label!r} enters, at "
                f"{entry:g}. Their curves then start from different times, and their contrasts "
                f"mislead. Give the estimator a start_time of {entry:g} or later."
            )
        n_inside = events[rest.curve.time <= fit.curve.tau].sum()
        if n_inside < _FEW_EVENTS_INSIDE * events.sum():
            warn(
                f"The window of group {label!r} ends at {fit.curve.tau:g}, when group {other!r} "
                f"has had {n_inside:.0f} of its {events.sum():.0f} events. They are compared up to "
                "that time only. To state the window, give the estimator a tau."
            )


def _first_entry(fit: CurveFit) -> float:
    outcome = fit.outcome
    if outcome.entry is None:
        return 0.0
    return float(np.min(outcome.entry[outcome.time >= fit.curve.start]))
