"""Simulating data sets, and counting how the bands fare against the truth."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._results._band import Band
from .._results._containment import exits, values_at_ends
from .._support._parameters import random_stream
from .._support._typing import Array, Floats
from ..adapters._time import one_time
from ._panel import Panel

TALLIES = ("n_covered", "n_miss_below", "n_miss_above", "n_unfitted", "area", "survival_area")
_UNFITTED = (0, 0, 0, 1, 0, 0)


class Source(Protocol):
    """A scenario, or the pilot truth of a score."""

    @property
    def _profiles(self) -> Floats | None: ...

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]: ...

    def truth(self, t: Any, quantity: str, cause: int) -> Floats: ...


def tally(
    source: Source, methods: Sequence[Any], entropy: int, stream: int, datasets: Iterable[int]
) -> Floats:
    """Totals over the numbered data sets, of shape (methods, `TALLIES`)."""
    panel = Panel(methods)
    targets = [_target(method) for method in methods]
    totals = np.zeros((len(methods), len(TALLIES)))
    for dataset in datasets:
        rng = random_stream(entropy, stream, dataset)
        X, y = source.sample(rng)
        bands = panel.bands(X, y, source._profiles, int(rng.integers(2**63)))
        truths: dict[tuple[Any, ...], Floats] = {}
        verdicts = []
        for band, target in zip(bands, targets, strict=True):
            if band is None:
                verdicts.append(_UNFITTED)
                continue
            key = (band.quantity, *target, band.time.tobytes())
            if key not in truths:
                truth = partial(_conditional_truth, source, band.quantity, *target)
                truths[key] = values_at_ends(truth, band.time)
            verdicts.append(_verdict(band, truths[key]))
        totals += verdicts
    return totals


def _target(method: Any) -> tuple[int, float]:
    start = getattr(method, "start_time", None)
    start = 0.0 if start is None else one_time(start, method.time_unit, "start_time")
    return getattr(method, "cause", 1), start


def _conditional_truth(
    source: Source, quantity: str, cause: int, start: float, t: Floats
) -> Floats:
    values = source.truth(t, quantity, cause)
    if not start:
        return values
    just_before = np.nextafter([start], 0)
    if quantity != "survival":
        values = values - source.truth(just_before, quantity, cause)
    if quantity != "cumulative_hazard":
        values = values / source.truth(just_before, "survival", cause)
    return values


def _verdict(band: Band, truth: Floats) -> tuple[Any, ...]:
    below, above = (bool(side.any()) for side in exits(truth, band))
    lengths = band.time[1:] - band.time[:-1]
    lower, upper = band.lower[:-1], band.upper[:-1]
    area = survival_area = lengths @ (upper - lower)
    if band.quantity == "cumulative_hazard":
        survival_area = lengths @ (np.exp(-lower) - np.exp(-upper))
    # A limit that is NaN fails every comparison, and so would pass for covering.
    if np.isnan(band.lower).any() or np.isnan(band.upper).any():
        raise ValueError("A band has NaN limits. Return only the times at which it is defined.")
    return not (below or above), below, above, 0, area, survival_area
