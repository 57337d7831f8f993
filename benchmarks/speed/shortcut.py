"""The large-sample shortcut beside resampling of every step. About 2 minutes on one core.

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
from xbootband._engine._statistics import resample_laws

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
    "hazard, local-level": H(calibrator="local-level"),
    "survival, local-level, lower": S(calibrator="local-level", side="lower"),
    "incidence, box": F(),
    "incidence, local-level": F(calibrator="local-level"),
}
_USUAL = ("survival, box", "hazard, local-level")
CELLS: dict[str, tuple[Callable[[], samples.Sample], tuple[str, ...]]] = {
    "plain": (
        lambda: samples.plain(900),
        (*_USUAL, "survival, local-level, lower", "survival, box, Efron", "survival, box, weird"),
    ),
    "plain, to the end": (lambda: samples.to_the_end(800, 1), _USUAL),
    "heaped": (lambda: samples.heaped(1300), _USUAL),
    "late entry": (lambda: samples.late_entry(900), ("hazard, box",)),
    "thin start": (lambda: samples.thin_start(900), _USUAL),
    "uneven weights": (lambda: samples.weighted(900, 1.2), (*_USUAL, "survival, box, lower")),
    "case-cohort": (lambda: samples.case_cohort(2100), ("hazard, box", "hazard, local-level")),
    "20 clusters": (lambda: samples.clustered(1000, 20), ("hazard, box", "hazard, local-level")),
    "uneven clusters": (lambda: samples.clustered(1000, 1200, 1.5), _USUAL),
    "bursts": (lambda: samples.bursts(1600), _USUAL),
    "recurrent": (lambda: samples.recurrent(50, 20), ("hazard, box",)),
    "competing": (lambda: samples.competing(1000), ("incidence, box", "incidence, local-level")),
}


def compare(data: str, band: str, n_resamples: int) -> pd.DataFrame:
    y, tau = CELLS[data][0]()
    if len(y.dtype.names) > 2:  # a weight for each unit makes the full run slow
        n_resamples //= 2
    params = {"tau": tau, "weight_type": "sampling", "n_resamples": n_resamples, "random_state": 0}
    estimator = BANDS[band].set_params(**params)
    fit = estimator.fit(y).__band_fit__()
    process = fit.build(fit.settings.scale, fit.curve.tau)
    shortcut = find_shortcut(process, fit.run.resampler, verbose=False)
    assert shortcut is not None, f"{data} is too small for the shortcut"

    def long_run() -> dict[str, Any]:
        run = replace(fit.run, resampler=in_full(estimator).resampler, entropy=1)
        [[law]] = resample_laws(process, [fit.curve], [fit.settings.calibrator], run)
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
    cells = [(data, band) for data, (_, bands) in CELLS.items() for band in bands]
    tables = [compare(*cell, options.resamples) for cell in cells]
    save("shortcut", pd.concat([*tables, contrasts(options.resamples // 4)]), options)


if __name__ == "__main__":
    main()
