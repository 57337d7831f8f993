"""Coverage and width with each correction on and off, on the same data sets and seeds.

Each is tried on a design of the kind that it is meant for.
"""

import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import xbootband as xb
from xbootband._risk._corrections import CORRECTIONS, switched_off
from xbootband.coverage import ClusteredScenario, Scenario, paper_scenario, run_study

from ..cox import coverage as cox
from ..cox import designs as cox_designs
from ..groups import contrasts as groups
from ..groups import plateaus
from ..groups.designs import DIFFERENT, EQUAL
from ..groups.thin_groups import TRIALS
from ..harness import map_chunks, run_parts, seed_of
from ..histories.designs import COUNTS, STATES
from ..judging import holds
from ..one_sample.thin_designs import BY_NAME
from ..one_sample.thin_scenarios import TwoCauses

N_RESAMPLES = 199
# For some data sets: the share of bands that hold the truth, and their mean area.
Measure = Callable[[range], tuple[float, float]]
Case = tuple[str, Measure]


def one_sample(scenario: Scenario, kind: type, text: str = "", **params: object) -> Case:
    def measure(datasets: range) -> tuple[float, float]:
        estimator = kind(n_resamples=N_RESAMPLES, **params)
        seed = seed_of(scenario.name or "") + datasets.start
        table = run_study(
            scenario, [estimator], n_datasets=len(datasets), random_state=seed, verbose=False
        )
        return table["coverage"].item(), table["survival_area"].item()

    return f"{text or scenario.name}; {params.get('calibrator', 'box')}", measure


def thin(name: str, calibrator: str = "local-level") -> Case:
    scenario, params = BY_NAME[name]
    return one_sample(scenario, xb.CumulativeHazardBand, calibrator=calibrator, **params)


def high_risk(name: str) -> Case:
    every = cox_designs.DEVELOPMENT + cox_designs.KINDS + cox_designs.FEW_UNITS
    [design] = [each for each in every if each.name == name]

    def trials(design: cox.Design, X: np.ndarray, y: np.ndarray, params: dict) -> object:
        band = xb.CoxSurvivalBand(**params).fit(X, y).predict_band(X=design.profiles[[1]])
        yield "high", band, cox.survival_of(design, design.profiles[[1]]), True

    def measure(datasets: range) -> tuple[float, float]:
        verdicts = cox.simulate(trials, N_RESAMPLES, design, datasets)
        return verdicts["coverage"].mean(), verdicts["area"].mean()

    return f"Cox, {name}; high risk", measure


def contrast(name: str, call: str, curve: str = "survival", width: str = "fixed") -> Case:
    trial, is_area = (EQUAL | DIFFERENT | TRIALS)[name], "mean" in call

    def truth(t: np.ndarray) -> np.ndarray:
        if name not in DIFFERENT:
            return 0 * t
        first, second = (each[is_area](t) for each in groups.truths(name, curve))
        return second - first

    def measure(datasets: range) -> tuple[float, float]:
        verdicts = []
        for dataset in datasets:
            table, seed = groups.draw(name, trial, dataset)
            result = groups.compare(trial, table, curve, N_RESAMPLES, seed)[width]
            band = getattr(result, f"predict_{call}")()
            verdicts.append((groups.holds(band, truth, is_area), groups.area_of(band)))
        return tuple(np.mean(verdicts, axis=0))

    return f"{name}; {call.replace('_', ' ')}", measure


def one_arm(name: str) -> Case:
    design = plateaus.DESIGNS[name]
    curve = plateaus.true_curve(design, 0)

    def measure(datasets: range) -> tuple[float, float]:
        verdicts = []
        for dataset in datasets:
            band = plateaus.fit(name, dataset, N_RESAMPLES).predict_band(group=0)
            is_inside = holds(band, lambda t: np.interp(t, plateaus.GRID, curve))
            verdicts.append((is_inside, groups.area_of(band)))
        return tuple(np.mean(verdicts, axis=0))

    return f"{name}; one arm", measure


local = partial(one_sample, kind=xb.SurvivalBand, calibrator="local-level")
LAWS = stats.expon(), stats.expon(scale=4)
PREVALENT = TwoCauses.of(BY_NAME["prevalent cohort"].scenario)
CASES: dict[str, Case] = {
    "unseen_weight": thin("treatment weights"),
    "escaped_rows": thin("poor overlap"),
    "unseen_early_event": thin("prevalent cohort"),
    "falling_hazard": thin("steeply falling hazard"),
    "unseen_before_rivals": one_sample(
        PREVALENT,
        xb.CumulativeIncidenceBand,
        "prevalent cohort, incidence",
        calibrator="local-level",
    ),
    "leverage_residuals": thin("24 camps, a few huge and sick"),
    "exchangeable_inflation": thin("unequal clusters", "box"),
    "student_clusters": thin("20 machines"),
    "frailty_variance": thin("very informative sizes"),
    "early_frailty": thin("32 farms, the large ones sicker"),
    "last_units": local(ClusteredScenario(*LAWS, 20, name="clusters of 4, to the end"), tau="last"),
    "student_counts": one_sample(
        COUNTS["development"][2],
        xb.MeanCountBand,
        "mean count, frailty 2",
        calibrator="local-level",
    ),
    "last_in_stratum": one_arm("second wave, strata"),
    "lone_lower_limit": local(
        paper_scenario("exponential", "heavy", 25, tau=None), text="n = 25, one side", side="upper"
    ),
    "shared_step": contrast("2 of 25, ties", "difference"),
    "net_flow": one_sample(STATES["development"][1][0], xb.StateProbabilityBand, state="ill"),
    "bent_between_events": contrast("crossing, 50 a group", "restricted_mean_difference"),
    "cox_bias": high_risk("9 strong covariates"),
    "jackknife_residuals": high_risk("25 clusters of 6"),
    "student_cox": high_risk("recurrent events, 40 subjects"),
    "poisson_ties": high_risk("ties, Efron"),
}


def on_and_off(name: str, datasets: range) -> pd.DataFrame:
    (design, measure), values = CASES[name], []
    warnings.simplefilter("ignore", xb.BandWarning)
    for context in (nullcontext(), switched_off(name)):
        with context:
            values += measure(datasets)
    columns = ["correction", "design", "on", "area_on", "off", "area_off"]
    return pd.DataFrame([[name, design, *values]], columns=columns)


def ablation(options: Namespace) -> pd.DataFrame:
    names = [name for name in CASES if name in CORRECTIONS]
    table = map_chunks("ablation", on_and_off, names, options)
    means = table.groupby(["correction", "design"], sort=False).mean()
    return means.assign(n_datasets=options.datasets).reset_index()


if __name__ == "__main__":
    run_parts(__doc__, [ablation], n_datasets=1000, n_resamples=N_RESAMPLES)
