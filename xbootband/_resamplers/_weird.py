"""The weird bootstrap (Andersen, Borgan, Gill and Keiding, 1993).

With ``d`` events among ``R`` at risk, a resampled jump is ``Binomial(R, d / R) / R``.
"""

from __future__ import annotations

import numpy as np

from .._support._docstrings import with_shared_text
from .._support._typing import Floats
from ._base import DRAW_JUMPS_TEXT, Resampler
from ._fast_draws import by_tie, column32, random_words

# Binomial(R, 1 / R) exceeds 12 with probability below 2**-32, the resolution of the draws.
_MAX_COUNT = 12
_COMMON_COUNTS = 5


class WeirdBootstrap(Resampler):
    """The bootstrap that redraws the number of events at each time, with fixed risk sets.

    With ``d`` events among ``R`` at risk, the new number of events is ``Binomial(R, d / R)``,
    independently at each time. The scheme is not valid with sampling weights or clusters.

    See Also
    --------
    ExchangeableBootstrap, WildBootstrap : Schemes that also allow sampling weights and clusters.

    References
    ----------
    Andersen, Borgan, Gill and Keiding (1993). Statistical models based on counting processes.
    Springer.

    Examples
    --------
    >>> from xbootband import SurvivalBand
    >>> from xbootband.adapters import from_arrays
    >>> from xbootband.datasets import load_melanoma
    >>> data = load_melanoma()
    >>> y = from_arrays(data["time"] / 365.25, data["status"], event_code=1)
    >>> resampler = WeirdBootstrap()
    >>> model = SurvivalBand(resampler=resampler, calibrator="box", tau=5, random_state=0).fit(y)
    >>> model.predict_band([5]).lower.round(1)
    array([0.7])
    """

    @with_shared_text(DRAW_JUMPS_TEXT)
    def draw_jumps(
        self, n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
    ) -> Floats:
        """Draw jumps as ``Binomial(R, d / R)`` events, divided by the number at risk.

        ${draw_jumps}
        """
        return by_tie(_single_binomial, _tied_binomial, n_events, n_at_risk, n_resamples, rng)


def _single_binomial(n_at_risk: Floats, n_resamples: int, rng: np.random.Generator) -> Floats:
    """Draw ``Binomial(R, 1 / R) / R`` by inverting the distribution function.

    The count is the number of cumulative probabilities that a uniform integer exceeds.
    """
    size = np.maximum(n_at_risk, 2)[:, None]
    count = np.arange(_MAX_COUNT - 1)
    ratios = np.maximum(size - count, 0) / ((count + 1) * (size - 1))
    mass_at_zero = np.exp(size * np.log1p(-1 / size))
    mass = np.cumprod(np.hstack([mass_at_zero, ratios]), axis=1)
    thresholds = np.minimum(np.cumsum(mass, axis=1) * 2.0**32, 2.0**32 - 1).astype(np.uint32)

    words = random_words((len(n_at_risk), n_resamples), rng)
    counts = np.zeros(words.shape, dtype=np.uint8)
    for threshold in thresholds.T[:_COMMON_COUNTS]:
        passed = words > threshold[:, None]
        counts += passed.view(np.uint8)
    # Only the few draws that passed every common threshold are compared with all of them.
    rare = np.divmod(np.flatnonzero(passed), n_resamples)
    counts[rare] = (words[rare][:, None] > thresholds[rare[0]]).sum(axis=1)
    counts[n_at_risk == 1] = 1
    jumps = counts.astype(np.float32)
    jumps *= column32(1 / n_at_risk)
    return jumps


def _tied_binomial(
    n_events: Floats, n_at_risk: Floats, n_resamples: int, rng: np.random.Generator
) -> Floats:
    size = (len(n_events), n_resamples)
    return rng.binomial(n_at_risk.astype(np.int64), n_events / n_at_risk, size) / n_at_risk
