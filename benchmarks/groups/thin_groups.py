"""Comparisons of a thin group with a larger one of the same law, whose errors do not cancel."""

import warnings
from argparse import Namespace
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from xbootband import BandWarning
from xbootband.coverage import RecurrentScenario

from ..harness import map_chunks, run_parts
from ..one_sample.thin_designs import BY_NAME, Design, between, design, lognormal, power
from ..one_sample.thin_scenarios import Centres
from .contrasts import CURVES, N_RESAMPLES, Truth, averaged, compare, draw, holds
from .designs import Trial

SIZE_RATIO = 3
CHOSEN = [
    *("prevalent cohort", "30 machines", "informative cluster sizes", "unequal clusters"),
    *("treatment weights", "case-cohort"),
    *("survivors of surgery", "18 turbines", "32 farms, the large ones sicker", "poor overlap"),
    *("60 schools, a few very large", "implants of 150 patients"),
]
# fmt: off
CLUSTERED = [
    design(Centres, "20 herds, the large ones sicker", stats.gamma(2), between(0.5, 3), 20,
           frailty_variance=0.5, size_per_frailty=12),
    design(Centres, "28 practices, size unrelated", power(0.3, 0.7), between(1, 3), 28,
           frailty_variance=1.2, size=lognormal(7, 0.6)),
]
# fmt: on


def against_larger(design: Design) -> Trial:
    thin = design.scenario
    counts = [name for name in ("n", "n_from_start") if hasattr(thin, name)]
    larger = replace(thin, **{name: SIZE_RATIO * getattr(thin, name) for name in counts})
    return Trial([thin, larger], params=design.params)


TRIALS = {
    each.scenario.name: against_larger(each) for each in [*map(BY_NAME.get, CHOSEN), *CLUSTERED]
}


@cache
def true_area(design: str, curve: str) -> Truth:
    t = np.linspace(0, 3, 6001) ** 2  # finest where a falling hazard is steepest
    heights = TRIALS[design].groups[0].truth((t[1:] + t[:-1]) / 2, CURVES[curve][1])
    area = np.append(0, np.cumsum(heights * np.diff(t)))
    return lambda times: np.interp(times, t, area)


def covering(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    design, n_resamples = cell
    trial, rows = TRIALS[design], []
    curve = "hazard" if isinstance(trial.groups[0], RecurrentScenario) else "survival"
    for dataset in datasets:
        table, seed = draw(design, trial, dataset)
        fixed, local, balanced = compare(trial, table, curve, n_resamples, seed).values()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BandWarning)
            own_area = local.estimators[0].predict_restricted_mean()
        values = {
            "fixed": holds(fixed.predict_difference(), np.zeros_like),
            "local": holds(local.predict_difference(), np.zeros_like),
            "balanced": holds(balanced.predict_difference(), np.zeros_like),
            "ratio": holds(local.predict_ratio(), np.ones_like),
            "area": holds(local.predict_restricted_mean_difference(), np.zeros_like, True),
            "one area": holds(own_area, true_area(design, curve), True),
            "one area warned": bool(caught),
        }
        rows += [(design, curve, name, float(value)) for name, value in values.items()]
    return pd.DataFrame(rows, columns=["design", "curve", "measure", "value"])


def thin(options: Namespace) -> pd.DataFrame:
    cells = [(design, options.resamples) for design in TRIALS]
    return averaged(map_chunks("thin_groups", covering, cells, options))


if __name__ == "__main__":
    run_parts(__doc__, [thin], n_datasets=400, n_resamples=N_RESAMPLES)
