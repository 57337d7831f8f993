"""Each treatment's one-step curve, with the distribution of its estimation error.

The one-step estimate is made monotone by isotonic regression and kept within [0, 1], as in
Westling, Luedtke, Gilbert and Carone (2024). The covariance of its error is stored only at some
event times, called nodes. Between two nodes the error is interpolated linearly in the cumulative
variance of the weighted events, and an independent Brownian bridge stands for the events there.
"""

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
    """The estimate for one treatment group, and diagnostics of its weights and folds.

    `risk` and `clock` have one item per time at which the arm has an event of interest, up to tau.
    """

    risk: Floats  # the one-step estimate, which may decrease or leave [0, 1]
    clock: Floats  # the cumulative variance of the weighted event term of the estimate
    nodes: Array  # the positions of the event times at which the covariance is stored
    max_weight: float  # the bound on the weights
    largest_weight: float
    n_bounded: int  # the number of subjects whose weight reached the bound in any repeat
    drift: float  # the largest standard deviation that the choice of folds gives the risk


class OneStepFit(NamedTuple):
    """The data and the cross-fitted estimates of all arms. `arm` numbers each row's treatment."""

    outcome: Outcome
    arm: Array
    cause: int
    tau: float
    weight: Floats  # the bounded inverse of each row's propensity for the treatment it had
    arms: Sequence[OneStepArm]
    root: Floats  # the Cholesky factor of the covariance at the nodes, arm after arm

    def root_of(self, arm: int) -> Floats:
        """Return the rows of `root` that belong to one arm's nodes."""
        first = sum(len(each.nodes) for each in self.arms[:arm])
        return self.root[first : first + len(self.arms[arm].nodes)]

    def table_of(self, arm: int) -> RiskTable:
        """Return the arm's risk table, weighted up to the whole sample and censored at tau."""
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
    """The curves of the chosen `arms`, with their joint estimation error as a Gaussian process."""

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
        """Return each curve's influence function at `times`, as linear operators."""
        return [self._influence(index, times) for index in range(len(self.curves))]

    def one_event(self, index: int) -> EventSizes:
        """Return the size of one unseen event in the arm's weighted sample."""
        curve = self.curves[index]
        weighted = ProductLimit(self.tables[index], curve.quantity, "probability")
        return on_scale_of(curve, weighted.one_event(0))

    def _influence(self, index: int, times: Floats) -> Influence:
        """Return one curve's error at `times`: interpolated between nodes, plus the bridge."""
        arm, curve = self._arms[index], self.curves[index]
        step = curve.time.searchsorted(times, side="right") - 1
        scale = (step >= 0) * _hazard_slope(curve)[step]  # zero before the first event
        step = np.maximum(step, 0)
        left, right, share = _between_nodes(arm, step)
        loading, rows = np.zeros((len(times), self._offsets[-1])), np.arange(len(times))
        loading[rows, self._offsets[index] + left] += scale * (1 - share)
        loading[rows, self._offsets[index] + right] += scale * share
        terms = [Linear(self._source, loading)]
        if len(arm.nodes) < len(arm.clock):
            # The bridge is a Brownian motion less its linear interpolation between the nodes.
            knots = np.union1d(step, arm.nodes)
            up_to_step, up_to_left, up_to_right = (
                knots <= each[:, None] for each in (step, arm.nodes[left], arm.nodes[right])
            )
            bridge = up_to_step - (1 - share[:, None]) * up_to_left - share[:, None] * up_to_right
            root = diags_array(np.diff(arm.clock[knots], prepend=0) ** 0.5)
            terms.append(Linear(Parameters(root), bridge * scale[:, None]))
        return Influence(terms)


def _curve(
    arm: OneStepArm, root: Floats, table: RiskTable, n_rows: int, quantity: Quantity, scale: str
) -> Estimate:
    """Return an arm's monotone curve. On the hazard scale, include the variance of its error.

    `root` holds the arm's rows of the Cholesky factor, and `n_rows` counts the rows of all arms.
    """
    # Whatever the models say, the risk is at least the share of the sample seen to fail in the arm.
    observed_risk = table.n_tied[table.is_target].cumsum() / n_rows
    risk = np.clip(isotonic_regression(arm.risk), observed_risk, 1)
    [weighted] = ProductLimit(table, quantity, "probability").curves
    unseen = np.append(weighted.unseen, weighted.one_event_at_tau)
    curve = averaged_curve(table, risk, unseen, quantity, scale)
    if scale != "hazard":
        return curve
    left, right, share = _between_nodes(arm, slice(None))
    covariance, event_variance = root @ root.T, arm.clock[arm.nodes]
    variance = (1 - share) ** 2 * covariance[left, left] + share**2 * covariance[right, right]
    cross_and_bridge = 2 * covariance[left, right] + event_variance[right] - event_variance[left]
    variance += share * (1 - share) * cross_and_bridge
    return replace(curve, variance=variance * _hazard_slope(curve) ** 2)


def _hazard_slope(curve: Estimate) -> Floats:
    """Return the derivative of the cumulative hazard in the risk, kept finite at a risk of 1."""
    if curve.scale == "hazard":
        return np.exp(curve.estimate)
    return 1 / np.maximum(1 - curve.estimate, 1e-6)


def _between_nodes(arm: OneStepArm, steps: Array | slice) -> tuple[Array, Array, Floats]:
    """Return the nodes to the left and right of each step, and its position between them.

    The position runs from 0 to 1, and is measured in the cumulative variance `arm.clock`.
    """
    place = np.interp(arm.clock[steps], arm.clock[arm.nodes], np.arange(len(arm.nodes)))
    left = place.astype(np.intp)
    return left, np.minimum(left + 1, len(arm.nodes) - 1), place - left
