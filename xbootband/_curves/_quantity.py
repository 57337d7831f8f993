"""The kinds of curve that a band can be for, with their ranges, directions, scales and labels.

A band is calibrated on the "probability" scale, F, or on the "hazard" scale, ``-log(1 - F)``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support._typing import Floats

SCALES = ("hazard", "probability")


@dataclass(frozen=True)
class Quantity:
    """A kind of curve, described for the inference, the results, the plots and coverage checks."""

    name: str  # as in Band.quantity
    label: str
    area_label: str = ""  # the label of the area under the curve
    direction: int = 1  # 1 if it never falls, -1 if it never rises, 0 if it does both
    low: float = 0.0
    high: float = np.inf
    null: float | None = None  # a contrast's value when the curves are equal
    is_continuous: bool = False  # whether its band is linear between times, not a step function
    is_conditional: bool = False  # whether a late start conditions on survival to that time
    of_hazard: Callable[[Floats], Floats] | None = None  # maps a cumulative hazard to it, if any
    lifelines_name: str | None = None
    # For printouts and figures.
    estimator: str = ""
    references: tuple[str, ...] = ()  # the sources to cite for that estimator
    target_label: str = ""  # the label, with {} for the user's name of the cause or state
    failed: Callable[[Floats], Floats] | None = None  # maps it to the share failed, for quantiles
    also_counted: tuple[int, ...] = ()  # statuses that count as events, beside the curve's cause
    other_event: str = "competing event"

    @property
    def is_probability(self) -> bool:
        return (self.low, self.high) == (0, 1)

    @property
    def is_complement(self) -> bool:
        """Whether calibrators see one minus this curve, which rises from zero."""
        return self.is_probability and self.direction < 0

    @property
    def initial(self) -> float:
        """The curve's value before its first step."""
        return float(self.is_complement)

    @property
    def own_scale(self) -> str:
        """The scale on which the calibrated curve is linear in the reported one."""
        return "probability" if self.is_probability else "hazard"

    def calibrated_side(self, side: str) -> str:
        """Return the side of the calibrated curve that gives `side` of the reported one."""
        return {"lower": "upper", "upper": "lower"}.get(side, side) if self.is_complement else side

    def reported_limits(self, lower: Floats, upper: Floats, scale: str) -> tuple[Floats, Floats]:
        """Convert limits calibrated on `scale` to those of the reported curve, within its range."""
        lower = np.maximum(lower, 0)
        if self.is_complement and scale == "hazard":  # exp keeps the digits of a tiny survival
            return np.exp(-upper), np.exp(-lower)
        if scale != self.own_scale:
            convert = to_probability if self.is_probability else to_hazard
            lower, upper = convert(lower), convert(upper)
        upper = np.minimum(upper, self.high)
        return (1 - upper, 1 - lower) if self.is_complement else (lower, upper)

    def bounded(self, values: Floats) -> Floats:
        """Return the values on a scale that ends at 1, on which bands' areas can be compared.

        Only a quantity that ranges from 0 to infinity is transformed.
        """
        return to_probability(values) if (self.low, self.high) == (0, np.inf) else values

    def from_start(self, values: Floats, before: Floats, survival: Callable[[], Floats]) -> Floats:
        """Return the curve from a late start on, given its `values` from time 0 on.

        `before` is the curve's value just before the start, and `survival` returns the overall
        survival probability there.
        """
        if self.direction > 0:
            values = values - before
        return values / survival() if self.is_conditional else values

    @property
    def difference(self) -> "Quantity":
        return self._contrast("difference", -self.high, self.high, null=0.0)

    @property
    def ratio(self) -> "Quantity":
        return self._contrast("ratio", 0.0, np.inf, null=1.0)

    @property
    def area(self) -> "Quantity":
        """The quantity for the area under this curve, its restricted mean."""
        return Quantity(f"{self.name}_restricted_mean", self.area_label, is_continuous=True)

    def _contrast(self, kind: str, low: float, high: float, null: float) -> "Quantity":
        return Quantity(
            f"{self.name}_{kind}",
            f"{self.label} {kind}",
            direction=0,
            low=low,
            high=high,
            null=null,
            is_continuous=self.is_continuous,
        )


_BY_NAME: dict[str, Quantity] = {}


def define(quantity: Quantity) -> Quantity:
    """Register a quantity, its contrasts and its areas by name, and return the quantity."""
    area = quantity.area
    for each in (quantity, quantity.difference, quantity.ratio, area, area.difference):
        _BY_NAME[each.name] = each
    return quantity


def quantity_named(name: str) -> Quantity:
    """Return the quantity with this name, assuming no range or direction if it is unknown."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    label, is_area = name.replace("_", " ").capitalize(), name == "contrast_of_restricted_means"
    return Quantity(name, label, direction=0, low=-np.inf, is_continuous=is_area)


def to_probability(hazard: ArrayLike) -> Floats:
    """Return ``1 - exp(-hazard)``."""
    return -np.expm1(np.negative(hazard))


def to_hazard(probability: ArrayLike) -> Floats:
    """Return ``-log(1 - probability)``, which is infinite for a probability of 1 or more."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(probability, 1))
