"""Each arm's curve averaged over strata with common weights: direct standardisation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .._risk._corrections._clusters import last_in_stratum, leverage_residuals
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._risk._units import Increments, Units
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._averaged import averaged_curve, on_scale_of
from ._curve import Estimate
from ._flat import Flat
from ._influence import Influence, Integral, Linear, Parameters
from ._process import Process
from ._quantity import Quantity

# One sample's process: of an outcome, on a scale, to an end, and on units that others share.
OneSample = Callable[[Outcome, str, float | str | None, Units | None], Process]


class StratifiedSample:
    """All the arms' rows. A stratum's weight is its share of them."""

    def __init__(self, outcome: Outcome, arm: Array, stratum: Array) -> None:
        self.outcome, self.arm, self.stratum = outcome, arm, stratum
        mass = np.ones(len(arm)) if outcome.weight is None else outcome.weight
        self._mass = mass / mass.sum()
        self.weights = np.bincount(stratum, self._mass)
        self._unit = np.arange(len(arm))
        if outcome.cluster is not None:
            self._unit = np.unique(outcome.cluster, return_inverse=True)[1]
        self.units = None if outcome.is_iid else Units.of_clusters(self._unit)

    def of_arm(self, arm: int) -> Outcome:
        return self.outcome.take(self.arm == arm)

    def cells(self, arm: int) -> Iterator[Outcome]:
        """With weights or clusters, each row's cluster is its unit in the whole sample."""
        outcome = self.outcome if self.units is None else replace(self.outcome, cluster=self._unit)
        for stratum in range(len(self.weights)):
            yield outcome.take((self.arm == arm) & (self.stratum == stratum))

    @cached_property
    def totals(self) -> Parameters:
        """The strata's totals. The weights are those over their sum, and so err too."""
        if self.units is None:
            return Parameters(np.diag(np.sqrt(self.weights / self.outcome.n_subjects)))
        return Parameters(csr_array((self._mass, (self.stratum, self._unit))), self.units)


class StratifiedCurves(Process):
    """One curve for each arm in `ends`, up to its end there."""

    def __init__(
        self,
        sample: StratifiedSample,
        one_sample: OneSample,
        quantity: Quantity,
        ends: dict[int, float | str],
        scale: str,
    ) -> None:
        self._sample, self._quantity = sample, quantity
        self.tables, self.curves, self._cells = [], [], []
        for arm, tau in ends.items():
            pooled = one_sample(sample.of_arm(arm), scale, tau, None)
            [table], [curve] = pooled.tables, pooled.curves
            end = max(curve.tau, curve.all_times[-1])
            cells = [
                one_sample(rows, quantity.own_scale, end, sample.units)
                for rows in sample.cells(arm)
            ]
            self.tables.append(table)
            self._cells.append(cells)
            mean = self._curve(table, curve, [cell.curves[0] for cell in cells])
            self.curves.append(self._with_emptied_strata(mean, cells))

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [
            self._influence(*each, times) for each in zip(self.curves, self._cells, strict=True)
        ]

    def one_event(self, index: int) -> EventSizes:
        """Return the root mean square, over the strata, of the rise that one event would cause."""
        curve, weights = self.curves[index], self._sample.weights
        time = self.tables[index].one_event.time
        if not curve.has_events:
            sizes = np.append(curve.unseen, curve.one_event_at_tau)
            return EventSizes(time, sizes[curve.time.searchsorted(time, side="right")])
        by_stratum = np.array([_within_follow_up(cell, time) for cell in self._cells[index]])
        return on_scale_of(curve, EventSizes(time, np.sqrt(weights**3 @ by_stratum**2)))

    def _curve(self, table: RiskTable, pooled: Estimate, cells: Sequence[Estimate]) -> Estimate:
        weights, times = self._sample.weights, np.append(pooled.all_times, pooled.tau)
        rising, squares, largest = np.zeros((3, len(times)))
        for weight, cell in zip(weights, cells, strict=True):
            rising += weight * _rising(cell, times)
            passed = cell.time.searchsorted(times)
            size = weight * np.append(cell.unseen, cell.one_event_at_tau)[passed]
            squares, largest = squares + weight * size**2, np.maximum(largest, size)
        if not pooled.has_events:  # all the risk may lie where one event counts most
            unseen = np.maximum(pooled.unseen, largest[:-1])
            return replace(pooled, unseen=unseen, one_event_at_tau=float(unseen[-1]))
        return averaged_curve(table, rising[:-1], np.sqrt(squares), self._quantity, pooled.scale)

    def _with_emptied_strata(self, curve: Estimate, cells: Sequence[Process]) -> Estimate:
        """Add the variance of the events that left nobody at risk in their strata."""
        if not (curve.has_events and curve.quantity.is_probability and curve.scale == "hazard"):
            return curve
        lost = np.zeros(len(curve.time))
        for weight, cell in zip(self._sample.weights, cells, strict=True):
            outcome = cell.tables[0].outcome
            if (last := outcome.time.max()) <= curve.tau and outcome.status[
                outcome.time == last
            ].all():
                size = weight * cell.one_event(0).at(np.nextafter([last], 0))
                lost += last_in_stratum(size) * (curve.time >= last)
        if not lost.any():
            return curve
        lost *= np.exp(2 * (curve.estimate - curve.jump))  # from the risk to the hazard
        return replace(
            curve, lost_variance=lost + (0 if curve.lost_variance is None else curve.lost_variance)
        )

    def _influence(self, curve: Estimate, cells: Sequence[Process], times: Floats) -> Influence:
        """Of the mean's hazard: each stratum's error, by its share of those who are left."""
        weights, moments = self._sample.weights, times
        if self._quantity.is_probability and _rising(curve, curve.time[-1:])[0] > 1 - 1e-9:
            moments = np.minimum(times, np.append(curve.start, curve.time)[-2])
        values = np.array([_rising(cell.curves[0], moments) for cell in cells])
        mean, slopes = weights @ values, np.outer(weights, np.ones(len(times)))
        by_totals = (values - mean).T
        if self._quantity.is_probability:
            left = np.maximum(1 - mean, 1e-12)
            slopes, by_totals = slopes * (1 - values) / left, by_totals / left[:, None]
        terms: list[Integral | Linear] = []
        for cell, slope in zip(cells, slopes, strict=True):
            if not isinstance(cell, Flat):
                terms += _unbiased(cell, moments, slope)
        return Influence([*terms, Linear(self._sample.totals, by_totals)])


def _within_follow_up(cell: Process, times: Floats) -> Floats:
    """Return the size of one unseen event in a stratum, held level once its follow-up has ended."""
    last = cell.tables[0].outcome.time.max()
    sizes = cell.one_event(0)
    # After the last exit, a probability that is settled has the size 0.
    return np.minimum(sizes.at(times), sizes.at(np.minimum(times, np.nextafter(last, 0))))


def _rising(curve: Estimate, times: Floats) -> Floats:
    values = curve.reported_at(times)
    return 1 - values if curve.quantity.is_complement else values


def _unbiased(cell: Process, times: Floats, slope: Floats) -> list[Integral]:
    """A stratum's terms. The bias of a small sample's variance would not average out."""
    [table], [influence] = cell.tables, cell.influence(times)
    source: RiskTable | Increments = table
    terms = [term for term in influence.terms if isinstance(term, Integral)]
    factor = np.ones(len(table.time))
    if not table.outcome.is_iid:
        inflation = leverage_residuals(table.leverage.share)
        source = Increments(table.time, table.jump, table.n_at_risk, table.loadings, inflation)
    elif cell.curves[0].scale == "probability":  # Greenwood's variance, with n - 1 for n
        n_left = table.n_at_risk - table.n_events
        share = np.array(1 / max(table.n_at_risk.max(), 2))
        factor = np.sqrt(n_left / (n_left + 1)) * leverage_residuals(share)
    return [Integral(source, term.gain * factor, term.loading * slope) for term in terms]
