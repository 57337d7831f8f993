"""One draw: a weight for each independent unit, or jumps where those are independent.

One file for each scheme. `Draw` is all that the curves see of them.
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
