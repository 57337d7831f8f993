"""The paper's four hazards and two levels of censoring."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import stats

from .._support._parameters import check_choice
from .._support._typing import Floats
from ._scenario import Scenario

_CHANGE = 2 * math.log(1.5)
_EARLY_RATE, _LATE_RATE = 0.5, 2.0


class _Piecewise(stats.rv_continuous):
    """The piecewise-constant hazard, times `factor`."""

    def _logsf(self, t: Floats, factor: Floats) -> Floats:
        early = np.minimum(t, _CHANGE)
        return -factor * (_EARLY_RATE * early + _LATE_RATE * (t - early))

    def _sf(self, t: Floats, factor: Floats) -> Floats:
        return np.exp(self._logsf(t, factor))

    def _cdf(self, t: Floats, factor: Floats) -> Floats:
        return -np.expm1(self._logsf(t, factor))

    def _isf(self, survival: Floats, factor: Floats) -> Floats:
        hazard = -np.log(survival) / factor
        early = np.minimum(hazard, _EARLY_RATE * _CHANGE)
        return early / _EARLY_RATE + (hazard - early) / _LATE_RATE

    def _ppf(self, probability: Floats, factor: Floats) -> Floats:
        return self._isf(1 - probability, factor)


def _weibull(shape: float, scale: float) -> Callable[[float], Any]:
    return lambda factor: stats.weibull_min(shape, scale=scale / factor ** (1 / shape))


# Each maps a factor to the law whose hazard is that multiple of the model's.
_HAZARDS: dict[str, Callable[[float], Any]] = {
    "exponential": _weibull(1, 1),
    "decreasing": _weibull(0.5, 0.5),
    "increasing": _weibull(2, 1 / math.gamma(1.5)),
    "piecewise": _Piecewise(a=0, name="piecewise"),
}
_CENSORING_FACTORS = {"light": 0.25, "heavy": 1.0}


def paper_scenario(hazard: str, censoring: str, n: int, **options: Any) -> Scenario:
    """One of the paper's scenarios. Every event law has mean 1, and `tau` is 1.

    Parameters
    ----------
    hazard : {"exponential", "decreasing", "increasing", "piecewise"}
        Rate 1; Weibull with shape 0.5; Weibull with shape 2; or rate 0.5 up to
        ``2 log 1.5`` and 2 after it.
    censoring : {"light", "heavy"}
        20% or 50% censored, by a hazard proportional to the event's.
    n : int
        The sample size.
    **options
        Other parameters of `Scenario`, such as ``tau=None`` or ``resolution=0.25``.
    """
    check_choice("hazard", hazard, _HAZARDS)
    check_choice("censoring", censoring, _CENSORING_FACTORS)
    law = _HAZARDS[hazard]
    options = {"tau": 1.0, "name": f"{hazard}, {censoring}", **options}
    return Scenario(law(1.0), law(_CENSORING_FACTORS[censoring]), n, **options)


def paper_scenarios(sizes: Iterable[int] = (15, 25, 50, 100, 200, 500)) -> list[Scenario]:
    """Every hazard and level of censoring at each size: by default, the paper's 48."""
    return [paper_scenario(h, c, n) for n in sizes for h in _HAZARDS for c in _CENSORING_FACTORS]
