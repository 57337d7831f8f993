"""Checks that two groups were observed over a common period of time."""

from collections.abc import Hashable, Sequence

import numpy as np

from .._support._errors import UnfittableDataError, warn
from ._fit import CurveFit

_FEW_EVENTS_INSIDE = 0.25

Named = tuple[Hashable, CurveFit]


def check_overlap(first: Named, second: Named) -> None:
    """Raise an error if nobody in one group enters before the other group's window ends."""
    for (label, fit), (other, other_fit) in [(first, second), (second, first)]:
        if (entry := _first_entry(fit)) >= other_fit.curve.tau:
            raise UnfittableDataError(
                f"Nobody in group {label!r} enters before {entry:g}, and the window of group "
                f"{other!r} ends at {other_fit.curve.tau:g}, so there is no time at which to "
                'compare them. Try tau="last" with a later start_time, or leave one out with '
                "groups=."
            )


def warn_about_overlap(pairs: Sequence[tuple[Named, Named]]) -> None:
    """Warn if a group enters after another's first events, or its window misses most of them.

    Each of the two warnings is given once, for the worst pair.
    """
    late, short = [], []
    for (label, fit), (other, other_fit) in [*pairs, *(pair[::-1] for pair in pairs)]:
        entry, events = _first_entry(fit), other_fit.curve.n_tied * other_fit.curve.has_events
        if events[other_fit.curve.time <= entry].any() and entry > fit.curve.start:
            message = (
                f"Group {other!r} has events before anybody in group {label!r} enters, at "
                f"{entry:g}. Their curves then start from different times, and their contrasts "
                f"mislead. Give the estimator a start_time of {entry:g} or later."
            )
            late.append((-entry, message))
        n_inside = events[other_fit.curve.time <= fit.curve.tau].sum()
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
    """Return the earliest entry time among subjects who are followed to the curve's start."""
    outcome = fit.outcome
    if outcome.entry is None:
        return 0.0
    return float(np.min(outcome.entry[outcome.time >= fit.curve.start]))
