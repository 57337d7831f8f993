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

_LABELS = "cluster", "subject"


class HistoryPilot:
    """Draws whole subjects, or clusters, with replacement. The truth is the estimate from all."""

    def __init__(self, estimator: OneCurveEstimator, scored: Outcome) -> None:
        training = estimator.__band_fit__().outcome
        # Subjects are told apart by sample, since the two may use the same labels.
        training, scored = _numbered(training), _numbered(scored)
        n_training = training.row_arrays()["cluster"].max() + 1
        if not np.array_equal(training.time, scored.time):
            labels = {role: scored.row_arrays()[role] + len(training.time) for role in _LABELS}
            scored = replace(scored, **labels)
        rows = self._rows = _numbered(pool(training, scored))
        self._subject = rows.row_arrays()["cluster"]
        self._is_clustered = len(np.unique(rows.row_arrays()["subject"])) > self._subject.max() + 1
        self._count = np.ones(self._subject.max() + 1)
        self._count[self._subject] = 1 if rows.count is None or self._is_clustered else rows.count
        self._n_subjects = int(self._count[:n_training].sum())
        unit = rows.time_unit
        whole = clone(estimator).set_params(tau="last", n_resamples=1000, time_unit=unit)
        with collect_warnings():  # of its band, which is not used
            self._curve = whole.fit(rows.as_y()).__band_fit__().curve

    def sample(self, rng: np.random.Generator) -> tuple[None, Array]:
        copies = rng.multinomial(self._n_subjects, self._count / self._count.sum())
        if self._rows.count is not None and not self._is_clustered:
            drawn = replace(self._rows, weight=copies[self._subject].astype(np.float64))
            return None, drawn.take(copies[self._subject] > 0).as_y()
        rows, labels = draw_clusters(self._subject, copies)
        drawn, size = self._rows.take(rows), self._rows.row_arrays()["subject"].max() + 1
        subject = labels * size + drawn.subject if self._is_clustered else labels
        return None, replace(drawn, cluster=labels, subject=subject).as_y()

    def truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        return self._curve.reported_at(t)

    def truth_after(self, start: float, t: Floats, quantity: str, cause: Any) -> Floats:
        return self._curve.reported_at(t)


def _numbered(history: Outcome) -> Outcome:
    rows = history.row_arrays()
    numbers: dict[str, Any] = {role: np.unique(rows[role], False, True)[1] for role in _LABELS}
    return replace(history, **numbers)
