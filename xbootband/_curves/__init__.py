"""A draw to paths: one file for each curve, with its `Quantity` and its `Process`.

Contrasts and areas are curves made of curves.
"""

from ._curve import SIDES, Curve, Estimate, PathBlock, PathEnd
from ._process import Process, SideBySide
from ._quantity import SCALES, Quantity, quantity_named, to_hazard, to_probability

__all__ = [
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
