"""Designs with thin data: those that the rules were chosen on, and those that only judge them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from xbootband.coverage import RecurrentScenario, Scenario

from .thin_scenarios import CaseCohort, Centres, Cohort, LognormalCentres, Treated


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
    design(Cohort, "referral after diagnosis", power(0.25, 0.5), between(2, 5), 150, 4.0,
           entry=stats.expon(), n_from_start=12),
    design(Cohort, "retirement home", AGEING, between(3, 12), 120, 88.0,
           entry=between(62, 85), start_time=68.0),
    design(Cohort, "devices found in service", power(0.1, 2), between(0.5, 1.5), 100,
           entry=stats.triang(1, 0, 3), n_from_start=6),
    design(RecurrentScenario, "24 vehicles", power(3, 1.2), between(0.8, 1.6), 24,
           frailty_variance=1.5),
    design(RecurrentScenario, "40 patients, early flares", power(2, 0.6), stats.expon(0.2), 40,
           frailty_variance=0.7),
    design(Centres, "35 litters, informative sizes", power(0.3, 1.5), between(0.5, 2), 35,
           frailty_variance=0.7, size_per_frailty=3),
    design(Centres, "16 unequal wards", power(0.3), between(1, 2), 16,
           frailty_variance=0.8, size=lognormal(8, 0.7)),
    design(Treated, "rare treatment", power(0.2, 0.8), between(1, 3), 500,
           intercept=-1.5, slope=1, effect=-0.6),
    design(CaseCohort, "small case-cohort", power(0.04, 0.7), between(0.5, 2), 500,
           share_of_rest=0.15),
    design(Scenario, "14 on a life test", power(0.8, 2.5), between(0.8, 1.6), 14),
    design(Cohort, "steeply falling hazard", power(0.3, 0.4), between(2, 4), 400,
           entry=between(0, 3), n_from_start=15),
    design(Centres, "very informative sizes", power(0.3), between(1, 3), 40,
           frailty_variance=2, size_per_frailty=6),
    design(Cohort, "survivors of surgery", stats.fisk(0.6, scale=6), between(1, 4), 250,
           entry=stats.lognorm(0.9, scale=0.6), n_from_start=10),
    design(Cohort, "bathtub hazard, bought used", stats.exponpow(0.6, scale=8), between(1, 3), 180,
           entry=between(0, 4), n_from_start=9),
    design(RecurrentScenario, "18 turbines", power(5, 0.9), between(0.4, 1.6), 18,
           frailty_variance=1.2),
    design(RecurrentScenario, "45 lifts, ageing", power(1.5, 2.2), stats.gamma(6, scale=0.2), 45,
           frailty_variance=0.9),
    design(LognormalCentres, "32 farms, the large ones sicker", power(0.25, 1.2), between(0.5, 3),
           32, sigma=0.8, size=6, size_slope=0.7),
    design(LognormalCentres, "22 clinics, the large ones safer", stats.lognorm(1.2, scale=2),
           between(1, 3), 22, sigma=0.7, size=9, size_slope=-0.8),
    design(Treated, "poor overlap", stats.gamma(1.5, scale=3), stats.expon(0.5, 2), 700,
           intercept=-0.8, slope=1.7, effect=-0.4),
    design(CaseCohort, "case-cohort, late cases", stats.lognorm(0.8, scale=6), between(0.8, 2),
           2500, share_of_rest=0.06, share_of_cases=0.8),
    design(Scenario, "12 bearings", stats.fatiguelife(0.6), between(1, 4), 12),
    design(Scenario, "9 events in 600", stats.lomax(0.025), stats.expon(0.3, 0.7), 600),
    design(LognormalCentres, "60 schools, a few very large", power(0.2, 2), between(1, 2.5), 60,
           sigma=0.6, size=8, size_slope=0.9),
    design(LognormalCentres, "24 camps, a few huge and sick", power(0.2, 2), between(1, 2.5), 24,
           sigma=1, size=6, size_slope=1),
    design(LognormalCentres, "implants of 150 patients", stats.lognorm(1, scale=5), between(1, 4),
           150, sigma=1.2, size=2, size_slope=0.6),
]

# Fixed after the last change of a rule. If a rule changes, move these up and write ten more.
HELD_OUT = [
    design(Cohort, "transplant waiting list", stats.lomax(0.5, scale=1.5), between(1.5, 4), 220,
           entry=stats.gamma(2, scale=0.5), n_from_start=7),
    design(Cohort, "pipes surveyed late", stats.lognorm(0.7, scale=4), between(1, 2), 140,
           entry=between(0, 5), n_from_start=12),
    design(RecurrentScenario, "26 buses", power(6, 1.1), stats.triang(0.5, 0.3, 1.4), 26,
           frailty_variance=1.7),
    design(RecurrentScenario, "55 children, infections", power(1.2, 0.8), between(0.5, 3), 55,
           frailty_variance=1.3),
    design(LognormalCentres, "45 villages, crowding spreads it", stats.gamma(1.5, scale=3),
           between(1, 3), 45, sigma=0.9, size=5, size_slope=0.85),
    design(Centres, "30 batches, mildly informative", stats.fisk(1.5, scale=2), between(0.5, 3),
           30, frailty_variance=0.4, size_per_frailty=7),
    design(Treated, "untreated are frail", stats.lognorm(1, scale=3), between(0.5, 3), 600,
           intercept=-0.3, slope=1.3, effect=-0.7),
    design(CaseCohort, "case-cohort, early cases", stats.lomax(0.03, scale=0.5), between(1, 3),
           1200, share_of_rest=0.08),
    design(Scenario, "11 valves", stats.invgauss(0.5), between(0.5, 2), 11),
    design(Scenario, "7 late events in 300", stats.gompertz(0.004), between(1.5, 2.2), 300),
]

BY_NAME = {each.scenario.name: each for each in DEVELOPMENT + HELD_OUT}

# For one side and for the whole follow-up, whose constants were chosen on other designs.
HELD_OUT_ENDS = [
    Scenario(stats.gamma(3), between(2, 5), 25, name="gamma, staggered end"),
    Scenario(stats.exponpow(0.6), stats.expon(scale=2), 25, name="bathtub"),
    Scenario(stats.fisk(2), None, 40, name="log-logistic, no censoring"),
    Scenario(stats.lomax(0.8), stats.weibull_min(2, scale=3), 200, name="Lomax"),
    Scenario(stats.lognorm(0.6), between(0.5, 3), 60, resolution=0.125, name="lognormal, ties"),
    Cohort(power(0.4, 1.2), between(1, 3), 120, entry=between(0, 1.5), n_from_start=20,
           name="late entry"),
    Treated(power(0.4), between(1, 4), 200, intercept=0, slope=0.8, effect=-0.3,
            name="treatment weights"),
    Centres(power(0.5), between(0.5, 3), 40, frailty_variance=0.5, size=between(2, 8),
            name="unequal clusters"),
]
# fmt: on
