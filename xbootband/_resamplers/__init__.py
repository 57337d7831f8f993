"""Resamplers turn a risk table into blocks of resampled hazard increments."""

from ._base import Resampler, batch_size_for_whole_paths
from ._exchangeable import ExchangeableBootstrap
from ._weird import WeirdBootstrap
from ._wild import WildBootstrap

RESAMPLERS = {"exchangeable": ExchangeableBootstrap, "wild": WildBootstrap, "weird": WeirdBootstrap}

__all__ = [
    "RESAMPLERS",
    "ExchangeableBootstrap",
    "Resampler",
    "WeirdBootstrap",
    "WildBootstrap",
    "batch_size_for_whole_paths",
]
