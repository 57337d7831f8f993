"""Curves that are a function of one running sum, for which the exact law can be computed."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from .._risk._table import RiskTable
from .._support._typing import Floats


@dataclass(frozen=True, eq=False)
class Summands:
    """What is summed: the table's jumps, unless one of the other fields says otherwise.

    Attributes
    ----------
    line : pair of ndarray, optional
        Each term's mean, and its slope in the jump.
    is_product : bool
        The terms are ``-log(1 - jump)``, and the curve is ``1 - exp(-sum)``.
    """

    table: RiskTable
    line: tuple[Floats, Floats] | None = None
    is_product: bool = False


@runtime_checkable
class MayBeSum(Protocol):
    def summands(self) -> Summands | None:
        """None if these data make the curve more than a function of one sum."""
