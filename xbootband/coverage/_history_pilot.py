"""A pilot truth for event histories."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._support._errors import collect_warnings
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._interface import OneCurveEstimator
from ._pilot import draw_clusters, pool


class HistoryPilot:
    """Draws whole subjects with replacement. The truth is the estimate from all of them."""

    def __init__(self, estimator: OneCurveEstimator, scored: Outcome) -> None:
        training = estimator.__band_fit__().outcome
        # Subjects are told apart by sample, since the two may use the same labels.
        training, scored = _numbered(training), _numbered(scored)
        n_training = training.row_arrays()["cluster"].max() + 1
        if not np.array_equal(training.time, scored.time):
            scored = replace(scored, cluster=scored.row_arrays()["cluster"] + n_training)
        rows = self._rows = pool(training, scored)
        self._subject = rows.row_arrays()["cluster"]
        self._count = np.ones(self._subject.max() + 1)
        self._count[self._subject] = 1 if rows.count is None else rows.count
        self._n_subjects = int(self._count[:n_training].sum())
        unit = rows.time_unit
        whole = clone(estimator).set_params(tau="last", n_resamples=1000, time_unit=unit)
        with collect_warnings():  # of its band, which is not used
            self._curve = whole.fit(rows.as_y()).__band_fit__().curve

    def sample(self, rng: np.random.Generator) -> tuple[None, Array]:
        copies = rng.multinomial(self._n_subjects, self._count / self._count.sum())
        if self._rows.count is not None:
            drawn = replace(self._rows, weight=copies[self._subject].astype(np.float64))
            return None, drawn.take(copies[self._subject] > 0).as_y()
        rows, labels = draw_clusters(self._subject, copies)
        return None, replace(self._rows.take(rows), cluster=labels).as_y()

    def truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        return self._curve.reported_at(t)

    def truth_after(self, start: float, t: Floats, quantity: str, cause: Any) -> Floats:
        return self._curve.reported_at(t)


def _numbered(history: Outcome) -> Outcome:
    labels = history.row_arrays()["cluster"]
    return replace(history, cluster=np.unique(labels, return_inverse=True)[1])
