"""Predicted curves as callable step functions of time."""

from dataclasses import dataclass

import numpy as np

from .._support._typing import Floats, Times
from ..adapters._time import Clock


@dataclass(eq=False)
class StepFunction:
    """A right-continuous curve that takes the values `y` from the times `x` on.

    It is used like scikit-survival's class of that name: ``f(t)``, ``f.x``, ``f.y``, ``f.domain``.
    Times may be timedeltas. It is NaN after its stratum's follow-up.
    """

    x: Floats
    y: Floats
    domain: tuple[float, float]
    initial: float  # the value before the first time
    time_unit: str | None = None
    follow_up_end: float = np.inf

    a = 1.0
    b = 0.0

    def __call__(self, t: Times) -> Floats:
        time = Clock(self.time_unit).locate(t, np.append(self.domain[0], self.x))[1]
        return at_exact_times(self, time)


def at_exact_times(curve: StepFunction, time: Floats) -> Floats:
    """Evaluate `curve` at `time`, without snapping a time to a step that is very near it.

    This keeps the instant before a step distinct from the step itself.
    """
    if not np.all(inside := (time >= curve.domain[0]) & (time <= curve.domain[1])):
        raise ValueError(
            f"The curve is known from {curve.domain[0]:g} to {curve.domain[1]:g}, and is never "
            f"extrapolated: t must be within those; got {np.extract(~inside, time)[0]:g}."
        )
    values = np.append(curve.initial, curve.y)[curve.x.searchsorted(time, side="right")]
    return curve.a * np.where(time > curve.follow_up_end, np.nan, values) + curve.b
