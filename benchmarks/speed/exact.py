"""The exact critical value beside long Monte Carlo runs. About 15 minutes on one core."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import xbootband as xb

from ..harness import parse_options, save
from . import samples
from .long_runs import LEVELS, cached, in_full, quantiles

H, S = xb.CumulativeHazardBand, xb.SurvivalBand
BANDS = {
    f"{curve}, {calibrator}": estimator(calibrator=calibrator)
    for curve, estimator in [("hazard", H), ("survival", S)]
    for calibrator in ("box", "grid", "local-level")
}
OPTIONS = {
    "hazard, local-level, lower": H(calibrator="local-level", side="lower"),
    "survival, local-level, lower": S(calibrator="local-level", side="lower"),
    "survival, box, lower": S(side="lower"),
    "hazard, box, whole next jump": H(calibrator=xb.BoxCalibrator(boundary="upper")),
    "survival, box, whole ties": S(calibrator=xb.BoxCalibrator("upper", tie_share=1)),
    "survival, box, hazard scale": S(scale="hazard"),
    "survival, box, wild": S("wild"),
    "hazard, local-level, exchangeable": H("exchangeable", "local-level"),
}
WITH_OPTIONS = ("melanoma", "n = 10, one at risk", "n = 10, two at risk", "n = 200, tied")
LATE_ENTRY = {
    "n = 60, late entry": lambda: samples.late_entry(60),
    "n = 200, thin start": lambda: samples.thin_start(200),
}
_MAIN = ("hazard, box", "hazard, local-level", "survival, box")
_BUDGETS = {
    "n = 300, heaped": dict.fromkeys(BANDS, 1_000_000),
    "n = 500, two stragglers": dict.fromkeys(BANDS, 1_000_000),
    "n = 1,000": dict.fromkeys(_MAIN, 1_000_000),
    "n = 2,000, one at risk": dict.fromkeys(_MAIN, 400_000),
    "n = 3,000, tied": dict.fromkeys(_MAIN, 400_000),
    "n = 10,000": dict.fromkeys(_MAIN, 400_000),
    "n = 100,000": dict.fromkeys(_MAIN, 50_000) | {"hazard, box": 300_000},
    "melanoma": dict.fromkeys(BANDS, 2_000_000) | {"hazard, box": 10_000_000},
}


def cells() -> Iterator[tuple[str, str, Any, int]]:
    """The data's name, the band's name, its estimator and the length of the run."""
    for data in samples.INDEPENDENT:
        for band, n_resamples in _BUDGETS.get(data, dict.fromkeys(BANDS, 2_000_000)).items():
            yield data, band, BANDS[band], n_resamples
    for data in WITH_OPTIONS:
        for band, estimator in OPTIONS.items():
            yield data, band, estimator, 2_000_000
    for data in LATE_ENTRY:
        for band, estimator in (BANDS | OPTIONS).items():
            if "local-level" in band and "exchangeable" not in band:
                yield data, band, estimator, 1_000_000


def compare(data: str, band: str, estimator: Any, n_resamples: int) -> pd.DataFrame:
    y, tau = (samples.INDEPENDENT | LATE_ENTRY)[data]()
    estimator = clone(estimator).set_params(tau=tau, n_resamples=n_resamples, random_state=0)
    run = cached(
        f"{data}, {band}, {n_resamples}",
        lambda: quantiles(in_full(estimator).fit(y).bootstrap_distribution_),
    )
    estimator.set_params(n_resamples=np.inf)
    exact = [estimator.set_params(confidence_level=a).fit(y).critical_value_ for a in LEVELS]
    return pd.DataFrame({"data": data, "band": band, "level": LEVELS, "exact": exact} | run)


def main() -> None:
    options = parse_options(__doc__, 0)
    warnings.simplefilter("ignore", xb.BandWarning)
    save("exact", pd.concat(compare(*cell) for cell in cells()), options)


if __name__ == "__main__":
    main()
