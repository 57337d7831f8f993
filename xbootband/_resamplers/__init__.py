"""Bootstrap schemes, with one module for each.

A scheme draws a weight for each independent unit (a subject or a cluster). Where the resampled
jumps of the Nelson-Aalen estimate are independent, it draws those directly. Curves use a scheme
only through `Draw`.
"""

from ._base import Resampler, UnitResampler
from ._draw import Cost, Draw, check_resampler, weighting_of
from ._exchangeable import ExchangeableBootstrap
from ._weird import WeirdBootstrap
from ._wild import WildBootstrap

RESAMPLERS = {"exchangeable": ExchangeableBootstrap, "wild": WildBootstrap, "weird": WeirdBootstrap}

__all__ = [
    "RESAMPLERS",
    "Cost",
    "Draw",
    "ExchangeableBootstrap",
    "Resampler",
    "UnitResampler",
    "WeirdBootstrap",
    "WildBootstrap",
    "check_resampler",
    "weighting_of",
]
