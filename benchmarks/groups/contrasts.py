"""Size, power and coverage of group comparisons, restricted means and pointwise limits."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

import xbootband as xb

from ..harness import map_chunks, run_parts, seed_of
from .designs import DIFFERENT, EQUAL, Trial

# The 190th of 199 draws is exceeded by a 200th exactly 5% of the time.
N_RESAMPLES = 199
CURVES = {
    "hazard": (xb.CumulativeHazardBand, "cumulative_hazard"),
    "survival": (xb.SurvivalBand, "survival"),
    "incidence": (xb.CumulativeIncidenceBand, "cumulative_incidence"),
}
# The other designs are run for survival alone and, under equal curves, at fixed width alone.
EVERY_VARIANT = {"2 of 25", "3 of 25", "5 of 25", "30 pairs", "hazard ratio 2, 50 a group"}
# Where the first group's own restricted mean and pointwise limits are judged too.
ONE_CURVE = ("hazard ratio", "crossing", "competing", "ties", "late entry", "30 clusters", "rare")
FINE = np.arange(3 * 2048 + 1) / 2048
MIDDLE = 0.5  # the time of the pointwise limits

Truth = Callable[[np.ndarray], np.ndarray]


def curves_of(design: str, trial: Trial) -> list[str]:
    if trial.has_causes:
        return ["incidence"]
    if design.startswith("rare"):  # where a ratio of risks, not of survival, is the question
        return ["hazard"]
    return ["survival", "hazard"] if design in EVERY_VARIANT else ["survival"]


def compare(
    trial: Trial, table: dict, curve: str, n_resamples: int, seed: int, paired: bool = True
) -> dict[str, xb.GroupComparison]:
    """By width. They share their groups' fits, which the width does not touch."""
    roles = [role for role in ("entry", "weight", *["cluster"] * paired) if role in table]
    estimator = CURVES[curve][0](n_resamples=n_resamples, random_state=seed, **trial.params)
    options = {f"{role}_col": role for role in roles} | {"control": trial.control}
    fixed = xb.compare_groups(
        table, "time", "event", "group", estimator=estimator, censored_code=0, **options
    )
    results = {"fixed": fixed}
    for width in ("local", "balanced"):
        results[width] = xb.GroupComparison(None, fixed.estimators, fixed._plan, width)
        results[width]._curves = fixed._curves
    return results


def pairs_of(trial: Trial) -> list[tuple[int, int]]:
    pairs = combinations(range(len(trial.groups)), 2)
    return [pair for pair in pairs if trial.control in (None, *pair)]


def draw(design: str, trial: Trial, dataset: int) -> tuple[dict, int]:
    warnings.simplefilter("ignore", xb.BandWarning)
    rng = np.random.default_rng([seed_of(design), dataset])
    return trial.sample(rng), int(rng.integers(2**63))


def log_rank(table: dict) -> float:
    samples = [
        stats.CensoredData.right_censored(table["time"][rows], table["event"][rows] != 1)
        for rows in (table["group"] == 0, table["group"] == 1)
    ]
    return stats.logrank(*samples).pvalue


def false_pairs(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    design, n_resamples = cell
    trial, rows = EQUAL[design], []
    probes = [group.truth(np.array([0.5, 1])).tolist() for group in trial.groups]
    equal = [(a, b) for a, b in pairs_of(trial) if probes[a] == probes[b]]
    for dataset in datasets:
        table, seed = draw(design, trial, dataset)
        for curve in curves_of(design, trial):
            for width, result in compare(trial, table, curve, n_resamples, seed).items():
                if width != "fixed" and (design not in EVERY_VARIANT or curve == "hazard"):
                    continue
                bands = [result.predict_difference(pair=pair) for pair in equal]
                is_false = any(((band.lower > 0) | (band.upper < 0)).any() for band in bands)
                rows.append((design, curve, width, is_false))
    return pd.DataFrame(rows, columns=["design", "curve", "measure", "value"])


@cache
def truths(design: str, curve: str) -> list[tuple[Truth, Truth]]:
    """Each group's curve, and the area under it."""

    def both(group: xb.coverage.Scenario) -> tuple[Truth, Truth]:
        quantity = CURVES[curve][1]
        area = np.append(0, np.cumsum(group.truth(FINE[:-1] + FINE[1] / 2, quantity)) * FINE[1])
        return lambda t: group.truth(t, quantity), lambda t: np.interp(t, FINE, area)

    return [both(group) for group in DIFFERENT[design].groups]


def holds(band: xb.Band, truth: Truth, is_area: bool = False) -> bool:
    """On both sides of every step, and at 200 times between."""
    if band.pointwise:
        t, lower, upper = band.time, band.lower, band.upper
    else:
        t = np.concatenate([band.time, band.time[1:] - 1e-10, np.linspace(0, band.time[-1], 200)])
        rows = band.time.searchsorted(t, side="right") - 1
        lower, upper = (
            np.interp(t, band.time, limit) if is_area else limit[rows]
            for limit in (band.lower, band.upper)
        )
    with np.errstate(divide="ignore", invalid="ignore"):  # a true ratio of 0 over 0 is no miss
        values = truth(t)
    return not ((values < lower - 1e-9) | (values > upper + 1e-9)).any()


def area_of(band: xb.Band) -> float:
    return np.diff(band.time) @ (band.upper - band.lower)[:-1]


def judge(design: str, curve: str, table: dict, n_resamples: int, seed: int) -> dict[str, float]:
    trial, true = DIFFERENT[design], truths(design, curve)
    fixed, local, balanced = compare(trial, table, curve, n_resamples, seed).values()
    calls = {
        "fixed": (fixed.predict_difference, np.subtract, 0),
        "local": (local.predict_difference, np.subtract, 0),
        "balanced": (balanced.predict_difference, np.subtract, 0),
        "ratio": (local.predict_ratio, np.divide, 0),
        "area": (local.predict_restricted_mean_difference, np.subtract, 1),
    }
    values = {}
    for name, (call, contrast, is_area) in calls.items():
        by_pair = {
            (a, b): lambda t, a=a, b=b, f=contrast, k=is_area: f(true[b][k](t), true[a][k](t))
            for a, b in pairs_of(trial)
        }
        values[name] = all(holds(call(pair=p), f, bool(is_area)) for p, f in by_pair.items())
        if name not in ("fixed", "balanced"):
            t = [min(MIDDLE, call(pair=(0, 1)).time[-1])]
            values[f"pointwise {name}"] = holds(call(t, (0, 1), True), by_pair[0, 1])
    if design.startswith(ONE_CURVE):
        one = local.estimators[0]
        t = [min(MIDDLE, one.tau_)]
        values["one area"] = holds(one.predict_restricted_mean(), true[0][1], is_area=True)
        values["pointwise one"] = holds(one.predict_band(t, pointwise=True), true[0][0])
        values["pointwise one area"] = holds(one.predict_restricted_mean(t, True), true[0][1])

    wide, narrow = (each.predict_difference(pair=(0, 1)) for each in (fixed, balanced))
    for width, result in (("fixed", fixed), ("local", local), ("balanced", balanced)):
        values[f"power {width}"] = result.p_value < 0.05
    values["area over fixed"] = area_of(narrow) / area_of(wide)
    values["start over fixed"] = (narrow.upper - narrow.lower)[0] / (wide.upper - wide.lower)[0]
    if set(table) == {"time", "event", "group"} and len(trial.groups) == 2:
        values["power log-rank"] = log_rank(table) < 0.05
    if trial.block:
        unpaired = compare(trial, table, curve, n_resamples, seed, paired=False)["fixed"]
        values["paired over unpaired"] = area_of(wide) / area_of(unpaired.predict_difference())
    return values


def covering(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    design, n_resamples = cell
    trial, rows = DIFFERENT[design], []
    for dataset in datasets:
        table, seed = draw(design, trial, dataset)
        for curve in curves_of(design, trial):
            values = judge(design, curve, table, n_resamples, seed)
            rows += [(design, curve, name, float(value)) for name, value in values.items()]
    return pd.DataFrame(rows, columns=["design", "curve", "measure", "value"])


def one_sided_areas(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    design, n_resamples = cell
    rows = []
    for dataset in datasets:
        table, seed = draw(design, DIFFERENT[design], dataset)
        y = {name: table[name][table["group"] == 0] for name in ("time", "event")}
        for side in ("lower", "upper"):
            band = xb.SurvivalBand(side=side, n_resamples=n_resamples, random_state=seed).fit(y)
            is_held = holds(band.predict_restricted_mean(), truths(design, "survival")[0][1], True)
            rows.append((design, "survival", side, is_held))
    return pd.DataFrame(rows, columns=["design", "curve", "measure", "value"])


def averaged(values: pd.DataFrame) -> pd.DataFrame:
    groups = values.groupby(["design", "curve", "measure"], sort=False)["value"]
    return groups.agg(n_datasets="size", value="mean").reset_index()


def size(options: Namespace) -> pd.DataFrame:
    cells = [(design, options.resamples) for design in EQUAL]
    return averaged(map_chunks("group_size", false_pairs, cells, options))


def coverage(options: Namespace) -> pd.DataFrame:
    cells = [(design, options.resamples) for design in DIFFERENT]
    return averaged(map_chunks("group_coverage", covering, cells, options))


def one_sided(options: Namespace) -> pd.DataFrame:
    cells = [("crossing, 50 a group", options.resamples)]
    return averaged(map_chunks("one_sided_area", one_sided_areas, cells, options))


if __name__ == "__main__":
    run_parts(__doc__, [size, coverage, one_sided], n_datasets=1000, n_resamples=N_RESAMPLES)
