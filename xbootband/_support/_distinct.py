"""The distinct values of an array of labels, found in nearly linear time."""

import numpy as np

from ._typing import Array


def distinct(labels: Array) -> Array:
    """Return the distinct labels, sorted.

    Asking for the indices makes `np.unique` sort. The hash table that it otherwise prefers outgrows
    the cache when there are many distinct integers.
    """
    return np.unique(labels, return_index=True)[0]
