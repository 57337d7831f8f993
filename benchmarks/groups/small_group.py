"""The size of the robust log-rank test, where one group is small and has few events."""

from argparse import Namespace
from unittest.mock import patch

import numpy as np
import pandas as pd

from xbootband._risk import _rank_tests
from xbootband.adapters._outcome import Outcome

from ..harness import map_chunks, run_parts, seed_of
from ..judging import share_table

# The two groups' sizes, the hazard, and the size of a cluster; 0 stands for sampling weights.
DESIGNS = {
    "20 against 300, sampling weights": (20, 300, 0.15, 0),
    "20 against 300, clusters of 2": (20, 300, 0.15, 2),
    "10 against 500, sampling weights, many events": (10, 500, 1.5, 0),
    "100 against 1,000, sampling weights, rare events": (100, 1000, 0.04, 0),
    "40 against 600, sampling weights, about 12 events expected": (40, 600, 0.3, 0),
}


def rejecting(name: str, datasets: range) -> pd.DataFrame:
    *sizes, hazard, cluster_size = DESIGNS[name]
    group, rows = np.repeat([0, 1], sizes), []
    n = len(group)
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(name), dataset])
        time, end = rng.exponential(1 / hazard, n), rng.uniform(0.5, 2, n)
        design = {"weight": rng.uniform(1, 3, n), "has_sampling_weights": True}
        if cluster_size:
            design = {"cluster": np.arange(n) // cluster_size}
            time /= rng.gamma(2, 1 / 2, n)[design["cluster"]]
        outcome = Outcome(np.minimum(time, end), time <= end, **design)
        for test, few in ("ours", _rank_tests._FEW_EXPECTED), ("sandwich alone", 0):
            with patch.object(_rank_tests, "_FEW_EXPECTED", few):
                p_value = _rank_tests.log_rank(outcome, group, 0 * group).p_value
            rows.append((name, test, float(p_value < 0.05)))
    return pd.DataFrame(rows, columns=["design", "measure", "value"])


def small_group(options: Namespace) -> pd.DataFrame:
    return share_table(map_chunks("small_group", rejecting, list(DESIGNS), options))


if __name__ == "__main__":
    run_parts(__doc__, [small_group], n_datasets=4000)
