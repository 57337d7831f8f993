"""The simulation scenarios of Lin, Rempala, Kenah and Lin (arXiv:2606.30982).

There are four event hazards and two levels of censoring. The censoring hazard is c times the
event hazard, so that a share c / (1 + c) of the subjects is censored.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import stats

from .._support._docstrings import with_shared_text
from .._support._parameters import check_choice
from .._support._typing import Floats
from ._scenario import Scenario

_CHANGE = 2 * math.log(1.5)
_EARLY_RATE, _LATE_RATE = 0.5, 2.0


class _Piecewise(stats.rv_continuous):
    """The distribution whose hazard is `factor` times the paper's piecewise-constant hazard."""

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
    """Return a function from a factor to the Weibull with that multiple of this one's hazard."""
    return lambda factor: stats.weibull_min(shape, scale=scale / factor ** (1 / shape))


# Each function maps a factor to the distribution with that multiple of the named hazard.
_HAZARDS: dict[str, Callable[[float], Any]] = {
    "exponential": _weibull(1, 1),
    "decreasing": _weibull(0.5, 0.5),
    "increasing": _weibull(2, 1 / math.gamma(1.5)),
    "piecewise": _Piecewise(a=0, name="piecewise"),
}
_CENSORING_FACTORS = {"light": 0.25, "heavy": 1.0}

_SHARED_TEXT = {
    "references": """
        References
        ----------
        Lin, Rempala, Kenah and Lin. Simultaneous confidence bands for cumulative hazard via
        exchangeable bootstrap and box calibration. arXiv:2606.30982.
    """,
}


@with_shared_text(_SHARED_TEXT)
def paper_scenario(hazard: str, censoring: str, n: int, **options: Any) -> Scenario:
    """Return one of the simulation scenarios of Lin, Rempala, Kenah and Lin.

    Every event distribution has mean 1, and `tau` is 1 by default.

    Parameters
    ----------
    hazard : {"exponential", "decreasing", "increasing", "piecewise"}
        The event hazard. In order, these are a constant rate of 1, a Weibull hazard with shape
        0.5, a Weibull hazard with shape 2, and a rate of 0.5 up to ``2 log 1.5`` and 2 after it.
    censoring : {"light", "heavy"}
        Whether 20% or 50% of subjects are censored. The censoring hazard is proportional to the
        event hazard.
    n : int
        The number of subjects in each data set.
    **options
        Other parameters of `Scenario`, such as ``tau=None`` or ``resolution=0.25``.

    Returns
    -------
    Scenario
        The scenario, named after its hazard and censoring unless `name` is given.

    See Also
    --------
    paper_scenarios : Build all of the paper's scenarios.
    run_study : Measure the coverage of bands under scenarios.

    ${references}

    Examples
    --------
    >>> scenario = paper_scenario("exponential", "light", 50)
    >>> scenario.name
    'exponential, light'
    >>> scenario.truth([0.5, 1.0])
    array([0.5, 1. ])
    """
    check_choice("hazard", hazard, _HAZARDS)
    check_choice("censoring", censoring, _CENSORING_FACTORS)
    with_hazard_factor = _HAZARDS[hazard]
    options = {"tau": 1.0, "name": f"{hazard}, {censoring}", **options}
    return Scenario(
        with_hazard_factor(1.0), with_hazard_factor(_CENSORING_FACTORS[censoring]), n, **options
    )


@with_shared_text(_SHARED_TEXT)
def paper_scenarios(sizes: Iterable[int] = (15, 25, 50, 100, 200, 500)) -> list[Scenario]:
    """Return the scenarios of Lin, Rempala, Kenah and Lin at each sample size.

    Parameters
    ----------
    sizes : iterable of int, default=(15, 25, 50, 100, 200, 500)
        The sample sizes. The default gives the paper's 48 scenarios.

    Returns
    -------
    list of Scenario
        Eight scenarios per sample size: four hazards, each with light and heavy censoring.

    See Also
    --------
    paper_scenario : Build one of these scenarios.
    run_study : Measure the coverage of bands under scenarios.

    ${references}

    Examples
    --------
    >>> scenarios = paper_scenarios([25, 100])
    >>> len(scenarios), scenarios[0].name, scenarios[0].n
    (16, 'exponential, light', 25)
    """
    return [paper_scenario(h, c, n) for n in sizes for h in _HAZARDS for c in _CENSORING_FACTORS]
