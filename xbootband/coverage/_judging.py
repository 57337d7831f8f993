"""Simulating data sets, and counting how the bands fare against the truth."""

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

TALLIES = (
    *("n_covered", "n_miss_below", "n_miss_above", "n_unfitted"),
    *("area", "survival_area", "n_warned"),
)
_UNFITTED = (0, 0, 0, 1, 0, 0, 0)


class Source(Protocol):
    """A scenario, or the pilot truth of a score. With covariates it has a `profile` too."""

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        """One data set; `UnfittableDataError` makes it a miss for every method."""

    def truth(self, t: Floats, quantity: str, cause: Any) -> Floats: ...


def profiles_of(source: Source) -> Floats | None:
    """The one row of covariates whose band is judged, if there are covariates."""
    profile = getattr(source, "profile", None)
    return None if profile is None else np.array([profile], dtype=np.float64)


def tally(
    source: Source, methods: Sequence[Method], entropy: int, stream: int, datasets: Iterable[int]
) -> Floats:
    """Totals over the numbered data sets, of shape (methods, `TALLIES`)."""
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
    """The cause, and the start, of the curve that a method estimates."""
    start = getattr(method, "start_time", None)
    if start is not None:
        start = Clock(getattr(method, "time_unit", None)).read_one(start, "start_time")
    if isinstance(method, BandEstimator):
        return method.__band_recipe__().target, start or 0.0
    return getattr(method, "cause", 1), start or 0.0


def _conditional_truth(
    source: Source, quantity: Quantity, cause: object, start: float, t: Floats
) -> Floats:
    if start and hasattr(source, "truth_after"):  # where the quantity alone does not settle it
        return source.truth_after(start, t, quantity.name, cause)
    values = source.truth(t, quantity.name, cause)
    if not start:
        return values
    just_before = np.nextafter([start], 0)
    before = source.truth(just_before, quantity.name, cause)
    return quantity.from_start(values, before, lambda: source.truth(just_before, "survival", cause))


def _verdict(band: Band, quantity: Quantity, truth: Floats) -> tuple[float | Floats, ...]:
    # A limit that is NaN fails every comparison, and so would pass for covering.
    if np.isnan(band.lower).any() or np.isnan(band.upper).any():
        raise ValueError("A band has NaN limits. Return only the times at which it is defined.")
    below, above = (bool(side.any()) for side in exits(truth, band))
    lengths = band.time[1:] - band.time[:-1]
    lower, upper = band.lower[:-1], band.upper[:-1]
    survival_area = lengths @ (quantity.bounded(upper) - quantity.bounded(lower))
    return not (below or above), below, above, 0, lengths @ (upper - lower), survival_area
