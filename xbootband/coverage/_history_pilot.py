"""The pilot distribution from which `CoverageScorer` simulates event histories.

It is the ordinary bootstrap of independent units, and its true curve is the estimate from the
training and scored data together.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._support._errors import collect_warnings
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._interface import OneCurveEstimator
from ._pilot import draw_clusters, pool

_LABELS = "cluster", "subject"


class HistoryPilot:
    """A bootstrap of whole subjects, or of clusters, with data sets of the training data's size."""

    def __init__(self, estimator: OneCurveEstimator, scored: Outcome) -> None:
        training = estimator.__band_fit__().outcome
        # The two samples may use the same labels for different subjects, so keep them apart.
        training, scored = _numbered(training), _numbered(scored)
        n_training = training.row_arrays()["cluster"].max() + 1
        if not np.array_equal(training.time, scored.time):
            labels = {role: scored.row_arrays()[role] + len(training.time) for role in _LABELS}
            scored = replace(scored, **labels)
        rows = self._rows = _numbered(pool(training, scored))
        self._unit_of_row = rows.row_arrays()["cluster"]
        self._is_clustered = (
            len(np.unique(rows.row_arrays()["subject"])) > self._unit_of_row.max() + 1
        )
        self._count = np.ones(self._unit_of_row.max() + 1)
        self._count[self._unit_of_row] = (
            1 if rows.count is None or self._is_clustered else rows.count
        )
        self._n_units = int(self._count[:n_training].sum())
        pooled_estimator = clone(estimator).set_params(
            tau="last", n_resamples=1000, time_unit=rows.time_unit
        )
        with collect_warnings():  # they concern the band, which is not used
            self._curve = pooled_estimator.fit(rows.as_y()).__band_fit__().curve

    def sample(self, rng: np.random.Generator) -> tuple[None, Array]:
        """Draw one data set ``(None, y)``, by sampling units with replacement."""
        copies = rng.multinomial(self._n_units, self._count / self._count.sum())
        if self._rows.count is not None and not self._is_clustered:
            drawn = replace(self._rows, weight=copies[self._unit_of_row].astype(np.float64))
            return None, drawn.take(copies[self._unit_of_row] > 0).as_y()
        rows, labels = draw_clusters(self._unit_of_row, copies)
        drawn, n_labels = self._rows.take(rows), self._rows.row_arrays()["subject"].max() + 1
        subject = labels * n_labels + drawn.subject if self._is_clustered else labels
        return None, replace(drawn, cluster=labels, subject=subject).as_y()

    def truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        """Return the pooled estimate at `t`. The estimator has fixed the quantity and cause."""
        return self._curve.reported_at(t)

    def truth_after(self, start: float, t: Floats, quantity: str, cause: Any) -> Floats:
        """Return the pooled estimate at `t`, which already allows for the estimator's start."""
        return self._curve.reported_at(t)


def _numbered(history: Outcome) -> Outcome:
    """Return the history with its clusters and its subjects each numbered from 0."""
    rows = history.row_arrays()
    numbers: dict[str, Any] = {
        role: np.unique(rows[role], return_inverse=True)[1] for role in _LABELS
    }
    return replace(history, **numbers)
