"""Curves turn resampled hazard increments into paths."""

from ._breslow import Breslow
from ._curve import SCALES, Curve, PathBlock, PathEnd, to_hazard, to_probability
from ._process import Process
from ._product import ProductLimit
from ._sum import NelsonAalen

__all__ = [
    "SCALES",
    "Breslow",
    "Curve",
    "NelsonAalen",
    "PathBlock",
    "PathEnd",
    "Process",
    "ProductLimit",
    "to_hazard",
    "to_probability",
]
