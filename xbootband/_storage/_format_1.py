"""Migrations for pickles of release 0.1.0, which name private modules and hold private objects."""

import sys
from collections.abc import Mapping
from numbers import Integral
from types import ModuleType
from typing import Any

import numpy as np

Plain = dict[str, Any]

# Every class that such a pickle can name, by the module that it names.
_NAMED = {
    "_band": ["Band"],
    "_calibration": ["Calibration"],
    "_calibrators._box": ["BoxCalibrator"],
    "_calibrators._brownian": ["BridgeSupremum", "StandardisedBridgeSupremum"],
    "_calibrators._classical": ["EqualPrecisionCalibrator", "HallWellnerCalibrator"],
    "_calibrators._grid": ["GridCalibrator"],
    "_calibrators._local_level": ["LocalLevelCalibrator"],
    "_comparison": ["GroupComparison"],
    "_cox_model": ["CoxModel"],
    "_curve_check": ["CurveCheck"],
    "_curves._curve": ["Curve", "PathBlock", "PathEnd"],
    "_errors": ["BandWarning", "UnfittableDataError"],
    "_estimators._base": ["Settings"],
    "_estimators._cox": ["CoxHazardBand"],
    "_estimators._hazard": ["CumulativeHazardBand"],
    "_estimators._probability": ["CumulativeIncidenceBand", "SurvivalBand"],
    "_quantiles": ["QuantileIntervals"],
    "_resamplers._exchangeable": ["ExchangeableBootstrap"],
    "_resamplers._weird": ["WeirdBootstrap"],
    "_resamplers._wild": ["WildBootstrap"],
    "_resampling": ["BootstrapLaw", "Run"],
    "_risk_table": ["RiskTable"],
    "_units": ["Units"],
    "adapters._outcome": ["Outcome"],
}
_CURVE_FIELDS = (
    *("start", "tau", "time", "estimate", "n_tied", "next_time", "next_jump", "next_tied"),
    *("n_at_risk_at_tau", "one_event_at_tau", "scale", "variance"),
)


class _Relic:
    """A stand-in for an old private class, which holds its fields until they are migrated."""


def reopen_old_modules(public: Mapping[str, object]) -> None:
    """Register the module paths of format 1, so that pickle can find every class that they name.

    A name in `public` resolves to that class, and any other name to `_Relic`.
    """
    for old, names in _NAMED.items():
        path = f"xbootband.{old}"
        module = vars(sys.modules.setdefault(path, ModuleType(path)))
        for name in names:
            module.setdefault(name, public.get(name, _Relic))


def migrate_estimator(state: Plain) -> Plain:
    """Convert an estimator's state from format 1 to format 2."""
    state = {"side": "both", **state}
    if "_calibration" not in state:
        return state
    outcome, calibration = vars(state.pop("_outcome")), vars(state.pop("_calibration"))
    band = state.pop("_band")
    if "tau_" not in state:  # left behind by a refit that failed
        return state
    seed = state["random_state"]
    statistics = state["bootstrap_distribution_"]
    curve = _migrate_curve(vars(calibration["curve"]), state["calibrator_"].needs_variance)
    state["_fit"] = {
        "outcome": outcome,
        "settings": {
            "resampler": state["resampler_"],
            "calibrator": state["calibrator_"],
            "scale": curve["scale"],
            "level": band.confidence_level,
            "n_resamples": state["n_resamples"] if statistics is None else len(statistics),
        },
        "entropy": int(seed) if isinstance(seed, Integral) else 0,
        "curve": curve | {"cause": state.get("cause", 1)},
        "band": band,
        "statistics": statistics,
    }
    return state


def _migrate_curve(old: Plain, is_local_level: bool) -> Plain:
    """Return a stored curve's fields under their format 2 names, adding the `unseen` jumps."""
    unseen = np.diff(old["estimate"], prepend=0) / old["n_tied"]
    if (lightness := old["_lightness"]) is not None:
        unseen = unseen * (np.sqrt(lightness) if is_local_level else lightness)
    hidden = ("quantity", "point", "martingale_variance", "n_subjects")
    shown = {name: old[name] for name in _CURVE_FIELDS}
    return shown | {name: old[f"_{name}"] for name in hidden} | {"unseen": unseen}


def migrate_comparison(state: Plain) -> Plain:
    """Convert a comparison's state from format 1 to format 2, keeping any stored difference."""
    first, families = next(iter(state["estimators"].values())), {}
    if state["_difference"] is not None:
        band, p_value = state["_difference"]
        families["difference"] = [band], [p_value]
    spec = {
        "column": state["_column"],
        "resampler": None if first.resampler == "auto" else first.resampler_,
        "entropy": first.random_state + 1,
    }
    return {"source": None, "estimators": state["estimators"], "spec": spec, "families": families}
