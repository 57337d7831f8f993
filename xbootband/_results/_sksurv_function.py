"""A step function that scikit-survival accepts. Importing this module requires that package."""

from typing import Any

from .._support._extras import import_extra
from .._support._typing import Times
from ._step_function import StepFunction

_SksurvBase: Any = import_extra("sksurv.functions").StepFunction


class SksurvStepFunction(StepFunction, _SksurvBase):
    """A `StepFunction` that is also scikit-survival's, and gives a scalar for a single time."""

    domain = (0.0, 0.0)  # hides scikit-survival's read-only property

    def __call__(self, x: Times) -> Any:
        values = super().__call__(x)
        return values.flat[0] if values.size == 1 else values
