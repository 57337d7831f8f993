"""Each treatment's one-step curve, with the covariance of its influence function."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from sklearn.isotonic import isotonic_regression

from .._curves._averaged import averaged_curve, on_scale_of
from .._curves._curve import Estimate
from .._curves._influence import Influence, Linear, Parameters
from .._curves._process import Process
from .._curves._product_limit import ProductLimit
from .._curves._quantity import Quantity
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable, build_risk_table
from .._risk._units import Units
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome


class OneStepArm(NamedTuple):
    """Arrays run over the arm's times of events of interest, up to tau."""

    risk: Floats  # the one-step estimate, which may fall or leave [0, 1]
    clock: Floats  # the variance so far of the weighted count of events
    nodes: Array  # the steps at which the covariance is kept
    max_weight: float
    largest_weight: float
    n_bounded: int
    drift: float  # the largest standard deviation that the choice of folds gives the risk


class OneStepFit(NamedTuple):
    outcome: Outcome
    arm: Array
    cause: int
    tau: float
    weight: Floats  # one over each row's propensity for its own treatment, bounded
    arms: Sequence[OneStepArm]
    root: Floats  # of the covariance at the nodes, arm after arm

    def root_of(self, arm: int) -> Floats:
        first = sum(len(each.nodes) for each in self.arms[:arm])
        return self.root[first : first + len(self.arms[arm].nodes)]

    def table_of(self, arm: int) -> RiskTable:
        """The arm's subjects, weighted to stand for all, and followed no further than tau."""
        whole = self.outcome
        status = whole.status * (whole.time <= self.tau)
        whole = replace(whole, time=np.minimum(whole.time, self.tau), status=status)
        rows = replace(whole, weight=self.weight, has_sampling_weights=True).take(self.arm == arm)
        table = build_risk_table(rows, None, self.tau, self.cause)
        if rows.cluster is None or whole.cluster is None:
            return table
        is_shared = np.isin(whole.cluster[self.arm != arm], rows.cluster).any()
        return replace(table, shared_units=Units.of_clusters(whole.cluster) if is_shared else None)


class DoublyRobustCurves(Process):
    """Between two nodes an error runs straight, but for a Brownian bridge of the events there."""

    def __init__(
        self, fit: OneStepFit, arms: Sequence[int], quantity: Quantity, scale: str
    ) -> None:
        self._arms, self.tables = [fit.arms[a] for a in arms], [fit.table_of(a) for a in arms]
        roots = [fit.root_of(arm) for arm in arms]
        self._offsets = np.cumsum([0, *map(len, roots)])
        self._source = Parameters(np.vstack(roots), Units(np.ones(len(fit.root), dtype=np.int64)))
        self.curves = [
            _curve(arm, root, table, len(fit.arm), quantity, scale)
            for arm, root, table in zip(self._arms, roots, self.tables, strict=True)
        ]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [self._influence(index, times) for index in range(len(self.curves))]

    def one_event(self, index: int) -> EventSizes:
        """Return the size of one unseen event in the arm's weighted sample."""
        curve = self.curves[index]
        weighted = ProductLimit(self.tables[index], curve.quantity, "probability")
        return on_scale_of(curve, weighted.one_event(0))

    def _influence(self, index: int, times: Floats) -> Influence:
        arm, curve = self._arms[index], self.curves[index]
        step = curve.time.searchsorted(times, side="right") - 1
        scale, step = (step >= 0) * _per_risk(curve)[step], np.maximum(step, 0)
        left, right, share = _between_nodes(arm, step)
        loading, rows = np.zeros((len(times), self._offsets[-1])), np.arange(len(times))
        loading[rows, self._offsets[index] + left] += scale * (1 - share)
        loading[rows, self._offsets[index] + right] += scale * share
        terms = [Linear(self._source, loading)]
        if len(arm.nodes) < len(arm.clock):
            knots = np.union1d(step, arm.nodes)
            until, begun, ended = (
                knots <= each[:, None] for each in (step, arm.nodes[left], arm.nodes[right])
            )
            bridge = until - (1 - share[:, None]) * begun - share[:, None] * ended
            root = diags_array(np.diff(arm.clock[knots], prepend=0) ** 0.5)
            terms.append(Linear(Parameters(root), bridge * scale[:, None]))
        return Influence(terms)


def _curve(
    arm: OneStepArm, root: Floats, table: RiskTable, n_rows: int, quantity: Quantity, scale: str
) -> Estimate:
    # Those who were seen to fail are part of the sample, whatever the models say.
    least = table.n_tied[table.is_target].cumsum() / n_rows
    risk = np.clip(isotonic_regression(arm.risk), least, 1)
    [weighted] = ProductLimit(table, quantity, "probability").curves
    unseen = np.append(weighted.unseen, weighted.one_event_at_tau)
    curve = averaged_curve(table, risk, unseen, quantity, scale)
    if scale != "hazard":
        return curve
    (left, right, share), covariance = _between_nodes(arm, slice(None)), root @ root.T
    clock = arm.clock[arm.nodes]
    variance = (1 - share) ** 2 * covariance[left, left] + share**2 * covariance[right, right]
    variance += share * (1 - share) * (2 * covariance[left, right] + clock[right] - clock[left])
    return replace(curve, variance=variance * _per_risk(curve) ** 2)


def _per_risk(curve: Estimate) -> Floats:
    """The slope of the hazard in the risk, kept finite where nobody is left."""
    if curve.scale == "hazard":
        return np.exp(curve.estimate)
    return 1 / np.maximum(1 - curve.estimate, 1e-6)


def _between_nodes(arm: OneStepArm, steps: Array | slice) -> tuple[Array, Array, Floats]:
    """For each step: the nodes on its two sides, and how far it lies from the first."""
    place = np.interp(arm.clock[steps], arm.clock[arm.nodes], np.arange(len(arm.nodes)))
    left = place.astype(np.intp)
    return left, np.minimum(left + 1, len(arm.nodes) - 1), place - left
