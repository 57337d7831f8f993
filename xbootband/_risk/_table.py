"""The risk table: the distinct event times, with their events and numbers at risk.

The nonparametric estimators are functions of its hazard increments, ``n_events / n_at_risk``.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support._typing import Array, Floats, Time
from ..adapters._outcome import Outcome
from ._corrections._clusters import Leverage, last_units, measure_leverage, student_clusters
from ._corrections._unseen import unseen_hazard
from ._one_event import EventSizes, hazards_of_one_event
from ._sets import RiskSets, effective_sizes
from ._units import Loadings, Units, load_on_units
from ._window import MIN_AT_RISK, choose_window


@dataclass(frozen=True, eq=False)
class RiskTable:
    """The steps of a curve up to tau, and on to the first event of interest after tau.

    Competing events have steps of their own. At a shared time they come second, among the subjects
    that the cause of interest left, so that every step has one kind of event.

    The arrays have one value per step, except for `row_is_target`, which has one per row of
    `outcome`.
    """

    outcome: Outcome
    start: float
    tau: float
    time: Floats
    n_events: Floats
    n_at_risk: Floats
    n_tied: Floats  # subjects with the event; equal to n_events without sampling weights
    is_target: Array  # whether the step is of the cause of interest
    row_is_target: Array  # whether the row ends in an event of interest
    n_at_risk_at_tau: float
    cause: int = 1  # the status of the events of interest
    shared_units: Units | None = None  # clusters that span this table and others

    @property
    def has_events(self) -> bool:
        """Whether an event of interest falls inside the window."""
        return bool((self.time[self.is_target][:1] <= self.tau).any())

    @property
    def hazard_of_one_event_at_tau(self) -> float:
        """The hazard of one unseen event at the end of the window."""
        return float(self._unseen_hazard[-1])

    @cached_property
    def one_event(self) -> EventSizes:
        """The hazard of one unseen event at each time of the window."""
        outcome, risk_sets = self.outcome, RiskSets(self.outcome, self.outcome.weight)

        def hazard_at(times: Floats) -> Floats:
            sizes = risk_sets.size_at(times)
            return unseen_hazard(outcome, self._row_is_counted, self.start, times, sizes)

        events = self.time[self.is_counted]
        return hazards_of_one_event(outcome, (self.start, self.tau), events, hazard_at)

    @cached_property
    def jump(self) -> Floats:
        """The hazard increment at each step."""
        return self.n_events / self.n_at_risk

    @property
    def is_counted(self) -> Array:
        """The mask of the steps that are events of interest inside the window."""
        return self.is_target & (self.time <= self.tau)

    @property
    def n_subjects_at_tau(self) -> float:
        """The number of subjects at risk at tau, ignoring sampling weights."""
        return float(RiskSets(self.outcome, self.outcome.count).size_at(self.tau))

    @property
    def unseen_ratio(self) -> Floats:
        """The size of one unseen event before each step, relative to one event of that step.

        The ratio is at least 1, and exceeds 1 only with late entry or sampling weights.
        """
        ratio = np.ones(len(self.time))
        if self.outcome.entry is not None or self.outcome.has_sampling_weights:
            hazard = self._unseen_hazard[:-1]
            inside = slice(len(hazard))
            relative_size = hazard * self.n_tied[inside] / self.jump[inside]
            ratio[inside] = np.maximum(relative_size, 1)
        return ratio

    @property
    def effective_events(self) -> tuple[float, float]:
        """Kish's effective number of events, and the cumulative hazard's standard error at tau."""
        jump, n_tied = self.jump[self.is_counted], self.n_tied[self.is_counted]
        variance = np.sum(jump**2 / n_tied)
        return float(jump.sum() ** 2 / variance), float(np.sqrt(variance))

    @cached_property
    def _unseen_hazard(self) -> Floats:
        """The hazard of one unseen event before each step in the window, and then at tau."""
        outcome, inside = self.outcome, self.time <= self.tau
        at_tau = self.n_at_risk_at_tau
        if outcome.has_sampling_weights:
            at_tau = float(RiskSets(outcome, outcome.weight).size_at(self.tau))
        times, sizes = np.append(self.time[inside], self.tau), self.n_at_risk[inside]
        return unseen_hazard(
            outcome, self._row_is_counted, self.start, times, np.append(sizes, at_tau)
        )

    @property
    def _row_is_counted(self) -> Array:
        return self.row_is_target & (self.outcome.time <= self.tau)

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom of the variance, which are infinite without clusters.

        For independent events, the estimate and one unseen event determine the variance.
        """
        if self.outcome.cluster is None:
            return np.inf
        return student_clusters(self.leverage.scarcity, self.leverage.together)

    @property
    def lost_share(self) -> Floats | None:
        """The share of each step's variance that the units' residuals cannot show.

        The last unit at risk has no residual at all. The share is None for independent, equally
        weighted subjects, and if at least `MIN_AT_RISK` subjects are still at risk at tau.
        """
        if self.outcome.is_iid or self.n_at_risk_at_tau >= MIN_AT_RISK:
            return None
        if self.n_subjects_at_tau >= MIN_AT_RISK:
            return None
        return last_units(effective_sizes(self.outcome, self.time))

    @cached_property
    def leverage(self) -> Leverage:
        """The measures of how unevenly the units share the exposure and the events.

        They apply to data with sampling weights or clusters, and need an event in the window.
        """
        outcome, rows = self.outcome, self._row_is_counted
        weight = np.ones(rows.sum()) if outcome.weight is None else outcome.weight[rows]
        squares = weight @ weight if outcome.has_sampling_weights else weight.sum()
        leverage = measure_leverage(
            self.loadings, self.jump, self.is_counted, outcome.n_subjects, float(squares)
        )
        n_clusters = np.inf if outcome.cluster is None else len(np.unique(outcome.cluster))
        if outcome.has_sampling_weights or n_clusters != outcome.n_subjects:
            return leverage
        # One subject per cluster, as in one arm of matched pairs, is an independent sample.
        return replace(leverage, scarcity=0.0, together=0.0)

    @cached_property
    def loadings(self) -> Loadings:
        """The linear maps from the units' weights to the table, for resamplers that reweight."""
        outcome = self.outcome
        stop = self.time.searchsorted(outcome.time, side="right")
        is_event = (outcome.status > 0) & (outcome.time <= self.time[-1])
        # An event of interest leaves before the competing step at the same time.
        leaves_first = is_event & self.row_is_target
        stop[leaves_first] = self.time.searchsorted(outcome.time[leaves_first]) + 1
        first = np.zeros_like(stop)
        if outcome.entry is not None:
            first = self.time.searchsorted(outcome.entry, side="right")
        return load_on_units(outcome, first, stop, is_event, len(self.time), self.shared_units)

    def only_at(self, times: Floats) -> "RiskTable":
        """Return the table of the steps at `times` alone, treating other events as censored.

        The risk sets stay the same.
        """
        kept, seen = np.isin(self.time, times), np.isin(self.outcome.time, times)
        columns = ("time", "n_events", "n_at_risk", "n_tied", "is_target")
        return replace(
            self,
            outcome=replace(self.outcome, status=self.outcome.status * seen),
            row_is_target=self.row_is_target & seen,
            **{name: getattr(self, name)[kept] for name in columns},
        )


def build_risk_table(
    outcome: Outcome, start_time: Time | None = None, end: Time | str | None = None, cause: int = 1
) -> RiskTable:
    """Return the risk table for the events whose status is `cause`.

    Events of any other status compete. The window runs from `start_time` to `end`, which is a time,
    "last" for the end of follow-up, or None for the default tau.
    """
    outcome, subjects, start, tau = choose_window(outcome, start_time, end)
    if start > 0:
        outcome = outcome.take(outcome.time >= start)
    weighted = subjects
    if outcome.has_sampling_weights and outcome.weight is not None:
        # Summing in order of weight makes rounding errors independent of the row order.
        outcome = replace(outcome, weight=outcome.weight / outcome.weight.max())
        outcome = outcome.take(np.argsort(outcome.row_arrays()["weight"]))
        weighted = RiskSets(outcome, outcome.weight)

    row_is_target = outcome.status == cause
    time, n_events, n_tied = _count_events(outcome, row_is_target)
    n_inside = int(time.searchsorted(tau, side="right"))
    time, n_events, n_tied = (column[: n_inside + 1] for column in (time, n_events, n_tied))
    n_at_risk = weighted.size_at(time)
    is_target = np.ones(len(time), dtype=bool)

    competes = (outcome.status > 0) & ~row_is_target
    if n_inside and competes.any():
        competing = _count_events(outcome, competes & (outcome.time <= max(tau, time[-1])))
        competing_time = competing[0]
        # At a shared time, the events of interest have already left the risk set.
        match = np.minimum(time.searchsorted(competing_time), len(time) - 1)
        already_failed = np.where(time[match] == competing_time, n_events[match], 0.0)
        competing_at_risk = weighted.size_at(competing_time) - already_failed
        target_steps = (time, n_events, n_tied, n_at_risk, is_target)
        competing_steps = (*competing, competing_at_risk, np.zeros_like(match, bool))
        order = np.argsort(np.concatenate([time, competing_time]), kind="stable")
        time, n_events, n_tied, n_at_risk, is_target = (
            np.concatenate(pair)[order] for pair in zip(target_steps, competing_steps, strict=True)
        )

    return RiskTable(
        outcome=outcome,
        start=start,
        tau=tau,
        time=time,
        n_events=n_events,
        n_at_risk=np.maximum(n_at_risk, n_events),  # weighted sums may round apart
        n_tied=n_tied,
        is_target=is_target,
        row_is_target=row_is_target,
        n_at_risk_at_tau=_effective_size_at(outcome, subjects, tau),
        cause=cause,
    )


def _count_events(outcome: Outcome, rows: Array) -> tuple[Floats, Floats, Floats]:
    """Return the distinct times of `rows`, with the total weight and the subjects at each."""
    times = outcome.time[rows]
    time, n_rows = np.unique(times, return_counts=True)
    n_tied = n_rows.astype(np.float64)
    if outcome.weight is None:
        return time, n_tied, n_tied
    total = np.bincount(time.searchsorted(times), outcome.weight[rows]).astype(np.float64)
    return time, total, n_tied if outcome.has_sampling_weights else total


def _effective_size_at(outcome: Outcome, subjects: RiskSets, time: float) -> float:
    """Return the number at risk at `time`; with sampling weights, Kish's effective number."""
    size = float(subjects.size_at(time))
    if not size or outcome.weight is None or not outcome.has_sampling_weights:
        return size
    at_risk = outcome.time >= time
    if outcome.entry is not None:
        at_risk &= outcome.entry < time
    weight = outcome.weight[at_risk] / outcome.weight[at_risk].max()
    return float(weight.sum() ** 2 / np.square(weight).sum())
