"""Coverage of the Cox bands for a profile, and of the bands for adjusted curves."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from sklearn.base import clone

import xbootband as xb
from xbootband._engine._calibration import calibrate
from xbootband._engine._run import Run
from xbootband._results._limits import band_at_level

from ..harness import map_chunks, run_parts, seed_of
from . import designs
from .designs import Design

RISKS = ("central", "high", "low")
Curve = Callable[[np.ndarray], np.ndarray]
# What is judged, the band, its truth, and whether the band is a step function.
Trial = tuple[str, xb.Band, Curve, bool]
Trials = Callable[[Design, np.ndarray, np.ndarray, dict[str, Any]], Iterator[Trial]]


def judge(band: xb.Band, truth: Curve, is_stepped: bool) -> dict[str, float]:
    """A step must hold the truth at both of its ends."""
    time, lower, upper = (np.ravel(each) for each in (band.time, band.lower, band.upper))
    ends = [truth(time)]
    if is_stepped:
        ends.append(truth(np.append(np.nextafter(time[1:], 0), time[-1])))
    below, above = np.any(ends < lower), np.any(ends > upper)
    area = np.diff(time) @ (upper - lower)[:-1]
    return {"coverage": not (below or above), "below": below, "above": above, "area": area}


def simulate(trials: Trials, n_resamples: int, design: Design, datasets: range) -> pd.DataFrame:
    rows = []
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(design.name), dataset])
        X, y = design.sample(rng)
        seed = int(rng.integers(2**32))
        params = design.settings | {"n_resamples": n_resamples, "random_state": seed}
        events = y["event"] @ y["weight"] if design.sampling == "counts" else y["event"].sum()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                verdicts = [
                    {"band": name} | judge(*rest) for name, *rest in trials(design, X, y, params)
                ]
            except xb.UnfittableDataError:
                verdicts = []
        shared = {
            "design": design.name,
            "events": events / len(design.coef),
            "warned": bool(caught),
        }
        rows += [shared | verdict for verdict in verdicts]
    return pd.DataFrame(rows)


def study(name: str, trials: Trials, cells: list[Design], options: Namespace) -> pd.DataFrame:
    """A data set that cannot be fitted counts as a miss."""
    by_name = {design.name: design for design in cells}

    def work(cell: str, datasets: range) -> pd.DataFrame:
        return simulate(trials, options.resamples, by_name[cell], datasets)

    groups = map_chunks(name, work, list(by_name), options).groupby(["design", "band"], sort=False)
    table = groups.mean().assign(n_datasets=options.datasets)
    table["n_unfitted"] = options.datasets - groups.size()
    table["coverage"] *= groups.size() / options.datasets
    return table.reset_index()


def survival_of(design: Design, X: np.ndarray, weight: np.ndarray | None = None) -> Curve:
    return lambda t: np.average(np.exp(-design.hazard(X, t)), axis=0, weights=weight)


def area_under(curve: Curve) -> Curve:
    def area(t: np.ndarray) -> np.ndarray:
        grid = np.linspace(0, np.sqrt(t.max()), 400) ** 2
        return np.interp(t, grid, cumulative_trapezoid(curve(grid), grid, initial=0))

    return area


def by_profile(
    design: Design, X: Any, y: Any, estimators: dict[str, Any], seed: int
) -> Iterator[Trial]:
    """Each estimator's survival bands, from one fit of the model, as `run_study` shares it."""
    recipes = {name: est.__band_recipe__() for name, est in estimators.items()}
    first = next(iter(recipes.values()))
    outcome = first.read(X, y, None)
    model = first.prepare(outcome, X)
    first.warn_about_data(outcome, model)
    together = [[0, 1, 2]] if design.n_strata == 1 else [[0], [1], [2]]
    for (name, recipe), rows in product(recipes.items(), together):
        used = recipe.settings
        process = recipe.process(model, used.scale, design.profiles[rows])
        run = Run(used.resampler, used.n_resamples, seed)
        calibrations = calibrate(process, [used.calibrator], run, used.side)
        for row, [calibration] in zip(rows, calibrations, strict=True):
            band = band_at_level(calibration, used.level)
            if band.quantity == "cumulative_hazard":
                band = replace(band, lower=np.exp(-band.upper), upper=np.exp(-band.lower))
            yield f"{name}, {RISKS[row]}", band, survival_of(design, design.profiles[[row]]), True


def both_classes(design: Design, X: Any, y: Any, params: dict[str, Any]) -> Iterator[Trial]:
    both = {"survival": xb.CoxSurvivalBand(**params), "hazard": xb.CoxHazardBand(**params)}
    return by_profile(design, X, y, both, params["random_state"])


def other_options(design: Design, X: Any, y: Any, params: dict[str, Any]) -> Iterator[Trial]:
    est, seed = xb.CoxSurvivalBand(**params), params["random_state"]
    variants = {
        'side="lower"': clone(est).set_params(side="lower"),
        'side="upper"': clone(est).set_params(side="upper"),
        'box, scale="probability"': clone(est).set_params(calibrator="box", scale="probability"),
    }
    yield from by_profile(design, X, y, variants, seed)
    yield from by_profile(design, X, y, {'tau="last"': clone(est).set_params(tau="last")}, seed)
    est.fit(X, y)
    for risk, profile in zip(RISKS, design.profiles[:, None], strict=True):
        truth = survival_of(design, profile)
        band = est.predict_restricted_mean(X=profile)
        yield f"restricted mean, {risk}", band, area_under(truth), False
        band = est.predict_band(min(0.5, est.tau_), pointwise=True, X=profile)
        yield f"pointwise at 0.5, {risk}", band, truth, False


@cache
def population(name: str) -> list[Curve]:
    """Each arm's true curve, averaged over many samples' covariates and tabulated."""
    [design] = [design for design in designs.ADJUSTED if design.name == name]
    rng, grid = np.random.default_rng(0), np.linspace(0, 2, 400) ** 2
    if design.resolution:
        grid = np.arange(0, 4, design.resolution)
    totals, weight = np.zeros((2, len(grid))), 0.0
    for _ in range(400_000 // design.n):
        X, y = design.sample(rng)
        own = y["weight"] if design.sampling else np.ones(len(y))
        weight += own.sum()
        for arm in (0, 1):
            X[:, 0] = arm
            totals[arm] += own @ np.exp(-design.hazard(X, grid))
    if design.resolution:
        return [lambda t, s=s: s[grid.searchsorted(t, "right") - 1] for s in totals / weight]
    return [partial(np.interp, xp=grid, fp=values) for values in totals / weight]


def difference_of(design: Design) -> Curve:
    control, treated = population(design.name)
    return lambda t: treated(t) - control(t)


def difference(design: Design, X: Any, y: Any, params: dict[str, Any]) -> Iterator[Trial]:
    # The difference does not depend on the arms' own calibrator, and box is the quickest.
    result = xb.CoxSurvivalBand("wild", "box", **params).fit(X, y).compare_adjusted(0)
    yield "difference", result.predict_difference(), difference_of(design), True


def other_contrasts(design: Design, X: Any, y: Any, params: dict[str, Any]) -> Iterator[Trial]:
    (control, treated), truth = population(design.name), difference_of(design)
    result = xb.CoxSurvivalBand(**params).fit(X, y).compare_adjusted(0, width="local")
    yield "local difference", result.predict_difference(), truth, True
    yield "ratio", result.predict_ratio(), lambda t: treated(t) / control(t), True
    area = result.predict_restricted_mean_difference()
    yield "restricted mean difference", area, area_under(truth), False
    yield "treated arm", result.predict_band(group=1), treated, True


def few_events(options: Namespace) -> pd.DataFrame:
    cells = designs.DEVELOPMENT + designs.FEW_EVENTS + designs.BELOW_RANGE
    return study("cox_few_events", both_classes, cells, options)


def kinds(options: Namespace) -> pd.DataFrame:
    return study("cox_kinds", both_classes, designs.KINDS + designs.FEW_UNITS, options)


def settings(options: Namespace) -> pd.DataFrame:
    return study("cox_settings", other_options, designs.DEVELOPMENT[:1], options)


def adjusted(options: Namespace) -> pd.DataFrame:
    return study("cox_adjusted", difference, designs.ADJUSTED, options)


def contrasts(options: Namespace) -> pd.DataFrame:
    cells = [each for each in designs.ADJUSTED if each.name in ("confounded", "strong effects")]
    return study("cox_contrasts", other_contrasts, cells, options)


if __name__ == "__main__":
    run_parts(
        __doc__,
        [few_events, kinds, settings, adjusted, contrasts],
        n_datasets=2000,
        n_resamples=199,
    )
