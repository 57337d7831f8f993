"""What a calibrator sees: an increasing step estimate and blocks of its resampled paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ..adapters._time import Clock
from ._quantity import Quantity

SIDES = ("both", "lower", "upper")
OTHER_SIDE = {"lower": "upper", "upper": "lower", "both": "both"}


@dataclass(frozen=True, eq=False)
class Curve:
    """An increasing step estimate, on the scale on which the band is calibrated.

    It is zero from `start` until its first step. A survival curve appears as ``1 - S`` or as
    ``-log S``; the estimator maps the limits back. Only a curve with `unseen_fall` ever falls.

    Attributes
    ----------
    start, tau : float
        The ends of the window.
    time, estimate : ndarray of shape (n_steps,)
        The steps in the window, and the value from each one on.
    jump : ndarray of shape (n_steps,)
        The rise at each step.
    n_tied : ndarray of shape (n_steps,)
        The number of events at each step.
    next_time, next_jump, next_tied : float
        The same for the first step after `tau`; inf, 0 and 1 if there is none.
    n_at_risk_at_tau : float
        With sampling weights, the effective number.
    one_event_at_tau : float
        The rise that one unseen event at `tau` would cause, with at least one at risk.
    scale : {"hazard", "probability"}
        The scale of all these values.
    variance : ndarray of shape (n_steps,) or None
        The variance at each step. Always given to a calibrator with `needs_variance`.
    unseen : ndarray of shape (n_steps,)
        The rise that one unseen event just before each step would cause.
    unseen_fall : ndarray of shape (n_steps,) or None
        The same for a fall, in a curve that can fall.
    side : {"both", "lower", "upper"}
        Which limits of this curve are wanted.
    has_normal_paths : bool
        Whether the resampled deviations are normal, and so lack the estimate's skew.
    independent_variance : ndarray of shape (n_steps,) or None
        With clusters, on the hazard scale: the variance if the rows were independent.
    size_risk_correlation : float
        With clusters, how far the larger ones have the higher risks, from 0 to 1.
    ends_on_last_subject : bool
        Whether `tau` is the time at which the last subject at risk leaves.
    lost_variance : ndarray of shape (n_steps,) or None
        What `variance` lacks where hardly any weighted subjects or clusters are left at risk.
    factor_variance : ndarray of shape (n_steps,) or None
        In a Cox model, the variance of the logarithm of a factor with median 1 that multiplies
        the curve. `variance` includes ``estimate**2`` times it.
    """

    start: float
    tau: float
    time: Floats
    estimate: Floats
    n_tied: Floats
    next_time: float
    next_jump: float
    next_tied: float
    n_at_risk_at_tau: float
    one_event_at_tau: float
    scale: str
    variance: Floats | None
    unseen: Floats
    unseen_fall: Floats | None = None
    side: str = "both"
    has_normal_paths: bool = False
    independent_variance: Floats | None = None
    size_risk_correlation: float = 0.0
    lost_variance: Floats | None = None
    ends_on_last_subject: bool = False
    factor_variance: Floats | None = None

    @cached_property
    def jump(self) -> Floats:
        jump = self.estimate.copy()
        jump[1:] -= self.estimate[:-1]
        return jump


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Curve):
    """A curve, with what the package knows of it beyond what any calibrator may read."""

    quantity: Quantity
    point: Floats  # the reported estimate at each step
    clock: Clock
    n_subjects: int
    cause: int = 1  # the status of its events
    martingale_variance: Floats | None = None  # hazard scale; None unless errors are Brownian
    has_events: bool = True
    degrees_of_freedom: float = np.inf  # Student's, where few units estimate the variance
    margin_freedom: float | None = None  # the same for its gamma law, if that differs
    event_size: Floats | None = None  # in a curve that can fall: one subject's move at each step
    log_offset: float = 0.0  # if positive, the scale is log(1 + reported curve / log_offset)

    @cached_property
    def all_times(self) -> Floats:
        """The steps, and the first after tau if there is one."""
        return self.time if np.isinf(self.next_time) else np.append(self.time, self.next_time)

    @cached_property
    def with_next_step(self) -> Floats:
        """The estimate after 0, 1, 2, ... of `all_times`."""
        return np.concatenate([[0], self.estimate, [self.estimate[-1] + self.next_jump]])

    def reported_after(self, n_steps: Array) -> Floats:
        """The reported estimate once that many steps have passed."""
        return np.append(self.quantity.initial, self.point)[n_steps]

    def reported_at(self, times: Floats) -> Floats:
        return self.reported_after(self.time.searchsorted(times, side="right"))


@dataclass(frozen=True, eq=False)
class PathBlock:
    """Resampled paths over a run of consecutive steps.

    Attributes
    ----------
    steps : slice
        The block's positions in the arrays of the `Curve`.
    deviation : ndarray of shape (n_block_steps, n_resamples)
        Resampled minus original estimate at each step. Read-only.
    before : ndarray of shape (n_resamples,)
        The deviation at the step before the block.
    """

    steps: slice
    deviation: Floats
    before: Floats


@dataclass(frozen=True, eq=False)
class PathEnd:
    """Resampled paths on the stretch from the last step to tau.

    Attributes
    ----------
    deviation : ndarray of shape (n_resamples,)
        Resampled minus original estimate at the last step.
    next_jump : ndarray of shape (n_resamples,)
        The resampled jump at the first step after tau; 0 if there is none.
    exponential : ndarray of shape (n_resamples,)
        Independent standard exponential draws, for a step that the data lack.
    """

    deviation: Floats
    next_jump: Floats
    exponential: Floats


def make_curve(
    table: RiskTable,
    path: Floats,
    *,
    point: Floats,
    quantity: Quantity,
    scale: str,
    one_event_at_tau: float,
    variance: Floats | None = None,
    martingale_variance: Floats | None = None,
    degrees_of_freedom: float = np.inf,
) -> Estimate:
    """Cut at tau the values given for each of the table's steps of the cause of interest."""
    time, n_tied = table.time[table.is_target], table.n_tied[table.is_target]
    has_next = time[-1] > table.tau
    n_inside = len(time) - int(has_next)
    inside = slice(n_inside)
    unseen = np.diff(path, prepend=0) / n_tied * table.unseen_ratio[table.is_target]
    independent_variance = lost_variance = None
    size_risk_correlation = 0.0
    if not table.outcome.is_iid and variance is None:
        # Tied events are binomial.
        left = 1 - table.jump[table.is_target] * (1 - 1 / n_tied)
        each = np.diff(path, prepend=0) ** 2 * left / n_tied
        if np.isfinite(degrees_of_freedom) and scale == "hazard":
            independent_variance = np.cumsum(each)[inside]
            size_risk_correlation = table.leverage.size_risk_correlation
        if (lost := table.lost_share) is not None:
            lost_variance = np.cumsum(each * lost[table.is_target])[inside]

    return Estimate(
        start=table.start,
        tau=table.tau,
        time=time[inside],
        estimate=path[inside],
        n_tied=n_tied[inside],
        next_time=float(time[-1]) if has_next else np.inf,
        next_jump=float(path[-1] - path[-2]) if has_next else 0.0,
        next_tied=float(n_tied[-1]) if has_next else 1.0,
        n_at_risk_at_tau=table.n_at_risk_at_tau,
        one_event_at_tau=float(one_event_at_tau),
        scale=scale,
        variance=None if variance is None else variance[inside],
        unseen=unseen[inside],
        independent_variance=independent_variance,
        size_risk_correlation=size_risk_correlation,
        lost_variance=lost_variance,
        ends_on_last_subject=bool(
            table.n_at_risk_at_tau == 1 and table.tau == table.outcome.time.max()
        ),
        quantity=quantity,
        point=point[inside],
        clock=table.outcome.clock,
        n_subjects=table.outcome.n_subjects,
        cause=table.cause,
        martingale_variance=None if martingale_variance is None else martingale_variance[inside],
        degrees_of_freedom=degrees_of_freedom,
    )
