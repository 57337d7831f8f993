"""Estimated curves and their sampling errors, in the form that the inference code needs.

A `Quantity` describes a kind of curve, an `Estimate` holds its values, and a `Process` gives the
influence functions and resampled paths of one or more estimates. The nonparametric models are here
too, one per file.
"""

from ._curve import OTHER_SIDE, SIDES, Curve, Estimate, PathBlock, PathEnd
from ._process import Process, SideBySide
from ._quantity import SCALES, Quantity, quantity_named, to_hazard, to_probability

__all__ = [
    "OTHER_SIDE",
    "SCALES",
    "SIDES",
    "Curve",
    "Estimate",
    "PathBlock",
    "PathEnd",
    "Process",
    "Quantity",
    "SideBySide",
    "quantity_named",
    "to_hazard",
    "to_probability",
]
