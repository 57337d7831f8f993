"""The resampler interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._typing import Floats


class Resampler(BaseEstimator, ABC):
    """A scheme that redraws the jumps of the Nelson-Aalen estimate.

    A subclass defines `draw_jumps`. It then serves every estimator, with ties, counts and late
    entry. Sampling weights and clusters make jumps dependent, so it is refused for those.

    Examples
    --------
    >>> class GammaJumps(Resampler):
    ...     def draw_jumps(self, n_events, n_at_risk, n_resamples, rng):
    ...         size = (len(n_events), n_resamples)
    ...         return rng.gamma(n_events[:, None], 1 / n_at_risk[:, None], size)
    """

    @abstractmethod
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw independent jumps for a run of event times.

        It is called once per block, possibly from several threads, so it must keep no state
        and take all its randomness from `rng`.

        Parameters
        ----------
        n_events, n_at_risk : ndarray of shape (n_times,)
            Whole numbers, as floats.
        n_resamples : int
            The number of columns to draw.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_times, n_resamples)
            A new array of finite jumps with mean ``n_events / n_at_risk``.
        """


class UnitResampler(Resampler):
    """A scheme that can weight the independent units, and so serves every kind of data."""

    keeps_risk_sets: ClassVar[bool]

    @abstractmethod
    def check_options(self) -> None: ...

    @abstractmethod
    def has_independent_jumps(self, table: RiskTable) -> bool:
        """Whether `draw_jumps` gives this table the same law as weights would."""

    @abstractmethod
    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        """Weights of shape (units, resamples), whose mean is proportional to the multiplicity."""

    @abstractmethod
    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        """All the table's jumps, (steps, resamples), as a new array."""

    @abstractmethod
    def inflation(self, table: RiskTable) -> Floats | float:
        """What `weighted_jumps` multiplies each unit's influence by, for having few units."""

    def draws_per_resample(self, units: Units) -> int:
        return len(units.multiplicity)
