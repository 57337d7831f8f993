"""Direct standardisation: each arm's curve, averaged over strata with common weights.

An arm's curve is ``F = sum(w_s F_s)``, where ``F_s`` is its curve in stratum s, and ``w_s`` is the
stratum's share of all arms together. Its error is that of the ``F_s``, plus
``sum((F_s - F) * error of w_s)``. A "cell" is one arm's part of one stratum. See "Strata" in
docs/methods/functions.md.
"""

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

# Builds one sample's process from its outcome, the scale, tau, and any units shared with others.
OneSample = Callable[[Outcome, str, float | str | None, Units | None], Process]


class StratifiedSample:
    """The rows of all arms, with each stratum's share of them in `weights`.

    `arm` and `stratum` hold one integer code per row.
    """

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
        """Yield the arm's rows in each stratum.

        With sampling weights or clusters, each row's cluster is set to its unit in the whole
        sample, so that all cells share one set of multipliers.
        """
        outcome = self.outcome if self.units is None else replace(self.outcome, cluster=self._unit)
        for stratum in range(len(self.weights)):
            yield outcome.take((self.arm == arm) & (self.stratum == stratum))

    @cached_property
    def totals(self) -> Parameters:
        """The errors of the strata's totals, from which the weights are estimated."""
        if self.units is None:
            return Parameters(np.diag(np.sqrt(self.weights / self.outcome.n_subjects)))
        return Parameters(csr_array((self._mass, (self.stratum, self._unit))), self.units)


class StratifiedCurves(Process):
    """The standardised curve of each arm in `ends`, which maps each arm to its tau."""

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
        # An event falls in a stratum with the chance w, and moves the mean by w times its size.
        mean_square = weights**3 @ by_stratum**2
        return on_scale_of(curve, EventSizes(time, np.sqrt(mean_square)))

    def _curve(self, table: RiskTable, pooled: Estimate, cells: Sequence[Estimate]) -> Estimate:
        """Return the weighted mean of the cells' curves, on the steps of the arm's pooled curve."""
        weights, times = self._sample.weights, np.append(pooled.all_times, pooled.tau)
        # The mean curve, and the mean square and the largest of the cells' unseen events.
        rising, squares, largest = np.zeros((3, len(times)))
        for weight, cell in zip(weights, cells, strict=True):
            rising += weight * _rising(cell, times)
            next_step = cell.time.searchsorted(times)
            unseen_in_cell = np.append(cell.unseen, cell.one_event_at_tau)[next_step]
            rise_of_mean = weight * unseen_in_cell
            squares = squares + weight * rise_of_mean**2
            largest = np.maximum(largest, rise_of_mean)
        if not pooled.has_events:  # all the risk may lie where one event counts most
            unseen = np.maximum(pooled.unseen, largest[:-1])
            return replace(pooled, unseen=unseen, one_event_at_tau=float(unseen[-1]))
        return averaged_curve(table, rising[:-1], np.sqrt(squares), self._quantity, pooled.scale)

    def _with_emptied_strata(self, curve: Estimate, cells: Sequence[Process]) -> Estimate:
        """Return the curve with the variance of events that left nobody at risk in their strata."""
        if not (curve.has_events and curve.quantity.is_probability and curve.scale == "hazard"):
            return curve
        lost = np.zeros(len(curve.time))
        for weight, cell in zip(self._sample.weights, cells, strict=True):
            outcome = cell.tables[0].outcome
            last = outcome.time.max()
            ends_in_events = outcome.status[outcome.time == last].all()
            if last <= curve.tau and ends_in_events:
                size = weight * cell.one_event(0).at(np.nextafter([last], 0))
                lost += last_in_stratum(size) * (curve.time >= last)
        if not lost.any():
            return curve
        lost *= np.exp(2 * (curve.estimate - curve.jump))  # from the risk to the hazard
        return replace(
            curve, lost_variance=lost + (0 if curve.lost_variance is None else curve.lost_variance)
        )

    def _influence(self, curve: Estimate, cells: Sequence[Process], times: Floats) -> Influence:
        """Return the influence function of the mean curve's cumulative hazard.

        For a probability, each stratum's error counts by its share of those still event-free.
        """
        weights, moments = self._sample.weights, times
        if self._quantity.is_probability and _rising(curve, curve.time[-1:])[0] > 1 - 1e-9:
            # The hazard is infinite once the risk reaches 1, so use the step before that.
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
    before_last_exit = np.minimum(times, np.nextafter(last, 0))
    # After the last exit, the size is 0 for a probability that can no longer change.
    return np.minimum(sizes.at(times), sizes.at(before_last_exit))


def _rising(curve: Estimate, times: Floats) -> Floats:
    """Return the reported curve at `times`, or one minus it if it is a survival curve."""
    values = curve.reported_at(times)
    return 1 - values if curve.quantity.is_complement else values


def _unbiased(cell: Process, times: Floats, slope: Floats) -> list[Integral]:
    """Return a cell's influence terms times `slope`, rescaled to give an unbiased variance.

    The bias of a small stratum's variance would not average out over the strata.
    """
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
