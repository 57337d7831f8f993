"""What a band is for: its range, direction, scales and label."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support._typing import Floats

SCALES = ("hazard", "probability")


@dataclass(frozen=True)
class Quantity:
    """All that the engine, the results, the plots and the judge know of a kind of curve."""

    name: str  # as in Band.quantity
    label: str
    area_label: str = ""  # of the area under the curve
    direction: int = 1  # 1 if it never falls, -1 if it never rises, 0 if it does both
    low: float = 0.0
    high: float = np.inf
    null: float | None = None  # of a contrast: its value for equal curves
    is_continuous: bool = False  # its band runs straight from one time to the next
    is_conditional: bool = False  # after a late start, it is among those who survived to it
    of_hazard: Callable[[Floats], Floats] | None = None  # if a cumulative hazard settles it
    lifelines_name: str | None = None
    # For printouts and figures.
    estimator: str = ""
    target_label: str = ""  # the label, with {} for the user's name of the cause or state
    failed: Callable[[Floats], Floats] | None = None  # the share that has, if it has quantiles
    also_counted: tuple[int, ...] = ()  # statuses that are its events, beside the curve's cause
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
        return float(self.is_complement)

    @property
    def own_scale(self) -> str:
        """The scale on which the calibrated curve is linear in the reported one."""
        return "probability" if self.is_probability else "hazard"

    def calibrated_side(self, side: str) -> str:
        """Which limit of the calibrated curve gives that limit of the reported one."""
        return {"lower": "upper", "upper": "lower"}.get(side, side) if self.is_complement else side

    def reported_limits(self, lower: Floats, upper: Floats, scale: str) -> tuple[Floats, Floats]:
        """The limits of a curve calibrated on `scale`, inside this quantity's range."""
        lower = np.maximum(lower, 0)
        if self.is_complement and scale == "hazard":  # exp keeps the digits of a tiny survival
            return np.exp(-upper), np.exp(-lower)
        if scale != self.own_scale:
            convert = to_probability if self.is_probability else to_hazard
            lower, upper = convert(lower), convert(upper)
        upper = np.minimum(upper, self.high)
        return (1 - upper, 1 - lower) if self.is_complement else (lower, upper)

    def bounded(self, values: Floats) -> Floats:
        """The values on a scale that ends at 1, where bands' areas can be compared."""
        return to_probability(values) if (self.low, self.high) == (0, np.inf) else values

    def from_start(self, values: Floats, before: Floats, survival: Callable[[], Floats]) -> Floats:
        """The curve from a late start on, given its value and the survival just before."""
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
    """Make a quantity, its contrasts and its areas known by name."""
    area = quantity.area
    for each in (quantity, quantity.difference, quantity.ratio, area, area.difference):
        _BY_NAME[each.name] = each
    return quantity


def quantity_named(name: str) -> Quantity:
    """The quantity of a `Band`. Of a user's own nothing is assumed."""
    if name in _BY_NAME:
        return _BY_NAME[name]
    label, is_area = name.replace("_", " ").capitalize(), name == "contrast_of_restricted_means"
    return Quantity(name, label, direction=0, low=-np.inf, is_continuous=is_area)


def to_probability(hazard: ArrayLike) -> Floats:
    return -np.expm1(np.negative(hazard))


def to_hazard(probability: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(probability, 1))
