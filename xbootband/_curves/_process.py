"""The interface between a curve's arithmetic and the resampling loop."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from .._resamplers import Resampler
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._curve import Curve


class Process(ABC):
    """One or more curves, and the way to their resampled paths."""

    table: RiskTable
    curves: list[Curve]

    @abstractmethod
    def deviations(
        self, resampler: Resampler, n_resamples: int, rng: np.random.Generator
    ) -> Iterator[Iterable[Floats]]:
        """For each curve, resampled minus original path in blocks along time.

        The rows are the curve's steps, then the first step after tau if there is one.
        """

    def batch_size(self, resampler: Resampler) -> int:
        return resampler._batch_size(self.table)

    def draws_per_resample(self, resampler: Resampler) -> int:
        return max(len(self.table.time), resampler._n_weights(self.table))
