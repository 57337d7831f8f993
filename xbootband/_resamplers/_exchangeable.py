"""The exchangeable bootstrap (Praestgaard and Wellner, 1993).

A resampled jump is the total weight of the events over the total weight of the risk set. With
exponential weights, independent subjects and nested risk sets, the jumps are independent ``Beta(d,
R - d)`` variables, for ``d`` events among ``R`` at risk, and are drawn directly.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._risk._corrections._clusters import exchangeable_inflation
from .._risk._table import RiskTable
from .._risk._units import Units
from .._support._docstrings import with_shared_text
from .._support._typing import Floats
from . import _weights as distributions
from ._base import DRAW_JUMPS_TEXT, UnitResampler
from ._fast_draws import by_tie, column32, log_uniform

_DISTRIBUTIONS = {
    "exponential": distributions.exponential,
    "multinomial": distributions.multinomial,
    "poisson": distributions.poisson,
}
_TINY = np.finfo(np.float64).tiny


class ExchangeableBootstrap(UnitResampler):
    """The bootstrap that reweights the subjects in both the events and the risk sets.

    This is the XBoot of Lin, Rempala, Kenah and Lin. A resampled jump is the total weight of the
    events over that of the risk set, and is zero if all its events draw the weight zero.

    With clusters, each cluster draws one weight. With clusters or sampling weights, deviations from
    the estimate are scaled by ``1 + 1 / (K - 1) - 1 / (n - 1)``, for ``n`` rows. Here
    ``K = 1 / sum(h**2)`` is Kish's effective number of clusters or subjects, where ``h`` is each
    one's share of the expected events.

    Parameters
    ----------
    weights : {"exponential", "multinomial", "poisson"}, scipy distribution or callable
        The distribution of the weights, by default "exponential". "multinomial" is Efron's
        bootstrap. For other i.i.d. weights, pass a frozen scipy distribution or a callable
        ``(rng, size)``. They must be non-negative, with a standard deviation equal to their mean.

    See Also
    --------
    WildBootstrap, WeirdBootstrap : Schemes that keep the risk sets fixed.
    BoxCalibrator : The calibrator with which this scheme forms XBoot-Box.

    References
    ----------
    Lin, Rempala, Kenah and Lin. Simultaneous confidence bands for cumulative hazard via
    exchangeable bootstrap and box calibration. arXiv:2606.30982.

    Praestgaard and Wellner (1993). Exchangeably weighted bootstraps of the general empirical
    process. Annals of Probability 21, 2053-2086.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> resampler = ExchangeableBootstrap()
    >>> model = SurvivalBand(resampler=resampler, calibrator="box", tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    keeps_risk_sets = False

    def __init__(self, weights: Any = "exponential") -> None:
        self.weights = weights

    @with_shared_text(DRAW_JUMPS_TEXT)
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw ``Beta(d, R - d)`` jumps, the exact distribution under exponential weights.

        Other weights raise a `ValueError`, because their jumps cannot be drawn one at a time.

        ${draw_jumps}
        """
        if not self._has_beta_jumps():
            raise ValueError('Only weights="exponential" gives jumps that can be drawn singly.')
        return by_tie(_single_beta, _tied_beta, n_events, n_at_risk, n_resamples, rng)

    def _has_beta_jumps(self) -> bool:
        return isinstance(self.weights, str) and self.weights == "exponential"

    def _distribution(self) -> distributions.WeightDistribution:
        if isinstance(self.weights, str) and self.weights in _DISTRIBUTIONS:
            return _DISTRIBUTIONS[self.weights]
        if hasattr(self.weights, "rvs") or callable(self.weights):
            return distributions.UserDistribution(self.weights)
        raise ValueError(
            f"weights must be one of {list(_DISTRIBUTIONS)}, a frozen scipy distribution or a "
            f"callable (rng, size); got {self.weights!r}."
        )

    def check_options(self) -> None:
        distribution = self._distribution()
        if isinstance(distribution, distributions.UserDistribution):
            distribution.check()

    def has_independent_jumps(self, table: RiskTable) -> bool:
        outcome = table.outcome
        # The beta jumps are independent only while risk sets are nested.
        nested = outcome.entry is None or outcome.entry.max() < table.time.min(initial=np.inf)
        return self._has_beta_jumps() and outcome.is_iid and nested

    def draws_per_resample(self, units: Units) -> int:
        multiplicity = units.multiplicity
        return len(multiplicity) if isinstance(self.weights, str) else int(multiplicity.sum())

    def draw_weights(self, units: Units, n_resamples: int, rng: np.random.Generator) -> Floats:
        return self._distribution()(units.multiplicity, n_resamples, rng)

    def inflation(self, table: RiskTable) -> float:
        # Box calibration corrects for a small sample of n independent rows. Clusters or unequal
        # weights make the effective sample size smaller than n, which needs a wider spread.
        return 1.0 if table.outcome.is_iid else exchangeable_inflation(table.leverage)

    def weighted_jumps(self, table: RiskTable, weights: Floats) -> Floats:
        loadings = table.loadings
        events, at_risk = loadings.totals(weights)
        np.maximum(at_risk, events, out=at_risk)
        at_risk += _TINY  # an emptied risk set gives 0, not 0 / 0
        jumps = np.divide(events, at_risk, out=events)
        if (inflation := self.inflation(table)) != 1:
            jumps *= inflation
            jumps -= (inflation - 1) * table.jump[:, None]
        return jumps


def _single_beta(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw ``Beta(1, R - 1)`` jumps as ``1 - U^(1 / (R - 1))``, for uniform ``U``."""
    jumps = log_uniform((len(n_at_risk), n_resamples), rng)
    jumps *= column32(1 / np.maximum(n_at_risk - 1, 1))
    np.negative(np.expm1(jumps, out=jumps), out=jumps)
    jumps[n_at_risk == 1] = 1
    return jumps


def _tied_beta(
    n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
) -> Floats:
    """Draw ``Beta(d, R - d)`` jumps from columns of counts. The jump is 1 where ``d = R``."""
    n_left = n_at_risk - n_events
    jumps = rng.beta(n_events, np.maximum(n_left, 1), (len(n_events), n_resamples))
    jumps[n_left[:, 0] == 0] = 1
    return jumps
