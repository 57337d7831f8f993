"""What `adjust=` gains in a randomised trial, and the levels of the interaction and margin tests.

Each trial has 150 subjects per arm, with uniform censoring. The covariate explains half the
variance of log time. The default outcome model is a Cox model that is linear in the covariate.
"""

import warnings
from argparse import Namespace

import numpy as np
import pandas as pd
from scipy.special import ndtr

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from ..judging import holds, share_table

N, GUMBEL_SD = 300, np.pi / np.sqrt(6)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
RIGHT, WRONG = "right outcome model: Weibull", "wrong outcome model: lognormal, with an interaction"


def survival(design: str, arm: np.ndarray, x: np.ndarray, t: np.ndarray) -> np.ndarray:
    if design == RIGHT:
        return np.exp(-t * np.exp(-0.4 * arm - GUMBEL_SD * x))
    return ndtr(0.4 * arm + (0.7 + 0.55 * arm) * x - np.log(np.maximum(t, 1e-300)))


def trial(design: str, rng: np.random.Generator) -> pd.DataFrame:
    arm, x = np.arange(N) % 2, rng.normal(size=N)
    if design == RIGHT:
        time = rng.exponential(np.exp(0.4 * arm + GUMBEL_SD * x))
    else:
        time = np.exp(0.4 * arm + (0.7 + 0.55 * arm) * x + rng.normal(size=N))
    return observed(time, rng, arm=arm, x=x)


def observed(time: np.ndarray, rng: np.random.Generator, **columns: np.ndarray) -> pd.DataFrame:
    end = rng.uniform(2, 5, len(time))
    return pd.DataFrame({"time": np.minimum(time, end), "event": time <= end, **columns})


def adjusting(design: str, datasets: range) -> pd.DataFrame:
    def truth(t: np.ndarray) -> np.ndarray:
        first, second = (survival(design, arm, _NODES[:, None], t) for arm in (0, 1))
        return np.average(second - first, axis=0, weights=_WEIGHTS)

    rows = []
    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        call = (
            trial(design, np.random.default_rng([seed_of(design), dataset])),
            "time",
            "event",
            "arm",
        )
        options = {"n_resamples": 199, "random_state": dataset}
        band = xb.fit_curves(*call, adjust="x", **options).predict_difference()
        rows.append((design, "covers", float(holds(band, truth))))
        if dataset % 10 == 0:  # a ratio of widths varies little
            plain = xb.fit_curves(*call, tau=band.time[-1], **options).predict_difference()
            areas = [(each.upper - each.lower)[:-1] @ np.diff(each.time) for each in (band, plain)]
            rows.append((design, "width, in percent of the unadjusted", areas[0] / areas[1]))
    return pd.DataFrame(rows, columns=["design", "measure", "value"])


def rejects_interaction(rng: np.random.Generator, sizes: tuple[int, ...], seed: int) -> bool:
    """Every subgroup has the hazard ratio 0.7, and its own baseline."""
    subgroup, arm = np.repeat(range(len(sizes)), sizes), np.arange(sum(sizes)) % 2
    time = rng.weibull(1 + subgroup / 2) * (3 / 0.7**arm) ** (1 / (1 + subgroup / 2))
    table, few = observed(time, rng, arm=arm, subgroup=subgroup), {"n_resamples": 40}
    result = xb.fit_curves(table, "time", "event", ["subgroup", "arm"], control=0, **few)
    return result._hazard_ratios.interaction.p_value < 0.05


def rejects_margin(rng: np.random.Generator, is_throughout: bool, seed: int) -> bool:
    """The new arm's survival is lower by just the margin, at one time or from an early one on."""
    arm = np.arange(2 * N) % 2
    if is_throughout:  # a tenth fail at once, in place of being cured
        fate = rng.random(2 * N)
        time = np.where(fate < 0.3, rng.exponential(2, 2 * N), np.inf)
        time, margin = np.where((arm == 1) & (fate > 0.9), rng.uniform(0, 0.2, 2 * N), time), 0.1
    else:
        time, ratio = rng.exponential(2 / 1.5**arm), 1.5
        margin = ratio ** (-1 / (ratio - 1)) * (1 - 1 / ratio)
    options = {"side": "lower", "margin": margin, "n_resamples": 199, "random_state": seed}
    result = xb.fit_curves(observed(time, rng, arm=arm), "time", "event", "arm", **options)
    return result.predict_difference().lower.min() > -margin


TESTS = {
    "interaction: two subgroups of 150": (rejects_interaction, (150, 150)),
    "interaction: subgroups of 40, 80 and 180": (rejects_interaction, (40, 80, 180)),
    "margin: reached at one time": (rejects_margin, False),
    "margin: reached early, and kept": (rejects_margin, True),
}


def testing(design: str, datasets: range) -> pd.DataFrame:
    test, setting = TESTS[design]
    warnings.simplefilter("ignore", xb.BandWarning)
    found = [test(np.random.default_rng([seed_of(design), k]), setting, k) for k in datasets]
    return pd.DataFrame({"design": design, "measure": "rejects", "value": np.array(found, float)})


def adjusted_trials(options: Namespace) -> pd.DataFrame:
    return share_table(map_chunks("adjusted_trials", adjusting, [RIGHT, WRONG], options))


def report_tests(options: Namespace) -> pd.DataFrame:
    return share_table(map_chunks("report_tests", testing, list(TESTS), options))


if __name__ == "__main__":
    run_parts(__doc__, [adjusted_trials, report_tests], n_datasets=2000, n_resamples=199)
