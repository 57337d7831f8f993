"""Fast cumulative sums along the first axis of a two-dimensional array."""

import numpy as np

from ._typing import Floats

_GROUP = 16
_UNTHREADED_PRODUCT = 2**18  # multiplications; above this OpenBLAS starts threads of its own
_TRIANGLES = {np.dtype(kind): np.tri(_GROUP, dtype=kind) for kind in (np.float32, np.float64)}


def running_sum(increments: Floats, carry: Floats | None = None) -> Floats:
    """Return ``carry + cumsum(increments, axis=0)`` as a new array.

    `increments` must be finite, and has shape (rows, columns). `carry` has shape (columns,).

    `np.cumsum` is not vectorised along this axis, and adding row by row makes threads queue for the
    interpreter lock. Products with a small triangular matrix suffer from neither.
    """
    n_rows, width = increments.shape
    group = _GROUP if _GROUP**2 * width <= _UNTHREADED_PRODUCT else _GROUP // 2
    triangle = _TRIANGLES[increments.dtype][:group, :group]
    sums = np.empty((n_rows, width), dtype=increments.dtype)
    n_left = n_rows % group
    n_grouped = n_rows - n_left
    if n_grouped:
        groups = sums[:n_grouped].reshape(-1, group, width)
        np.matmul(triangle, increments[:n_grouped].reshape(groups.shape), out=groups)
        first = np.zeros((1, width), sums.dtype) if carry is None else carry[None]
        # Each group was summed from zero, so add the carry and the totals of the earlier groups.
        earlier_totals = np.concatenate([first, groups[:-1, -1]], dtype=sums.dtype)
        groups += running_sum(earlier_totals)[:, None]
        carry = sums[n_grouped - 1]
    if n_left:
        np.matmul(triangle[:n_left, :n_left], increments[n_grouped:], out=sums[n_grouped:])
        if carry is not None:
            sums[n_grouped:] += carry
    return sums
