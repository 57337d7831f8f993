"""A column of group labels."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._support._typing import Array
from ._columns import read_labels
from ._tables import get_column


def read_groups(table: Any, column: Hashable) -> tuple[list[Any], Array]:
    """The distinct labels in order, and each row's position among them."""
    labels, codes = np.unique(
        read_labels(get_column(table, column), str(column)), return_inverse=True
    )
    return labels.tolist(), codes
