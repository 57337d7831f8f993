"""The correction beyond first order for units whose weights noticeably change the risk sets.

A reweighted hazard increment errs by its martingale residual over the *reweighted* risk set,
whereas the influence function divides by the original one. Between two nodes the difference is

    first-order error * (1 / growth - 1),    growth = reweighted / original risk set.

With few clusters this stays large however many rows there are. Each unit's share of the risk set is
taken to be constant between two nodes.
"""

from dataclasses import replace

import numpy as np

from .._curves._influence import Integral
from .._risk._units import Increments
from .._support._scan import running_sum
from .._support._typing import Floats

_EMPTY = 1e-3  # below this share of a risk set, single precision is mostly rounding error


class ReweightedRisk:
    """The correction to one `Integral` term for the `units` that are drawn individually.

    `rows` are the term's rows in the matrix of errors, and `times` are the nodes.
    """

    def __init__(
        self, rows: slice, term: Integral, source: Increments, times: Floats, units: list[int]
    ) -> None:
        def between_nodes(increments: Increments, gain: Floats) -> Floats:
            mix, by_unit = increments.at_times(gain, times)
            return np.diff(mix @ by_unit[:, units], axis=0, prepend=0)

        # Without its events, a unit's residual is minus its expected events.
        loadings = replace(source.loadings, events=0 * source.loadings.events)
        eventless = replace(source, loadings=loadings, inflation=1.0)
        expected = -between_nodes(eventless, source.n_at_risk)
        cell = times.searchsorted(source.time)
        events = np.bincount(cell, source.jump * source.n_at_risk, len(times))[: len(times), None]
        self._share = (expected / np.where(events > 0, events, np.inf)).astype(np.float32)
        self._residual = between_nodes(source, term.gain).astype(np.float32)
        self._rows, self._loading = rows, term.loading[:, None].astype(np.float32)

    def add_to(self, errors: Floats, excess: Floats) -> None:
        """Add the correction to `errors`, of shape (rows, resamples), in place.

        `excess` holds the units' weights minus their means, with shape (units, resamples).
        """
        growth = np.maximum(1 + self._share @ excess, _EMPTY)
        correction = (self._residual @ excess) * (1 / growth - 1)
        errors[self._rows] += self._loading * running_sum(correction)
