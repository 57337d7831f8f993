"""Our step function as an instance of scikit-survival's. Importing this needs that extra."""

from typing import Any

from .._support._extras import import_extra
from .._support._typing import Times
from ._step_function import StepFunction

_Theirs: Any = import_extra("sksurv.functions").StepFunction


class SksurvStepFunction(StepFunction, _Theirs):
    domain = (0.0, 0.0)  # hides their read-only property

    def __call__(self, x: Times) -> Any:
        values = super().__call__(x)
        return values.flat[0] if values.size == 1 else values
