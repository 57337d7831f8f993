"""Simulate data sets, and count how often each method's band contains the true curve.

A band is a step function, so the true curve is compared with it at both ends of every step.

A method is an estimator with its settings. A `Panel` fits all methods to one data set, sharing
their common work, and returns a `Trial` for each: its band, if any, and whether it warned.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._curves import Quantity, quantity_named
from .._results._band import Band
from .._results._containment import exits, in_monotone_stretches, values_at_ends
from .._support._errors import UnfittableDataError
from .._support._parameters import random_stream
from .._support._typing import Array, Floats
from ..adapters._time import Clock
from ._interface import BandEstimator, Method
from ._panel import Panel, Trial

# The totals kept for each method. "n_miss_below" counts data sets in which the true curve is below
# the lower limit somewhere, and "n_miss_above" those in which it is above the upper. "area" is the
# area between the limits. "survival_area" is the same after mapping an unbounded curve H, such as a
# cumulative hazard, to 1 - exp(-H), so that bands for hazards and for survival can be compared.
TALLIES = (
    *("n_covered", "n_miss_below", "n_miss_above", "n_unfitted"),
    *("area", "survival_area", "n_warned"),
)
_UNFITTED = (0, 0, 0, 1, 0, 0, 0)  # what a data set with no band adds to the TALLIES


class Source(Protocol):
    """A source of data sets whose true curve is known: a scenario or a pilot distribution.

    A scenario is a specified model. A pilot distribution is a smoothed fit to the user's data.
    A source with covariates also has a `profile`, the covariates whose band is judged.
    """

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        """Draw one data set. An `UnfittableDataError` counts as a miss for every method."""

    def truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        """Return the true curve at the times `t`."""


def profiles_of(source: Source) -> Floats | None:
    """Return the covariates whose band is judged, shape (1, n_covariates), or None."""
    profile = getattr(source, "profile", None)
    return None if profile is None else np.array([profile], dtype=np.float64)


def tally(
    source: Source, methods: Sequence[Method], entropy: int, stream: int, datasets: Iterable[int]
) -> Floats:
    """Return the totals over the data sets, with shape (n_methods, len(TALLIES)).

    Each number in `datasets` picks a random stream, together with the study's seed `entropy` and
    the scenario's number `stream`. A data set is therefore the same in whichever chunk it is run.
    """
    panel, profiles = Panel(methods), profiles_of(source)
    targets = [_target(method) for method in methods]
    totals = np.zeros((len(methods), len(TALLIES)))
    for dataset in datasets:
        rng = random_stream(entropy, stream, dataset)
        try:
            X, y = source.sample(rng)
        except UnfittableDataError:
            trials = [Trial()] * len(methods)
        else:
            trials = panel.trials(X, y, profiles, int(rng.integers(2**63)))
        # Methods with the same target and times share one evaluation of the true curve.
        truths: dict[tuple[object, ...], Floats] = {}
        for total, (band, has_warned), target in zip(totals, trials, targets, strict=True):
            if band is None:
                total += _UNFITTED
                continue
            band, quantity = in_monotone_stretches(band), quantity_named(band.quantity)
            key = (band.quantity, *target, band.time.tobytes())
            if key not in truths:
                truth = partial(_conditional_truth, source, quantity, *target)
                truths[key] = values_at_ends(truth, band.time)
            total += np.array([*_verdict(band, quantity, truths[key]), has_warned])
    return totals


def _target(method: Method) -> tuple[object, float]:
    """Return the cause or state, and the start time, of the curve that a method estimates."""
    start = getattr(method, "start_time", None)
    if start is not None:
        start = Clock(getattr(method, "time_unit", None)).read_one(start, "start_time")
    if isinstance(method, BandEstimator):
        return method.__band_recipe__().target, start or 0.0
    return getattr(method, "cause", 1), start or 0.0


def _conditional_truth(
    source: Source, quantity: Quantity, cause: object, start: float, t: Floats
) -> Floats:
    """Return the true curve at `t` that an estimator with ``start_time=start`` estimates."""
    if start and hasattr(source, "truth_after"):  # the source has its own way to condition
        return source.truth_after(start, t, quantity.name, cause)
    values = source.truth(t, quantity.name, cause)
    if not start:
        return values
    just_before = np.nextafter([start], 0)
    before = source.truth(just_before, quantity.name, cause)
    return quantity.from_start(values, before, lambda: source.truth(just_before, "survival", cause))


def _verdict(band: Band, quantity: Quantity, truth: Floats) -> tuple[float | Floats, ...]:
    """Return what one band adds to each of the `TALLIES`, except the count of warnings.

    `truth` holds the true curve at the ends of the band's steps, from `values_at_ends`.
    """
    # A limit that is NaN fails every comparison, and so would pass for covering.
    if np.isnan(band.lower).any() or np.isnan(band.upper).any():
        raise ValueError("A band has NaN limits. Return only the times at which it is defined.")
    below, above = (bool(side.any()) for side in exits(truth, band))
    lengths = band.time[1:] - band.time[:-1]
    lower, upper = band.lower[:-1], band.upper[:-1]
    area = lengths @ (upper - lower)
    survival_area = lengths @ (quantity.bounded(upper) - quantity.bounded(lower))
    return not (below or above), below, above, 0, area, survival_area
