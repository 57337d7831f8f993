"""The large-sample shortcut beside resampling of every step. Some minutes on one core.

The samples are little above the size from which the shortcut is taken, where it is least exact.
Both runs judge their paths against the same curve, so that only the draws differ.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import xbootband as xb
from xbootband._engine._shortcut import find_shortcut
from xbootband._engine._statistics import resample_distributions

from ..harness import parse_options, save
from . import samples
from .long_runs import LEVELS, cached, in_full, quantiles

H, S, F = xb.CumulativeHazardBand, xb.SurvivalBand, xb.CumulativeIncidenceBand
BANDS = {
    "hazard, box": H(),
    "survival, box": S(),
    "survival, box, lower": S(side="lower"),
    "survival, box, Efron": S(xb.ExchangeableBootstrap("multinomial")),
    "survival, box, weird": S("weird"),
    "hazard, box, Poisson": H(xb.ExchangeableBootstrap("poisson")),
    "hazard, local-level": H(calibrator="local-level"),
    "survival, local-level, lower": S(calibrator="local-level", side="lower"),
    "incidence, box": F(),
    "incidence, box, Efron": F(resampler=xb.ExchangeableBootstrap("multinomial")),
    "incidence, local-level": F(calibrator="local-level"),
}
_USUAL = ("survival, box", "hazard, local-level")
_COUNTS = ("survival, box, Efron", "hazard, box, Poisson")
_HAZARDS = ("hazard, box", "hazard, local-level")
_INCIDENCES = ("incidence, box", "incidence, local-level", "incidence, box, Efron")
# How to draw a sample; its size; and the bands.
CELLS: dict[str, tuple[Callable[[int], samples.Sample], int, tuple[str, ...]]] = {
    "plain": (
        samples.plain,
        900,
        (*_USUAL, *_COUNTS, "survival, local-level, lower", "survival, box, weird"),
    ),
    "plain, to the end": (lambda n: samples.to_the_end(n, 1), 800, (*_USUAL, *_COUNTS)),
    "heaped": (samples.heaped, 1300, (*_USUAL, *_COUNTS)),
    "entry that depends on the event": (samples.late_entry, 900, ("hazard, box",)),
    "thin start": (samples.thin_start, 900, (*_USUAL, *_COUNTS, "hazard, box")),
    "uneven weights": (lambda n: samples.weighted(n, 1.2), 900, (*_USUAL, "survival, box, lower")),
    "case-cohort": (samples.case_cohort, 2100, _HAZARDS),
    "20 clusters": (lambda n: samples.clustered(n, 20), 1000, _HAZARDS),
    "uneven clusters": (lambda n: samples.clustered(n, 6 * n // 5, 1.5), 1000, _USUAL),
    "bursts": (samples.bursts, 1600, _USUAL),
    "recurrent": (lambda n: samples.recurrent(50, n), 20, ("hazard, box",)),
    "competing": (samples.competing, 2000, _INCIDENCES),
    "competing, censored to the end": (samples.competing_to_the_end, 2000, _INCIDENCES),
}


def compare(data: str, band: str, n_resamples: int) -> pd.DataFrame:
    draw, n, _ = CELLS[data]
    if len(draw(n).y.dtype.names) > 2:  # a weight for each unit makes the full run slow
        n_resamples //= 2
    for y, tau in map(draw, (n, 11 * n // 4)):  # the shortcut comes later with reweighting
        params = {"tau": tau, "n_resamples": n_resamples, "random_state": 0}
        estimator = BANDS[band].set_params(weight_type="sampling", **params)
        fit = estimator.fit(y).__band_fit__()
        process = fit.build(fit.settings.scale, fit.curve.tau)
        if shortcut := find_shortcut(process, fit.run.resampler, verbose=False):
            break
    assert shortcut is not None, f"{data} is too small for the shortcut"

    def long_run() -> dict[str, Any]:
        run = replace(fit.run, resampler=in_full(estimator).resampler, entropy=1)
        [[law]] = resample_distributions(process, [fit.curve], [fit.settings.calibrator], run)
        return quantiles(law.statistics)

    # The key holds the curve's variance, which the pilot run of the shortcut may have given.
    variance = 0 if fit.curve.variance is None else fit.curve.variance.sum()
    full = cached(f"{data}, {band}, {n_resamples}, {variance:.4g}", long_run)
    short = quantiles(fit.statistics)
    columns = {
        "data": data,
        "band": band,
        "steps": len(process.tables[0].time),
        "rows": len(shortcut.curves[0].time),
        "level": LEVELS,
        "n_resamples": n_resamples,
        "shortcut": short["sampled"],
        "full": full["sampled"],
        "error": np.hypot(short["error"], full["error"]),
    }
    return pd.DataFrame(columns)


def contrasts(n_resamples: int, n_seeds: int = 10) -> pd.DataFrame:
    """Two groups of 300 and 600 at the 95% level, with errors from the spread over seeds."""
    time, event = samples.lifetimes(900)
    frame = pd.DataFrame({"time": time, "event": event, "arm": np.arange(900) % 3 == 0})
    bands = ["difference"]

    def run(estimator: Any) -> dict[str, Any]:
        values = []
        for seed in range(n_seeds):
            estimator.set_params(n_resamples=n_resamples // n_seeds, random_state=seed)
            result = xb.compare_groups(frame, "time", "event", "arm", estimator=estimator)
            values.append([getattr(result, f"predict_{band}")().critical_value for band in bands])
        error = np.std(values, axis=0, ddof=1) / np.sqrt(n_seeds)
        return {"mean": np.mean(values, axis=0).tolist(), "error": error.tolist()}

    short, full = run(S()), cached(f"two groups, {n_resamples}", lambda: run(in_full(S())))
    columns = {
        "data": "two groups",
        "band": [band.replace("_", " ") for band in bands],
        "level": 0.95,
        "n_resamples": n_resamples,
        "shortcut": short["mean"],
        "full": full["mean"],
        "error": np.hypot(short["error"], full["error"]),
    }
    return pd.DataFrame(columns)


def main() -> None:
    options = parse_options(__doc__, 0, n_resamples=60_000)
    warnings.simplefilter("ignore", xb.BandWarning)
    cells = [(data, band) for data, (*_, bands) in CELLS.items() for band in bands]
    tables = [compare(*cell, options.resamples) for cell in cells]
    save("shortcut", pd.concat([*tables, contrasts(options.resamples // 4)]), options)


if __name__ == "__main__":
    main()
