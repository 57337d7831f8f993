"""The pilot distribution from which `CoverageScorer` simulates data with one event per subject.

It is a smoothed bootstrap: it stays close to the data, and its true curve is known exactly. That
curve is the product-limit estimate, interpolated linearly over the gap before each untied event.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._risk._sets import RiskSets
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

# The share of its gap over which an event is spread. It is below 1 so that no exit time comes
# within rounding error of its entry time.
_REACH = 0.999


class Pilot:
    """A smoothed bootstrap of the pooled data, with data sets of the training data's size.

    Whole independent units are resampled, so they keep their entry times, weights and clusters.
    Plain resampling would create ties, so each copy of an untied event is moved to a uniform point
    in the gap since the previous observed time. Tied times stay where they are, and are jumps of
    the true curve.
    """

    def __init__(self, training: Outcome, scored: Outcome) -> None:
        outcome = self._outcome = pool(training, scored)
        self._n_units = training.n_subjects
        if training.cluster is not None and outcome.cluster is not None:
            self._n_units = len(set(training.cluster))
            self._cluster = np.unique(outcome.cluster, return_inverse=True)[1]

        is_event = outcome.status > 0
        self._time = np.unique(outcome.time[is_event])
        self._step = self._time.searchsorted(outcome.time[is_event])
        weight = np.ones(len(is_event)) if outcome.weight is None else outcome.weight
        self._event_weight = weight[is_event]
        self._at_risk = RiskSets(outcome, outcome.weight).size_at(self._time)
        self._jump = np.minimum(np.bincount(self._step, self._event_weight) / self._at_risk, 1)

        entry = np.zeros(0) if outcome.entry is None else outcome.entry
        observed = np.unique(np.concatenate([[0.0], outcome.time, entry]))
        gap = self._time - observed[np.maximum(observed.searchsorted(self._time) - 1, 0)]
        # Where everyone at risk fails, spreading the event would make the true hazard infinite.
        stays_put = _is_tied(self._time, training, scored) | (self._jump > 1 - 1e-9)
        self._gap = np.where(stays_put, 0.0, gap)
        self._row_gap = np.zeros(len(outcome.time))
        self._row_gap[is_event] = self._gap[self._step]

    def sample(self, rng: np.random.Generator) -> tuple[None, Array]:
        """Draw one data set ``(None, y)``, by resampling clusters if there are any, or subjects."""
        outcome = self._outcome
        columns = outcome.row_arrays()
        if outcome.cluster is not None:
            n_clusters = self._cluster.max() + 1
            copies = np.bincount(rng.integers(n_clusters, size=self._n_units), minlength=n_clusters)
            rows, labels = draw_clusters(self._cluster, copies)
            drawn = {"cluster": labels}
        elif outcome.count is not None:
            counts = rng.multinomial(self._n_units, outcome.count / outcome.count.sum())
            # Each copy of a jittered event needs a row of its own; other rows keep a count.
            is_jittered = self._row_gap > 0
            rows = np.repeat(np.arange(len(counts)), np.where(is_jittered, counts, counts > 0))
            drawn = {"weight": np.where(is_jittered, 1.0, counts)[rows]}
        else:
            rows, drawn = rng.integers(len(outcome.time), size=self._n_units), {}
        columns = {name: column[rows] for name, column in columns.items()} | drawn
        columns["time"] = columns["time"] - self._row_gap[rows] * rng.uniform(0, _REACH, len(rows))
        return None, replace(outcome, **columns).as_y()

    def truth(self, t: Any, quantity: str, cause: Any) -> Floats:
        """Return the pilot distribution's true curve at the times `t`."""
        n_passed = self._time.searchsorted(t, side="right")
        step = np.minimum(n_passed, len(self._time) - 1)
        gap = _REACH * self._gap[step]
        is_spread = (gap > 0) & (n_passed == step)
        progress = np.zeros(len(step))  # the share of the next event's gap that lies before t
        progress[is_spread] = np.maximum(1 - (self._time[step] - t)[is_spread] / gap[is_spread], 0)

        if quantity == "cumulative_hazard":
            rises = np.where(self._gap > 0, -np.log1p(-self._jump * (self._gap > 0)), self._jump)
            within = -np.log1p(-self._jump[step] * progress)
            return np.append(0.0, np.cumsum(rises))[n_passed] + within
        jump = self._jump
        if quantity == "cumulative_incidence":
            status = self._outcome.status
            is_cause = status[status > 0] == self._outcome.status_of(cause)
            jump = np.bincount(self._step, self._event_weight * is_cause) / self._at_risk
        survival_before = np.append(1.0, np.cumprod(1 - self._jump)[:-1])
        rises = survival_before * jump
        failed = np.append(0.0, np.cumsum(rises))[n_passed] + rises[step] * progress
        return 1 - failed if quantity == "survival" else failed


def draw_clusters(cluster: Array, copies: Array) -> tuple[Array, Array]:
    """Return the row indices of a resample of clusters, and a new cluster label for each row.

    `cluster` numbers each row's cluster from 0, and cluster c is taken ``copies[c]`` times. Each
    copy gets a distinct label.
    """
    rows = np.repeat(np.arange(len(cluster)), copies[cluster])
    copy = np.arange(len(rows)) - rows.searchsorted(rows)
    return rows, cluster[rows] + len(copies) * copy


def pool(training: Outcome, scored: Outcome) -> Outcome:
    """Return both samples' rows, in an order that does not depend on how they were split.

    If the two samples are identical, their rows are taken only once.
    """
    if training.row_arrays().keys() ^ scored.row_arrays().keys() == {"weight"}:
        # Without metadata routing, scikit-learn may pass weights to `fit` alone. It would turn
        # an error into a score of NaN, so use the training rows, which suffice for a pilot.
        scored = training
    first, second = training.row_arrays(), scored.row_arrays()
    if first.keys() != second.keys():
        raise ValueError(
            f"The training and the scored data differ in {sorted(first.keys() ^ second.keys())}. "
            "Score data with the same fields."
        )
    meaning = dict(training.legend.codebook)
    if any(meaning.get(code, status) != status for code, status in scored.legend.codebook):
        raise ValueError(
            "The training and the scored data number their causes differently. Build one y from "
            "all the rows, and slice it."
        )
    columns: dict[str, Any] = first
    if not all(np.array_equal(first[name], second[name]) for name in first):
        columns = {name: np.concatenate([first[name], second[name]]) for name in first}
    if "cluster" in columns:
        columns["cluster"] = np.unique(columns["cluster"], return_inverse=True)[1]
    pooled = replace(training, **columns).take(np.lexsort(list(columns.values())))
    return pooled.with_near_ties_merged()


def _is_tied(times: Floats, *samples: Outcome) -> Array:
    """Return a mask of the `times` that several subjects of one sample share.

    If most events fall at such times, every time counts as tied. Each sample is examined
    separately, because the samples may have rows in common.
    """
    shared = []
    for sample in samples:
        distinct, index = np.unique(sample.time, return_inverse=True)
        shared.append(distinct[np.bincount(index, sample.count) > 1])
    tied = np.concatenate(shared)
    event_times = np.concatenate([sample.time[sample.status > 0] for sample in samples])
    is_mostly_tied = np.isin(event_times, tied).mean() > 0.5
    return np.isin(times, tied) | is_mostly_tied
