"""Detection of covariates that change within a subject's start-stop rows.

A predicted curve holds each covariate at one value for all of follow-up. If the covariate changes,
that curve describes a history which the subjects did not have.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from .._support._typing import Array
from ..adapters._outcome import Outcome


def changing_columns(columns: Mapping[Hashable, Array], outcome: Outcome) -> list[Hashable]:
    """Return the names of the columns whose value differs between a subject's successive rows."""
    if outcome.entry is None or outcome.legend.separate_subjects:
        return []
    owner = np.zeros(len(outcome.time), dtype=np.intp)
    if outcome.cluster is not None:
        owner = np.unique(outcome.cluster, return_inverse=True)[1]
        order = np.lexsort((outcome.entry, owner))
        is_sequel = np.diff(owner[order]) == 0
        if (outcome.entry[order][1:] >= outcome.time[order][:-1])[is_sequel].all():
            # No cluster is at risk twice at once, so each is one subject.
            changes = {name: x[order][1:] != x[order][:-1] for name, x in columns.items()}
            return [name for name, differs in changes.items() if differs[is_sequel].any()]
    return _changing_in_unknown_subjects(columns, outcome, owner)


def _changing_in_unknown_subjects(
    columns: Mapping[Hashable, Array], outcome: Outcome, owner: Array
) -> list[Hashable]:
    """Return the columns that appear to change, when no identifier says which rows are a subject's.

    The evidence comes from rows that start when another row of the same cluster (`owner`) ends.
    With coarse times many do so by chance, so the matches are compared with those of shuffled
    values.
    """
    assert outcome.entry is not None
    in_order, moments = np.arange(len(owner)), np.append(outcome.entry, outcome.time)
    # Sorting first keeps the shuffle, and so the verdict, the same for any order of the rows.
    by_value = np.lexsort((outcome.time, outcome.entry, *columns.values()))
    shuffled = np.random.default_rng(0).permutation(by_value)[np.argsort(by_value)]

    def matched(names: list[Hashable], donors: Array = in_order) -> int:
        """Count the rows that start when a row with the same values of `names` ends.

        Each starting row takes its values from the row that `donors` gives for it.
        """
        keys = [np.append(columns[name][donors], columns[name]) for name in names]
        rows = np.column_stack([moments, np.tile(owner, 2), *keys])
        kind = np.unique(rows, axis=0, return_inverse=True)[1].reshape(2, -1)
        starting, ending = (np.bincount(each, minlength=kind.max() + 1) for each in kind)
        return int(np.minimum(starting, ending).sum())

    n_resumed, n_late = matched([]), np.count_nonzero(outcome.entry > outcome.entry.min())
    if 2 * n_resumed <= n_late:
        return []
    counts = {name: (matched([name]), matched([name], shuffled)) for name in columns}
    # A column that agrees far more often than by chance helps to tell the subjects apart.
    marks = [name for name, (n, chance) in counts.items() if n > chance + 3 * np.sqrt(chance + 1)]

    def changes(name: Hashable) -> bool:
        if n_resumed == n_late and 2 * counts[name][0] < counts[name][1]:
            return True
        others = [mark for mark in marks if mark != name]
        n_sequels = matched(others) - matched(others, shuffled) if others else 0
        return n_sequels > 0 and matched([*others, name]) < n_sequels

    return list(filter(changes, columns))
