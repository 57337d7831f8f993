"""The balanced width: how a band for a difference spends its level over time.

A band with one level at all times spends much of it on the first few events and on the last few
subjects, where no difference could show. The balanced band takes its limits at the normal quantile
``c / w(t)``, with

    w = (4 k (1 - K))^(1/8),    K = v / (1 + v).

Here ``v`` is the summed variance of the two Nelson-Aalen estimates, over ``1 / n_0 + 1 / n_1``, and
``k`` is the share of the subjects who have had an event, counting one more. Without censoring,
``k`` and ``K`` both estimate the share that has failed. The exponent 0 would then give Nair's
(1984) equal-precision band, and 1/2 Hall and Wellner's (1980). With rare events ``K`` grows mostly
through censoring, so ``k`` takes its place in the first factor.
"""

from collections.abc import Sequence

import numpy as np

from .._risk._table import RiskTable
from .._support._typing import Floats

_EXPONENT = 1 / 8


def balanced_weights(tables: Sequence[RiskTable], times: Floats) -> Floats:
    """Return the weight ``w`` at each time, scaled so that the largest is 1.

    The critical value absorbs the scale.
    """
    n_events, variance = np.zeros((2, len(times)))
    sizes = np.array([table.outcome.n_subjects for table in tables], dtype=np.float64)
    for table in tables:
        jump, n_tied = table.jump[table.is_counted], table.n_tied[table.is_counted]
        passed = table.time[table.is_counted].searchsorted(times, side="right")
        n_events += np.append(0, np.cumsum(n_tied))[passed]
        variance += np.append(0, np.cumsum(jump**2 / n_tied))[passed]
    failed = np.minimum((n_events + 1) / sizes.sum(), 1)
    scaled_variance = variance / (1 / sizes).sum()
    remaining = 1 / (1 + scaled_variance)  # 1 - K
    weight = (failed * remaining) ** _EXPONENT
    return weight / weight.max()
