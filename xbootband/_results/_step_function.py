"""Predicted curves as functions of time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support._typing import Floats


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A right-continuous curve that takes the values `y` from the times `x` on.

    It is used like scikit-survival's class of that name: ``f(t)``, ``f.x``, ``f.y``, ``f.domain``.
    """

    x: Floats
    y: Floats
    domain: tuple[float, float]
    initial: float  # the value before the first time

    a = 1.0
    b = 0.0

    def __call__(self, t: ArrayLike) -> Floats:
        time = np.asarray(t, dtype=np.float64)
        if not np.all((time >= self.domain[0]) & (time <= self.domain[1])):
            raise ValueError(
                f"The curve is known from {self.domain[0]:g} to the end of follow-up at "
                f"{self.domain[1]:g}, and is never extrapolated; got t={t!r}."
            )
        return np.append(self.initial, self.y)[self.x.searchsorted(time, side="right")]
