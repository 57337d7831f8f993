"""Whether two groups were observed at the same times."""

from collections.abc import Hashable, Sequence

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


def warn_about_overlap(pairs: Sequence[tuple[Named, Named]]) -> None:
    """Of each kind of trouble once, for the pair that has it worst."""
    late, short = [], []
    for (label, fit), (other, rest) in [*pairs, *(pair[::-1] for pair in pairs)]:
        entry, events = _first_entry(fit), rest.curve.n_tied * rest.curve.has_events
        if events[rest.curve.time <= entry].any() and entry > fit.curve.start:
            message = (
                f"Group {other!r} has events before anybody in group {label!r} enters, at "
                f"{entry:g}. Their curves then start from different times, and their contrasts "
                f"mislead. Give the estimator a start_time of {entry:g} or later."
            )
            late.append((-entry, message))
        n_inside = events[rest.curve.time <= fit.curve.tau].sum()
        if n_inside < _FEW_EVENTS_INSIDE * events.sum():
            message = (
                f"The window of group {label!r} ends at {fit.curve.tau:g}, when group {other!r} "
                f"has had {n_inside:.0f} of its {events.sum():.0f} events. They are compared up to "
                "that time only. To state the window, give the estimator a tau."
            )
            short.append((n_inside / events.sum(), message))
    for found in filter(None, (late, short)):
        warn(min(found)[1] + f" The like holds for {len(found) - 1} more." * (len(found) > 1))


def _first_entry(fit: CurveFit) -> float:
    outcome = fit.outcome
    if outcome.entry is None:
        return 0.0
    return float(np.min(outcome.entry[outcome.time >= fit.curve.start]))
