"""Warnings that a table seems to hold the same subject more than once.

The evidence comes mainly from columns that the outcome does not use: a repeated subject identifier,
or a repeated value of a continuous measurement in different clusters.
"""

import re
from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .._support._errors import warn
from .._support._typing import Array
from ._containers import column_names, read_named

_SUBJECT = re.compile(r"usubjid|(subj(ect)?|pat(ient)?|pt|participant|person)_?(id|no|number)?|pid")
_ENDPOINT = re.compile(r"param(cd|n)?|e(vent)?_?type|endpoint|outcome_?(type|name)")
_MIN_COPIES = 5  # copied events needed for a warning, if no column identifies the subject


def warn_about_repeats(table: Any, y: Array, cluster_col: Hashable | None) -> None:
    """Warn if rows that are at risk at the same time seem to belong to one subject.

    Such rows are not independent. They arise from matching with replacement, or from a table that
    stacks several endpoints.
    """
    fields = y.dtype.names or ()
    others = [name for name in column_names(table) or () if name != cluster_col]
    spelling = {name: str(name).casefold() for name in others}
    named = [name for name in others if _SUBJECT.fullmatch(spelling[name])]
    endpoints = [name for name in others if _ENDPOINT.fullmatch(spelling[name])]
    # A bare "id" may number a patient's eyes, or start again in each centre.
    ids = named + [name for name in others if spelling[name] == "id"]
    has_clusters = "cluster" in fields
    for name, values in _columns(table, others if has_clusters else ids, len(y)):
        if name not in ids and not (values.dtype.kind == "f" and _is_continuous(values)):
            continue
        first, second = _at_risk_together(values, y)
        if has_clusters:
            apart = y["cluster"][first] != y["cluster"][second]
            first, second = first[apart], second[apart]
        if not len(first):
            continue
        found = f"{len(first)} rows repeat another's {name!r}, and each was read as a new subject."
        otherwise = "If they are different subjects, pass separate_subjects=True."
        same_time = y["time"][first] == y["time"][second]
        same_event = y["event"][first] == y["event"][second]
        is_copy = same_time & same_event
        n_events = np.count_nonzero(y["event"][first[is_copy]])
        if is_copy.mean() >= 0.9 and n_events >= (1 if name in ids else _MIN_COPIES):
            warn(
                f"{found} They have the same outcome, as after matching with replacement, so the "
                "band is too narrow. Keep one row per subject, with its number of uses as a weight "
                f'and weight_type="sampling". {otherwise}'
            )
            return
        columns = _columns(table, endpoints, len(y))
        stacked = [each for each, labels in columns if (labels[first] != labels[second]).any()]
        if not has_clusters and (stacked or name in named):
            remedy = f"Select one {stacked[0]!r} first" if stacked else "Keep one row per subject"
            warn(f"{found} {remedy}, or pass cluster_col={name!r}. {otherwise}")
            return


def _columns(table: Any, names: list[Hashable], n_rows: int) -> Iterator[tuple[Hashable, Array]]:
    """Yield the name and values of each readable column, skipping the others.

    The outcome does not use these columns, so a fault in one of them must not raise an error.
    """
    for name in names:
        with suppress(ValueError, TypeError, NotImplementedError):
            if len(values := read_named(table, name).values) == n_rows:
                yield name, values.astype(str) if values.dtype.kind == "O" else values


def _is_continuous(values: Array) -> bool:
    """Tell whether the values are so finely measured that a tie cannot be due to chance.

    On any grid coarse enough for chance ties, the gaps between distinct values repeat too.
    """
    gaps = np.sort(np.diff(np.unique(values[np.isfinite(values)])))
    return len(gaps) >= 4 * _MIN_COPIES and np.mean(np.diff(gaps) <= 1e-9 * gaps[1:]) < 0.01


def _at_risk_together(label: Array, y: Array) -> tuple[Array, Array]:
    """Return the positions of consecutive rows that share a label and overlap in follow-up."""
    order = np.lexsort((y["time"], np.unique(label, return_inverse=True)[1]))
    first, second = order[:-1], order[1:]
    together = label[first] == label[second]
    if "entry" in (y.dtype.names or ()):
        together &= y["entry"][second] < y["time"][first]
    return first[together], second[together]
