"""The contents of a figure as plain data, independent of matplotlib and of any style."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._curves import OTHER_SIDE, Quantity
from .._risk._counts import Counts
from .._support._typing import Floats


@dataclass(frozen=True)
class Ribbon:
    """The limits of a band, as they are drawn.

    `shape` says how they run between their times: as "steps", along "straight" lines, or in an
    unknown way, in which case they are drawn as "bars".
    """

    time: Floats
    lower: Floats
    upper: Floats
    level: float
    side: str = "both"
    is_pointwise: bool = False
    shape: str = "steps"

    def subtracted_from(self, total: float) -> "Ribbon":
        """Return the band for `total` minus the curve."""
        lower, upper = total - self.upper, total - self.lower
        return replace(self, lower=lower, upper=upper, side=OTHER_SIDE[self.side])


@dataclass(frozen=True)
class Trace:
    """One estimated curve, from the time when somebody is first at risk, and its band.

    `key` identifies the curve in options that are given as dicts. `pointwise` computes the
    pointwise limits on demand.
    """

    key: Hashable
    name: str | None
    time: Floats
    estimate: Floats
    band: Ribbon
    pointwise: Callable[[], Ribbon] | None = None
    # The name and counts of each sample behind the curve. A single sample has no name.
    samples: Sequence[tuple[str | None, Counts]] = ()

    def subtracted_from(self, total: float) -> "Trace":
        """Return the trace of `total` minus the curve."""
        limits = self.pointwise
        return replace(
            self,
            estimate=total - self.estimate,
            band=self.band.subtracted_from(total),
            pointwise=None if limits is None else lambda: limits().subtracted_from(total),
        )


@dataclass(frozen=True)
class Scene:
    """The curves of one figure, with its labels, tests and default options."""

    traces: Sequence[Trace]
    quantity: Quantity  # what the curves estimate, even if their difference is what is drawn
    x_label: str
    y_label: str
    target: str | None = None  # the cause or state, with which y_label ends
    legend_title: str | None = None
    tests: Callable[[], list[tuple[str, str]]] | None = None  # gives names and p-values
    has_table: bool = False  # whether the risk table is shown by default
    has_marks: bool = False  # whether censoring marks are shown by default
    stretches: Sequence[tuple[float, float]] | None = None  # where a difference excludes 0
    margin: float | None = None  # of non-inferiority, with its sign
    hazard_ratios: Callable[[], list[tuple[str, str]]] | None = None  # gives names and intervals

    @property
    def null(self) -> float | None:
        """The value of a contrast when the curves are equal, or None if this is no contrast."""
        return self.quantity.null if self.stretches is None else 0.0


def from_time(steps: Floats, begin: float) -> Floats:
    """Return `begin`, followed by the steps after it."""
    return np.append(begin, steps[steps > begin])
