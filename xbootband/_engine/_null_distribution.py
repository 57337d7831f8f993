"""The null distribution of a band's statistic, estimated from its resampled values.

With B resamples, the critical value is the order statistic of rank ``ceil(level * B)``.
"""

import numpy as np

from .._support._typing import Floats
from ._budget import check_enough_resamples, critical_rank


class BootstrapDistribution:
    """The empirical distribution of the largest discrepancy over the resamples."""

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
        # Dividing by B + 1 makes p < 1 - level exactly when the critical value is exceeded.
        n_as_large = len(self.statistics) - int(self.statistics.searchsorted(discrepancy))
        return max(n_as_large, 1) / (len(self.statistics) + 1)
