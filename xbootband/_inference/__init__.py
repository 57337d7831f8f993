"""Limits for any function of any curves: draws of the true curves, and their envelope."""

from ._contrast import Contrast, Limits, shaped_limits
from ._fixed_width import fixed_width_limits

__all__ = ["Contrast", "Limits", "fixed_width_limits", "shaped_limits"]
