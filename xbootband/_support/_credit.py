"""How a model declares its name and its sources, which `describe` then cites."""

from collections.abc import Sequence
from typing import NamedTuple

from . import _references as references

Credit = tuple[str, Sequence[str]]  # a part of the method, and its full references


class Method(NamedTuple):
    """What made an estimate: its name in a printout, and the sources to cite for it."""

    name: str
    credits: Sequence[Credit] = ()

    def adjusted(self) -> "Method":
        """Return the method for this model's curves when they are averaged over a sample."""
        g_formula = "the g-formula", [references.ROBINS]
        return Method(f"{self.name}, averaged over the sample", [*self.credits, g_formula])


def estimator_of(*sources: str) -> list[Credit]:
    """Return the credit for a published estimator, or none if there is no source."""
    return [("the published estimator", sources)] if sources else []
