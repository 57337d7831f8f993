"""The base classes of the bootstrap schemes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._docstrings import with_shared_text
from .._support._typing import Floats

DRAW_JUMPS_TEXT = {
    "draw_jumps": """
        Parameters
        ----------
        n_events : ndarray of shape (n_times,)
            The number of events ``d`` at each time: whole numbers, as floats.
        n_at_risk : ndarray of shape (n_times,)
            The number at risk ``R`` at each time: whole numbers, as floats.
        n_resamples : int
            The number of resamples to draw.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of shape (n_times, n_resamples)
            A new array of finite jumps with mean ``n_events / n_at_risk``.
    """
}


class Resampler(BaseEstimator, ABC):
    """The base class of schemes that redraw the jumps of the Nelson-Aalen estimate.

    To write a scheme, subclass this and define `draw_jumps`. The scheme then works with every
    estimator that takes a resampler, and with ties, frequency weights and late entry. Sampling
    weights and clusters make the jumps dependent, so it is refused for such data.

    See Also
    --------
    ExchangeableBootstrap, WildBootstrap, WeirdBootstrap : The built-in schemes.
    Calibrator : The base class of rules that turn resampled paths into limits.

    Examples
    --------
    >>> import numpy as np
    >>> class GammaJumps(Resampler):
    ...     def draw_jumps(self, n_events, n_at_risk, n_resamples, rng):
    ...         size = (len(n_events), n_resamples)
    ...         return rng.gamma(n_events[:, None], 1 / n_at_risk[:, None], size)
    >>> n_events, n_at_risk = np.array([1.0, 2.0]), np.array([10.0, 8.0])
    >>> GammaJumps().draw_jumps(n_events, n_at_risk, 1000, np.random.default_rng(0)).shape
    (2, 1000)
    """

    @abstractmethod
    @with_shared_text(DRAW_JUMPS_TEXT)
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw independent jumps for a block of consecutive event times.

        This is called once per block, possibly from several threads, so it must keep no state and
        take all its randomness from `rng`.

        ${draw_jumps}
        """


class UnitResampler(Resampler):
    """A scheme that can weight subjects or clusters, and so suits every kind of data.

    `keeps_risk_sets` says whether the numbers at risk stay fixed across resamples.
    """

    keeps_risk_sets: ClassVar[bool]

    @abstractmethod
    def check_options(self) -> None:
        """Raise a `ValueError` if a constructor argument is invalid."""

    @abstractmethod
    def has_independent_jumps(self, table: RiskTable) -> bool:
        """Tell whether `draw_jumps` gives this table the same distribution as weights would."""

    @abstractmethod
    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        """Draw weights of shape (units, resamples).

        A unit's mean weight is proportional to its multiplicity, the number of identical subjects
        that it stands for.
        """

    @abstractmethod
    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        """Return the jumps under these weights, as a new array of shape (steps, resamples)."""

    @abstractmethod
    def inflation(self, table: RiskTable) -> Floats | float:
        """Return the small-sample factor that `weighted_jumps` puts on each unit's influence."""

    def draws_per_resample(self, units: Units) -> int:
        """Return how many random numbers one resample of these units takes."""
        return len(units.multiplicity)
