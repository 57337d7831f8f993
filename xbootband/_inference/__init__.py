"""Confidence limits for functions of one or more curves, such as a difference or an area.

There are three methods: square-and-add, the rank envelope, and a band of fixed width. They are
described in docs/methods/functions.md.
"""

from ._contrast import Contrast, Limits
from ._envelope_limits import envelope_limits
from ._fixed_width import fixed_width_limits
from ._square_and_add import square_and_add_limits, suits_square_and_add

__all__ = [
    "Contrast",
    "Limits",
    "envelope_limits",
    "fixed_width_limits",
    "square_and_add_limits",
    "suits_square_and_add",
]
