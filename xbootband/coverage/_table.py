"""Turn a study's totals into its table of coverage, misses, areas and warnings."""

from typing import Any

import numpy as np
from scipy.stats import binomtest

from .._support._extras import import_extra
from ._results_file import Results


def make_table(results: Results) -> Any:
    """Return a data frame with one row per scenario and estimator, from the finished chunks."""
    rows = []
    for index, scenario in enumerate(results.labels["scenarios"]):
        # Sum in a fixed order, so that rounding does not depend on which worker finished first.
        firsts = sorted(first for owner, first in results.chunks if owner == index)
        n_datasets = sum(len(results.datasets(first)) for first in firsts)
        by_estimator = zip(*(results.chunks[index, first] for first in firsts), strict=True)
        for estimator, chunks in zip(results.labels["estimators"], by_estimator, strict=False):
            # Format 1 did not count warnings, and a total of the other chunks would mislead.
            names = [name for name in results.tallies if all(name in each for each in chunks)]
            total = {name: sum(each[name] for each in chunks) for name in names}
            rows.append(scenario | estimator | _summary(n_datasets, total))
    return import_extra("pandas").DataFrame(rows)


def _summary(n_datasets: int, total: dict[str, float]) -> dict[str, Any]:
    """Return one row's statistics. Areas are means over the data sets that could be fitted."""
    interval = binomtest(int(total["n_covered"]), n_datasets).proportion_ci(method="wilson")
    n_fitted = n_datasets - total["n_unfitted"] or np.nan
    summary = {
        "n_datasets": n_datasets,
        "coverage": total["n_covered"] / n_datasets,
        "coverage_lower": interval.low,
        "coverage_upper": interval.high,
        **{name: int(total[name]) for name in ("n_miss_below", "n_miss_above", "n_unfitted")},
        **{name: total[name] / n_fitted for name in ("area", "survival_area")},
    }
    if "n_warned" in total:
        summary |= {"n_warned": int(total["n_warned"]), "warned": total["n_warned"] / n_datasets}
    return summary
