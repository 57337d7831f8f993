"""A scikit-learn scorer that judges a band by its simulated coverage.

Real data have no known true curve. The scorer therefore simulates from a pilot distribution, which
is fitted to the data and whose curve is known: see `_pilot` and `_history_pilot`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from .._engine._budget import check_n_resamples
from .._support._parameters import check_count
from ..adapters._outcome import refuse_coarse_times
from ._history_pilot import HistoryPilot
from ._interface import OneCurveEstimator
from ._judging import TALLIES, tally
from ._pilot import Pilot


class CoverageScorer:
    """A scikit-learn scorer of how close a band's simulated coverage is to its confidence level.

    A pilot distribution is fitted to the estimator's training data pooled with the scored data.
    Data sets of the training size are drawn from it, and the band is refitted to each. The score is

        -max(|coverage - level| - noise, 0) - noise * width

    where ``noise`` is two Monte Carlo standard errors and ``width``, between 0 and 1, grows with
    the band's mean area. Width therefore decides between bands whose coverage cannot be told apart.
    If only one of the two samples has weights, as in `cross_validate` without metadata routing,
    the pilot distribution is fitted to the training data alone.

    Parameters
    ----------
    n_datasets : int, default=600
        The number of simulated data sets.
    n_resamples : int, optional
        The number of resamples per refit. By default it is the estimator's own number, capped at
        ``50 / (1 - level)``, which is 1,000 at the 95% level.
    random_state : int, default=0
        The seed of the simulation. It must be an integer, so that all candidates in a search are
        judged on the same data sets.

    See Also
    --------
    run_study : Measure coverage under a distribution that you specify.

    Examples
    --------
    This example uses very few data sets, to run quickly.

    >>> import numpy as np
    >>> from xbootband import SurvivalBand
    >>> from xbootband.coverage import paper_scenario
    >>> _, y = paper_scenario("exponential", "light", 100).sample(np.random.default_rng(0))
    >>> estimator = SurvivalBand(n_resamples=1000, random_state=0).fit(y)
    >>> -1 < CoverageScorer(n_datasets=10)(estimator, y) < 0
    True
    """

    def __init__(
        self, n_datasets: int = 600, n_resamples: int | None = None, random_state: int = 0
    ) -> None:
        self.n_datasets = check_count("n_datasets", n_datasets)
        self.n_resamples = None if n_resamples is None else check_n_resamples(n_resamples)
        self.random_state = check_count("random_state", random_state, minimum=0)

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the score of a fitted estimator.

        Parameters
        ----------
        estimator : band estimator or Pipeline
            A fitted estimator of one curve without covariates, or a pipeline that ends in one.
        X : array-like or data frame
            The outcome to score, if `y` is None. The data are read as the estimator's `fit`
            reads them.
        y : array-like or data frame, optional
            The outcome to score.
        sample_weight : array-like of shape (n_rows,), optional
            The weights of the scored rows.

        Returns
        -------
        float
            The score, which is at most 0. Higher is better.
        """
        while isinstance(estimator, Pipeline):
            estimator = estimator[-1]
        if not isinstance(estimator, OneCurveEstimator):
            raise ValueError(
                f"CoverageScorer does not take a {type(estimator).__name__}. For a Cox band, "
                "measure coverage with run_study and a CoxScenario."
            )
        fit = estimator.__band_fit__()
        band = fit.band
        level = band.confidence_level
        scored = estimator.__band_recipe__().read(X, y, sample_weight)
        for outcome in (fit.outcome, scored):
            refuse_coarse_times(outcome, "The coverage score")
        pilot = HistoryPilot(estimator, scored) if scored.is_history else Pilot(fit.outcome, scored)
        candidate = clone(estimator).set_params(
            n_resamples=self.n_resamples or min(fit.settings.n_resamples, round(50 / (1 - level))),
            time_unit=band.time_unit,
        )
        [totals] = tally(pilot, [candidate], self.random_state, 0, range(self.n_datasets))
        total = dict(zip(TALLIES, totals, strict=True))

        noise = 2 * math.sqrt(level * (1 - level) / self.n_datasets)
        distance = abs(total["n_covered"] / self.n_datasets - level)
        # The mean width on the probability scale, which is bounded for every kind of band.
        n_fitted = self.n_datasets - total["n_unfitted"]
        span = band.time[-1] - band.time[0]
        width = total["survival_area"] / n_fitted / span if n_fitted and span else 1.0
        return float(-max(distance - noise, 0) - noise * np.minimum(width, 1))

    def get_metadata_routing(self) -> MetadataRequest:
        """Return a request for `sample_weight`, which the pilot distribution needs.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
            The request that scikit-learn's metadata routing reads.
        """
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # scikit-learn's searches call this when metadata routing is off.
        return True

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in vars(self).items())
        return f"CoverageScorer({settings})"
