"""The band for the difference of two independent curves."""

import numpy as np
from scipy.sparse import csr_array

from .._curves import Process, SideBySide
from .._engine._law import BootstrapLaw
from .._engine._run import Run
from .._resamplers import Draw
from .._support._typing import Array, Floats
from ._band import Band


class _Interpolated:
    """A group's resampled path, interpolated between its events, minus its step estimate.

    Before a tied step the path rises by one event's share, as in box calibration.
    """

    def __init__(self, process: Process, times: Floats, is_left_side: Array) -> None:
        self.process = process
        [curve] = process.curves
        passed = np.where(
            is_left_side, curve.time.searchsorted(times), curve.time.searchsorted(times, "right")
        )
        knots = np.concatenate([[curve.start], curve.time, [curve.next_time]])
        share = (times - knots[passed]) / (knots[passed + 1] - knots[passed])
        share /= np.append(curve.n_tied, curve.next_tied)[passed]
        self._offset = (share * np.append(curve.jump, curve.next_jump)[passed])[:, None]

        points = np.tile(np.arange(len(times)), 2)
        steps = np.concatenate([passed - 1, passed])
        weights = np.concatenate([1 - share, share])
        n_steps = len(curve.time) + np.isfinite(curve.next_time)
        exists = (steps >= 0) & (steps < n_steps)
        self._weights = csr_array(
            (weights[exists], (points[exists], steps[exists])), shape=(len(times), n_steps)
        )

    def draw(self, draw: Draw) -> Floats:
        [blocks] = self.process.deviations(draw)
        return self._weights @ np.concatenate(list(blocks)) + self._offset


def difference_band(first: Process, second: Process, run: Run, level: float) -> tuple[Band, float]:
    """The band for ``second - first`` on their shared window, and the supremum p-value."""
    curves = first.curves[0], second.curves[0]
    time = np.unique(np.concatenate([[curves[0].start, curves[0].tau], *(c.time for c in curves)]))
    sides = np.concatenate([time, time[1:]]), np.arange(2 * len(time) - 1) >= len(time)
    groups = _Interpolated(first, *sides), _Interpolated(second, *sides)

    # Where both groups step at once, their interpolations cancel. Untied, one group is on
    # average half an event ahead of the other, so allow as much.
    shared, *steps = np.intersect1d(curves[0].time, curves[1].time, return_indices=True)
    allowances = np.zeros((2, len(sides[0]), 1))
    for allowance, curve, own in zip(allowances, curves, steps, strict=True):
        allowance[time.searchsorted(shared), 0] = (curve.jump / curve.n_tied)[own] / 2

    def work(draw: Draw) -> Floats:
        ahead = groups[0].draw(draw) - groups[1].draw(draw)
        return np.maximum(allowances[0] + ahead, allowances[1] - ahead).max(axis=0)

    batches = run.map_draws(SideBySide([first, second]), work)
    law = BootstrapLaw(np.concatenate(list(batches)))

    quantity = curves[0].quantity
    before, after = (c.reported_at(time) for c in curves)
    estimate, half_width = after - before, law.quantile(level)
    bound = quantity.high
    band = Band(
        time=time,
        estimate=estimate,
        lower=np.maximum(estimate - half_width, -bound),
        upper=np.minimum(estimate + half_width, bound),
        confidence_level=level,
        critical_value=half_width,
        quantity=quantity.difference.name,
        time_unit=curves[0].clock.unit,
    )
    return band, law.p_value(float(np.abs(estimate).max()))
