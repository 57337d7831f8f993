"""From a study's tallies to its table."""

from typing import Any

import numpy as np
from scipy.stats import binomtest

from .._support._extras import import_extra
from ._judging import TALLIES
from ._results_file import Chunks


def make_table(settings: dict[str, Any], labels: dict[str, Any], chunks: Chunks) -> Any:
    rows = []
    for index, scenario in enumerate(labels["scenarios"]):
        # Summed in a fixed order, whichever worker finished first.
        firsts = sorted(first for owner, first in chunks if owner == index)
        if not firsts:
            continue
        n_datasets = sum(min(settings["chunk_size"], settings["n_datasets"] - f) for f in firsts)
        totals = np.sum([chunks[index, first] for first in firsts], axis=0)
        for estimator, values in zip(labels["estimators"], totals, strict=True):
            rows.append(scenario | estimator | _summary(n_datasets, values))
    return import_extra("pandas").DataFrame(rows)


def _summary(n_datasets: int, values: Any) -> dict[str, Any]:
    total = dict(zip(TALLIES, values, strict=True))
    interval = binomtest(int(total["n_covered"]), n_datasets).proportion_ci(method="wilson")
    n_fitted = n_datasets - total["n_unfitted"] or np.nan
    return {
        "n_datasets": n_datasets,
        "coverage": total["n_covered"] / n_datasets,
        "coverage_lower": interval.low,
        "coverage_upper": interval.high,
        **{name: int(total[name]) for name in ("n_miss_below", "n_miss_above", "n_unfitted")},
        **{name: total[name] / n_fitted for name in ("area", "survival_area")},
    }
