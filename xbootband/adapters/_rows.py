"""Counting and taking the rows of any table or array."""

from collections.abc import Mapping

import numpy as np
from sklearn.utils import _safe_indexing

from .._support._typing import Array, Data


def take_rows(X: Data, rows: Array) -> Data:
    """Return a copy of these rows, by position, in the same kind of container."""
    if isinstance(X, Mapping):
        return {name: np.asarray(column)[rows] for name, column in X.items()}
    return _safe_indexing(X, rows)


def n_rows_in(X: Data) -> int:
    """Return the number of rows."""
    if isinstance(X, Mapping):
        return len(next(iter(X.values())))
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)
