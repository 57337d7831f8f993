"""Where a band for a difference excludes zero."""

import numpy as np

from ._band import Band


def stretches_of(band: Band) -> list[tuple[float, float]]:
    sign = (band.lower > 0).astype(int) - (band.upper < 0)
    changes = np.flatnonzero(np.diff(sign, prepend=0, append=0))
    edges = np.append(band.time, band.time[-1])[changes].tolist()
    return [(edges[run], edges[run + 1]) for run in np.flatnonzero(sign[changes[:-1]])]
