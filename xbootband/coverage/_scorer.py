"""Scoring a band by its simulated coverage."""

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
    """A scikit-learn scorer: how close a band's simulated coverage is to its level.

    A pilot truth is fitted to the estimator's training data pooled with the scored data. Data
    sets of the training size are drawn from it, and the band is refitted to each. The score is

        -max(|coverage - level| - noise, 0) - noise * width

    where ``noise`` is two Monte Carlo standard errors and ``width``, between 0 and 1, grows
    with the band's mean area. So width decides where coverage cannot be told apart.
    Where only one of the two samples comes with weights, as in `cross_validate` without
    metadata routing, the pilot is fitted to the training data alone.

    Parameters
    ----------
    n_datasets : int, default=600
        The number of simulated data sets.
    n_resamples : int, optional
        Resamples per refit. By default the estimator's own number, capped at
        ``50 / (1 - level)``, which is 1,000 at the 95% level.
    random_state : int, default=0
        An integer, so that all candidates meet the same data sets.
    """

    def __init__(
        self, n_datasets: int = 600, n_resamples: int | None = None, random_state: int = 0
    ) -> None:
        self.n_datasets = check_count("n_datasets", n_datasets)
        self.n_resamples = None if n_resamples is None else check_n_resamples(n_resamples)
        self.random_state = check_count("random_state", random_state, minimum=0)

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Score a fitted estimator, or a pipeline that ends in one. Higher is better."""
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
        # The mean width on the scale of probability, which is bounded for every kind of band.
        n_fitted = self.n_datasets - total["n_unfitted"]
        span = band.time[-1] - band.time[0]
        width = total["survival_area"] / n_fitted / span if n_fitted and span else 1.0
        return float(-max(distance - noise, 0) - noise * np.minimum(width, 1))

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for `sample_weight`, since the pilot truth needs it."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # What searches ask a scorer when metadata routing is off.
        return True

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in vars(self).items())
        return f"CoverageScorer({settings})"
