"""A pilot truth: a law close to the data, with a known curve, to simulate from."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._risk._sets import RiskSets
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

# Not quite the whole gap, so that no exit comes within rounding error of its entry.
_REACH = 0.999


class Pilot:
    """Resamples the independent units, so that entry, weights and clusters come along.

    Plain resampling would tie every event. So an untied event is moved to a uniform point of
    the gap since the previous observed time, which interpolates the truth linearly between the
    steps of the product limit. Tied times stay put, as jumps of the truth.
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
        # Where all at risk fail, a spread-out truth would have an infinite hazard.
        stays = _is_tied(self._time, training, scored) | (self._jump > 1 - 1e-9)
        self._gap = np.where(stays, 0.0, gap)
        self._row_gap = np.zeros(len(outcome.time))
        self._row_gap[is_event] = self._gap[self._step]

    def sample(self, rng: np.random.Generator) -> tuple[None, Array]:
        outcome = self._outcome
        columns = outcome.row_arrays()
        if outcome.cluster is not None:
            n_clusters = self._cluster.max() + 1
            copies = np.bincount(rng.integers(n_clusters, size=self._n_units), minlength=n_clusters)
            rows, labels = draw_clusters(self._cluster, copies)
            drawn = {"cluster": labels}
        elif outcome.count is not None:
            counts = rng.multinomial(self._n_units, outcome.count / outcome.count.sum())
            moves = self._row_gap > 0
            rows = np.repeat(np.arange(len(counts)), np.where(moves, counts, counts > 0))
            drawn = {"weight": np.where(moves, 1.0, counts)[rows]}
        else:
            rows, drawn = rng.integers(len(outcome.time), size=self._n_units), {}
        columns = {name: column[rows] for name, column in columns.items()} | drawn
        columns["time"] = columns["time"] - self._row_gap[rows] * rng.uniform(0, _REACH, len(rows))
        return None, replace(outcome, **columns).as_y()

    def truth(self, t: Any, quantity: str, cause: Any) -> Floats:
        passed = self._time.searchsorted(t, side="right")
        step = np.minimum(passed, len(self._time) - 1)
        gap = _REACH * self._gap[step]
        spread = (gap > 0) & (passed == step)
        progress = np.zeros(len(step))
        progress[spread] = np.maximum(1 - (self._time[step] - t)[spread] / gap[spread], 0)

        if quantity == "cumulative_hazard":
            rises = np.where(self._gap > 0, -np.log1p(-self._jump * (self._gap > 0)), self._jump)
            within = -np.log1p(-self._jump[step] * progress)
            return np.append(0.0, np.cumsum(rises))[passed] + within
        jump = self._jump
        if quantity == "cumulative_incidence":
            is_cause = self._outcome.status[self._outcome.status > 0] == self._outcome.status_of(
                cause
            )
            jump = np.bincount(self._step, self._event_weight * is_cause) / self._at_risk
        rises = np.append(1.0, np.cumprod(1 - self._jump)[:-1]) * jump
        failed = np.append(0.0, np.cumsum(rises))[passed] + rises[step] * progress
        return 1 - failed if quantity == "survival" else failed


def draw_clusters(cluster: Array, copies: Array) -> tuple[Array, Array]:
    """The rows of so many copies of each numbered cluster, and a label for each copy."""
    rows = np.repeat(np.arange(len(cluster)), copies[cluster])
    copy = np.arange(len(rows)) - rows.searchsorted(rows)
    return rows, cluster[rows] + len(copies) * copy


def pool(training: Outcome, scored: Outcome) -> Outcome:
    """Both samples' rows, in an order that does not depend on the split."""
    if training.row_arrays().keys() ^ scored.row_arrays().keys() == {"weight"}:
        # Without metadata routing, scikit-learn may pass weights to the fit alone. An error
        # would become a score of NaN there, and the training rows make a pilot by themselves.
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
    """Which times are shared within a sample; all of them, if most events are at such times.

    Each sample is looked at alone, because the two may have rows in common.
    """
    shared = []
    for sample in samples:
        distinct, index = np.unique(sample.time, return_inverse=True)
        shared.append(distinct[np.bincount(index, sample.count) > 1])
    tied = np.concatenate(shared)
    event_times = np.concatenate([sample.time[sample.status > 0] for sample in samples])
    return np.isin(times, tied) | (np.isin(event_times, tied).mean() > 0.5)
