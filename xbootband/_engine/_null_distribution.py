"""The law of a statistic, from its resampled values."""

import numpy as np

from .._support._typing import Floats
from ._budget import check_enough_resamples, critical_rank


class BootstrapDistribution:
    """The resampled statistics, as the law of the largest discrepancy."""

    def __init__(self, statistics: Floats) -> None:
        self.statistics = np.sort(statistics).astype(np.float64, copy=False)
        if not np.isfinite(self.statistics[[0, -1]]).all():
            raise ValueError(
                "Resampling gave a statistic that is not finite. A custom resampler's jumps and "
                "a custom calibrator's discrepancies must be finite for every risk set."
            )

    def quantile(self, level: float) -> float:
        check_enough_resamples(len(self.statistics), level)
        return float(self.statistics[critical_rank(level, len(self.statistics)) - 1])

    def p_value(self, discrepancy: float) -> float:
        # Over B + 1, so that p < 1 - level exactly when the critical value is exceeded.
        n_as_large = len(self.statistics) - int(self.statistics.searchsorted(discrepancy))
        return max(n_as_large, 1) / (len(self.statistics) + 1)
