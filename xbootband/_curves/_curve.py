"""The inputs of a calibrator: an increasing step estimate, and blocks of its resampled paths."""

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

    An estimator builds the curve and passes it to the methods of a `Calibrator`. The curve is zero
    from `start` until its first step. A survival curve appears as ``1 - S`` or as ``-log S``, and
    the estimator maps the limits back. Only a curve with `unseen_fall` ever falls.

    Parameters
    ----------
    start, tau : float
        The start and the end of the window that the band covers.
    time : ndarray of shape (n_steps,)
        The times of the steps in the window.
    estimate : ndarray of shape (n_steps,)
        The value of the curve from each step on.
    n_tied : ndarray of shape (n_steps,)
        The number of events at each step.
    next_time, next_jump, next_tied : float
        The time, the rise and the number of events of the first step after `tau`. They are inf, 0
        and 1 if there is no such step.
    n_at_risk_at_tau : float
        The number at risk at `tau`. With sampling weights it is the effective number.
    one_event_at_tau : float
        The rise that one unseen event at `tau` would cause, with at least one subject at risk. An
        unseen event is one that could have happened but did not; upper limits leave room for it.
    scale : {"hazard", "probability"}
        The scale of the estimate, its rises and its variances.
    variance : ndarray of shape (n_steps,) or None
        The variance of the estimate at each step. It is never None for a calibrator that sets
        `needs_variance`.
    unseen : ndarray of shape (n_steps,)
        The rise that one unseen event just before each step would cause.
    unseen_fall : ndarray of shape (n_steps,), optional
        The fall that one unseen event just before each step would cause, if the curve can fall.
    side : {"both", "lower", "upper"}, default="both"
        Which limits of this curve are wanted.
    has_normal_paths : bool, default=False
        Whether the resampled deviations are normal, and so lack the estimate's skew.
    independent_variance : ndarray of shape (n_steps,), optional
        The variance that the estimate would have if the rows were independent. It is given only
        for clustered data on the hazard scale.
    size_risk_correlation : float, default=0.0
        The correlation between the clusters' sizes and their risks, or 0 if it is negative.
    lost_variance : ndarray of shape (n_steps,), optional
        The variance that `variance` misses where very few weighted subjects or clusters remain at
        risk, or where an event leaves nobody at risk in its stratum.
    ends_on_last_subject : bool, default=False
        Whether `tau` is the time at which the last subject at risk leaves.
    factor_variance : ndarray of shape (n_steps,), optional
        In a Cox model, the variance of the logarithm of a factor with median 1 that multiplies
        the curve. `variance` includes ``estimate**2`` times it.

    Attributes
    ----------
    jump : ndarray of shape (n_steps,)
        The rise of the estimate at each step.

    See Also
    --------
    Calibrator : The base class of the rules that turn a curve's resampled paths into limits.
    PathBlock, PathEnd : The resampled paths of a curve.

    Examples
    --------
    A curve built by hand is useful for testing a calibrator. This is the Nelson-Aalen estimate
    for five subjects, with events at times 1 and 2 and the others censored at time 3.

    >>> import numpy as np
    >>> from xbootband import Curve
    >>> curve = Curve(
    ...     start=0.0,
    ...     tau=3.0,
    ...     time=np.array([1.0, 2.0]),
    ...     estimate=np.cumsum([1 / 5, 1 / 4]),
    ...     n_tied=np.ones(2),
    ...     next_time=np.inf,
    ...     next_jump=0.0,
    ...     next_tied=1.0,
    ...     n_at_risk_at_tau=3.0,
    ...     one_event_at_tau=1 / 3,
    ...     scale="hazard",
    ...     variance=None,
    ...     unseen=np.array([1 / 5, 1 / 4]),
    ... )
    >>> curve.jump
    array([0.2 , 0.25])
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
        """The rise of the estimate at each step."""
        jump = self.estimate.copy()
        jump[1:] -= self.estimate[:-1]
        return jump


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate(Curve):
    """A `Curve` with the further fields that the package, but not a user's calibrator, may read."""

    quantity: Quantity
    point: Floats  # the reported estimate at each step
    clock: Clock
    n_subjects: int
    cause: int = 1  # the status of its events
    martingale_variance: Floats | None = None  # hazard scale; None unless errors are Brownian
    has_events: bool = True
    degrees_of_freedom: float = np.inf  # of Student's t, where few units estimate the variance
    margin_freedom: float | None = None  # its gamma distribution's degrees of freedom, if distinct
    event_size: Floats | None = None  # in a curve that can fall: one subject's move at each step
    log_offset: float = 0.0  # if positive, the scale is log(1 + reported curve / log_offset)

    @cached_property
    def all_times(self) -> Floats:
        """The times of the steps, followed by that of the first step after tau if there is one."""
        return self.time if np.isinf(self.next_time) else np.append(self.time, self.next_time)

    @cached_property
    def with_next_step(self) -> Floats:
        """The estimate after 0, 1, 2, ... of the steps in `all_times`."""
        return np.concatenate([[0], self.estimate, [self.estimate[-1] + self.next_jump]])

    def reported_after(self, n_steps: Array) -> Floats:
        """Return the reported estimate after `n_steps` steps have passed."""
        return np.append(self.quantity.initial, self.point)[n_steps]

    def reported_at(self, times: Floats) -> Floats:
        """Return the reported estimate at each of `times`."""
        return self.reported_after(self.time.searchsorted(times, side="right"))


@dataclass(frozen=True, eq=False)
class PathBlock:
    """The resampled paths of a curve over a run of consecutive steps.

    An estimator passes the blocks to `Calibrator.discrepancy` one at a time, so that the whole
    paths need not be in memory at once.

    Parameters
    ----------
    steps : slice
        The block's positions in the arrays of the `Curve`.
    deviation : ndarray of shape (n_block_steps, n_resamples)
        The resampled minus the original estimate at each step. It must not be modified.
    before : ndarray of shape (n_resamples,)
        The deviation at the step before the block.

    See Also
    --------
    Calibrator : The base class of the rules that receive these blocks.
    Curve : The original estimate.
    PathEnd : The paths after the last step.

    Examples
    --------
    Find the largest absolute deviation of each of three resamples over two steps.

    >>> import numpy as np
    >>> from xbootband import PathBlock
    >>> deviation = np.array([[0.1, -0.2, 0.0], [0.3, -0.1, -0.1]])
    >>> block = PathBlock(steps=slice(0, 2), deviation=deviation, before=np.zeros(3))
    >>> abs(block.deviation).max(axis=0)
    array([0.3, 0.2, 0.1])
    """

    steps: slice
    deviation: Floats
    before: Floats


@dataclass(frozen=True, eq=False)
class PathEnd:
    """The resampled paths of a curve from its last step to tau, the end of the window.

    The true curve keeps rising after the last event. An estimator passes this object to
    `Calibrator.end_discrepancy`, so that a calibrator can allow for that rise.

    Parameters
    ----------
    deviation : ndarray of shape (n_resamples,)
        The resampled minus the original estimate at the last step.
    next_jump : ndarray of shape (n_resamples,)
        The resampled jump at the first step after tau, or 0 if there is no such step.
    exponential : ndarray of shape (n_resamples,)
        Independent standard exponential draws, for simulating a step that the data lack.

    See Also
    --------
    Calibrator : The base class of the rules that receive this object.
    Curve : The original estimate.
    PathBlock : The paths up to the last step.

    Examples
    --------
    Add one unseen event of mean size 0.1 to each of two resampled paths.

    >>> import numpy as np
    >>> from xbootband import PathEnd
    >>> end = PathEnd(
    ...     deviation=np.array([0.1, -0.2]), next_jump=np.zeros(2), exponential=np.array([0.5, 1.0])
    ... )
    >>> end.deviation + 0.1 * end.exponential
    array([ 0.15, -0.1 ])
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
    """Return the `Estimate` of a path, cut off at the table's tau.

    `path` is the estimate on `scale`, and `point` is the estimate as it is reported. They and the
    variances have one value for each of the table's steps of the cause of interest, including the
    first step after tau.
    """
    time, n_tied = table.time[table.is_target], table.n_tied[table.is_target]
    has_next = time[-1] > table.tau
    n_inside = len(time) - int(has_next)
    inside = slice(n_inside)
    rise = np.diff(path, prepend=0)
    rise_per_event = rise / n_tied
    unseen = rise_per_event * table.unseen_ratio[table.is_target]
    independent_variance = lost_variance = None
    size_risk_correlation = 0.0
    if not table.outcome.is_iid and variance is None:
        # Tied events are binomial.
        binomial_factor = 1 - table.jump[table.is_target] * (1 - 1 / n_tied)
        step_variance = rise**2 * binomial_factor / n_tied
        if np.isfinite(degrees_of_freedom) and scale == "hazard":
            independent_variance = np.cumsum(step_variance)[inside]
            size_risk_correlation = table.leverage.size_risk_correlation
        if (lost := table.lost_share) is not None:
            lost_variance = np.cumsum(step_variance * lost[table.is_target])[inside]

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
