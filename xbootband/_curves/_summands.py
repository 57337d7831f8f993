"""Curves that are a function of one running sum, whose resampling distribution is computable.

For these, the critical value can be found by convolution instead of by random draws. See
docs/methods/computation.md.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from .._risk._table import RiskTable
from .._support._typing import Floats


@dataclass(frozen=True, eq=False)
class Summands:
    """The terms of a curve's running sum, which by default are the table's hazard increments.

    Attributes
    ----------
    table : RiskTable
        The table whose increments are resampled.
    line : pair of ndarray of shape (n_steps,), optional
        The pair ``(mean, slope)``, if each term is ``mean + slope * (jump - E[jump])`` for a
        resampled hazard increment ``jump``. This linearises ``-log`` of the Kaplan-Meier curve.
    is_product : bool
        Whether the terms are ``-log(1 - jump)``, and the curve is ``1 - exp(-sum)``. That equals
        ``1 - prod(1 - jump)``, which is one minus the Kaplan-Meier curve.
    """

    table: RiskTable
    line: tuple[Floats, Floats] | None = None
    is_product: bool = False


@runtime_checkable
class MayBeSum(Protocol):
    """A process whose curve may be a function of one running sum, depending on the data."""

    def summands(self) -> Summands | None:
        """Return the terms of the sum, or None if the curve is not a function of one sum."""
