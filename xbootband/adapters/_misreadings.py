"""Warnings for outcomes that are well formed, but probably do not mean what the estimator assumes.

The checks look for miscoded causes, for numbers such as 9999 that stand for unknown values, and for
event histories that were passed as if each row were a separate subject.
"""

from itertools import takewhile
from numbers import Integral
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._causes import codes_of
from ._codes import listed, named_codes
from ._outcome import Outcome
from ._spelling import may_code_unknown
from ._subjects import Subjects

_MIN_EVIDENCE = 5  # subjects or times that must fit a pattern
_OTHERWISE = "If every row is a different subject, build y with separate_subjects=True."


def warn_about_causes(outcome: Outcome, cause: Any) -> None:
    """Warn if the causes or the censoring seem miscoded for a cumulative incidence.

    The codes of the whole table are judged, so a group that lacks one of them gives no warning.
    """
    legend, status = outcome.legend, outcome.status_of(cause)
    codebook = dict(legend.codebook)
    statuses = set(codebook.values()) if codebook else set(np.unique(outcome.status).tolist())
    [code], meant = named_codes(cause), codes_of(legend, status)
    if isinstance(cause, Integral) and meant and meant != [code]:
        if legend.names_event:
            is_doubtful = code == 2 and codebook.get(2, 0) > 0
        else:
            is_doubtful = code not in codebook and not isinstance(meant[0], str)
        if is_doubtful:
            warn(
                f"cause={cause!r} was read as the codes {listed(meant)}, not as your code {code}: "
                "in y the event is cause 1, and whatever competes with it is cause 2. To name a "
                "cause by its own code, build y with censored_code= alone and pass that code."
            )
    if legend.names_censoring:
        return
    remedy = "Build y with censored_code= to name the code that means censored."
    if statuses <= {0, status}:
        warn(
            "There is no competing event, so this is one minus Kaplan-Meier. If other causes "
            f"were turned into censoring, as event_code= alone does, it is too high. {remedy}"
        )
    elif 0 not in statuses:
        warn(f"No status is 0, so every row counts as an event of some cause. {remedy}")


def warn_about_unknowns(values: Array, name: object) -> None:
    """Warn of a number such as 9999 that lies apart from all the others."""
    if values.dtype == bool or not any(map(may_code_unknown, (values.min(), values.max()))):
        return
    distinct = np.unique(values)
    is_code = np.zeros(len(distinct), dtype=bool)
    for end in (range(len(distinct)), reversed(range(len(distinct)))):
        is_code[list(takewhile(lambda row: may_code_unknown(distinct[row]), end))] = True
    if len(rest := distinct[~is_code]) < _MIN_EVIDENCE:
        return
    codes = distinct[is_code]
    if len(far := codes[is_far_outside(codes, rest[0], rest[-1])]):
        warn(
            f"Column {name!r} holds {far[-1]:g}, far from its other values, which run from "
            f"{rest[0]:g} to {rest[-1]:g}. It was read as a number. If it means unknown, mend or "
            "remove those rows."
        )


def is_far_outside(values: Array, low: Any, high: Any) -> Array:
    """Flag the values that lie outside [low, high] by more than half its length."""
    return np.abs(values - (low + high) / 2) > high - low


def warn_about_rows(outcome: Outcome) -> None:
    """Warn of times that may code "unknown", and of rows that look like misread histories.

    This applies to every estimator that reads a row as a subject, or as part of a subject's
    follow-up.
    """
    if outcome.left is None:
        warn_about_unknowns(outcome.time, outcome.clock.name or "time")
    else:  # from_intervals has judged the right ends
        warn_about_unknowns(outcome.left, "left")
    if outcome.cluster is None or outcome.legend.separate_subjects:
        return
    if outcome.entry is None:
        _warn_about_event_lists(outcome, outcome.cluster)
        return
    name = outcome.legend.cluster_name or "cluster"
    subjects = Subjects.in_order_of(name, outcome.cluster, outcome.time)
    is_event, before = outcome.status > 0, subjects.previous[subjects.follows]
    gaps = outcome.entry[subjects.follows] - outcome.time[before]
    if (gaps >= 0).all() and is_event[before].any():  # each cluster is one subject, who carries on
        subjects.warn_unless_closed(is_event, np.zeros_like(is_event))


def _warn_about_event_lists(outcome: Outcome, labels: Array) -> None:
    """Warn if clusters without entry times look like subjects with one row per event."""
    cluster, time, status = _by_cluster(labels, outcome.time, outcome.status)
    size = np.bincount(cluster)
    last_time = time[np.cumsum(size) - 1]
    is_earlier = time < last_time[cluster]
    # In such a table some codes, including censoring, occur once per subject and always last.
    closes = ~np.isin(status, status[is_earlier])
    n_closing = np.bincount(cluster, closes)
    if (
        np.all(closes[status == 0])
        and n_closing.max() == 1
        and n_closing.mean() >= 0.9
        and np.count_nonzero(n_closing * (size > 1)) >= _MIN_EVIDENCE
    ):
        warn(
            f"Each value of {outcome.legend.cluster_name or 'cluster'!r} has events and then one "
            "closing row, like one subject's repairs or relapses. Every row was read as a subject "
            "of its own, followed from 0. For the mean number of events use from_events and "
            "MeanCountBand, and for states from_transitions and StateProbabilityBand. "
            f"{_OTHERWISE}"
        )


def warn_about_histories(outcome: Outcome) -> None:
    """Warn if subjects seem to remain at risk after their event.

    Survival and cumulative incidence concern the first event, so they would not be probabilities.
    """
    if outcome.entry is None or outcome.legend.separate_subjects:
        return
    if outcome.cluster is None:
        carries_on = _entries_follow_events(outcome.entry, outcome.time, outcome.status)
    else:
        rows = _by_cluster(outcome.cluster, outcome.time, outcome.entry, outcome.status)
        carries_on = _clusters_carry_on(*rows)
    if carries_on:
        warn(
            "Rows start where events end, as with recurrent events or an illness-death history. "
            "Every row was read as a subject at risk of its first event, so the curve is not a "
            "probability: survival is then exp(-mean count). Keep each subject's rows up to the "
            "first event, or ask for the cumulative hazard, or use from_events and MeanCountBand, "
            f"or from_transitions and StateProbabilityBand. {_OTHERWISE}"
        )


def _by_cluster(labels: Array, time: Array, *others: Array) -> list[Array]:
    """Return the cluster numbers, the times and the other columns, sorted by cluster and time."""
    cluster = np.unique(labels, return_inverse=True)[1]
    order = np.lexsort((time, cluster))
    return [column[order] for column in (cluster, time, *others)]


def _clusters_carry_on(cluster: Array, time: Array, entry: Array, status: Array) -> bool:
    """Tell whether rows resume after events within clusters. The rows come from `_by_cluster`."""
    has_next, is_event = cluster[1:] == cluster[:-1], status > 0
    if np.all(entry[1:][has_next] >= time[:-1][has_next]):  # no overlaps: each may be one subject
        followed = has_next & is_event[:-1]
        resumes_at_once = followed & (entry[1:] == time[:-1])
        return bool(resumes_at_once.any() or followed.sum() >= _MIN_EVIDENCE)
    # In large clusters with coarse times, rows also start at censoring times, by chance.
    # Complex numbers let np.isin compare (cluster, time) pairs.
    resumes = np.isin(cluster + 1j * time, cluster + 1j * entry)
    chance = resumes[~is_event].mean() if not is_event.all() else 0.0
    return bool(is_event.any() and resumes[is_event].mean() > 0.5 + chance)


def _entries_follow_events(entry: Array, time: Array, status: Array) -> bool:
    """Tell whether an exit accounts for every late entry, and many of those exits are events."""
    late, n_entries = np.unique(entry[entry > entry.min()], return_counts=True)

    def count_at_entries(times: Array) -> Array:
        times = np.sort(times)
        return times.searchsorted(late, side="right") - times.searchsorted(late)

    for cause in np.unique(status[status > 0]) if len(late) >= _MIN_EVIDENCE else ():
        ends = time[status == cause]
        if len(ends) == n_entries.sum() and np.array_equal(count_at_entries(ends), n_entries):
            return True
    unexplained = n_entries - count_at_entries(time[status == 0])
    if np.any(unexplained > count_at_entries(time[status > 0])):
        return False
    # On a coarse grid, such as whole years of age, the counts could agree by chance.
    is_coarse = len(np.unique(time)) < len(time) / 4
    return bool(np.sum(unexplained > 0) >= _MIN_EVIDENCE and not is_coarse)
