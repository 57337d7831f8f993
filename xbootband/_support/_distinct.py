"""Distinct labels, in a time that stays near linear."""

import numpy as np

from ._typing import Array


def distinct(labels: Array) -> Array:
    """By sorting: the hash table that `np.unique` prefers outgrows the cache with many integers."""
    return np.unique(labels, return_index=True)[0]
