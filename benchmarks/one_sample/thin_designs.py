"""Designs with thin data: those that the rules were chosen on, and those that only judge them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from xbootband.coverage import RecurrentScenario, Scenario

from .thin_scenarios import CaseCohort, Centres, Cohort, Treated


class Design(NamedTuple):
    """A scenario, and the parameters that its data call for."""

    scenario: Scenario
    params: dict[str, Any]


def design(kind: type[Scenario], name: str, *args: Any, **fields: Any) -> Design:
    params = {"start_time": fields.pop("start_time")} if "start_time" in fields else {}
    if kind in (Treated, CaseCohort) or "weight_sigma" in fields:
        params["weight_type"] = "sampling"
    return Design(kind(*args, name=name, **fields), params)


def power(factor: float, exponent: float = 1.0) -> Any:
    """The law with cumulative hazard ``factor * t ** exponent``."""
    return stats.weibull_min(exponent, scale=factor ** (-1 / exponent))


def between(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def lognormal(mean: float, sigma: float) -> Any:
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


AGEING = stats.gompertz(0.01 * np.exp(-0.09 * 60) / 0.09, scale=1 / 0.09)
ENTRY_AGE = stats.truncnorm((40 - 68) / 9, (95 - 68) / 9, 68, 9)

# fmt: off
DEVELOPMENT = [
    design(Cohort, "prevalent cohort", power(0.5, 0.7), between(1, 3), 200,
           entry=between(0, 2), n_from_start=8),
    design(Cohort, "registry by age", AGEING, between(2, 10), 400, 70.0,
           entry=ENTRY_AGE, start_time=52.0),
    design(RecurrentScenario, "30 machines", power(4, 1.5), between(0.6, 1.2), 30,
           frailty_variance=2),
    design(RecurrentScenario, "20 machines", power(4, 1.5), between(0.6, 1.2), 20,
           frailty_variance=1),
    design(Centres, "informative cluster sizes", power(0.5), between(0, 3), 25,
           frailty_variance=1, size_per_frailty=5),
    design(Centres, "unequal clusters", power(0.5), between(0, 3), 20,
           frailty_variance=0.5, size=lognormal(15, 1)),
    design(Treated, "treatment weights", power(0.3), between(1, 4), 1000,
           intercept=-0.5, slope=1.5, effect=-0.5),
    design(CaseCohort, "case-cohort", power(-np.log(0.98)), between(0.5, 1.5), 2000,
           share_of_rest=0.1),
    design(Scenario, "10 uncensored", power(1), None, 10),
    design(Scenario, "30 wearing out", power(1, 5), between(0, 2), 30),
    design(Scenario, "6 events in 2,000", power(0.003), between(0.5, 1.5), 2000),
]

HELD_OUT = [
    design(Cohort, "pregnancy cohort", stats.lomax(0.15, scale=3), between(12, 20), 300, 20.0,
           entry=stats.gamma(3, scale=2), n_from_start=10),
    design(Cohort, "two waves of entry", power(0.3, 1.4), between(0.8, 1.4), 160,
           entry=between(0, 0.3), n_from_start=25, second_wave=1.1),
    design(RecurrentScenario, "15 busy pumps", power(10, 0.7), between(0.5, 2), 15,
           frailty_variance=0.4),
    design(RecurrentScenario, "70 patients, rare relapses", power(0.8), between(0.3, 2), 70,
           frailty_variance=3),
    design(Centres, "12 hospitals", power(0.4, 1.3), stats.expon(scale=3), 12,
           frailty_variance=0.25, size=between(20, 40)),
    design(Centres, "50 families, Pareto sizes", power(0.6, 0.8), between(0.5, 2.5), 50,
           frailty_variance=1.5, size=stats.pareto(1.8, scale=2)),
    design(Centres, "weighted survey of 30 areas", power(0.25), between(1, 3), 30,
           frailty_variance=0.4, size=between(4, 14), weight_sigma=0.8),
    design(Treated, "heavy weights on low risks", power(0.4, 1.5), between(0.5, 3), 400,
           intercept=0, slope=1.2, effect=0.7),
    design(CaseCohort, "half the cases, 4% of the rest", power(0.025, 2), between(1, 2), 1500,
           share_of_rest=0.04, share_of_cases=0.5),
    design(Scenario, "8 early failures in 120", power(0.07, 0.5), between(0.2, 2), 120),
]
# fmt: on
