"""Tests of equal curves: the log-rank test (Mantel, 1966) and the test of Gray (1988).

Both compare each group's observed and expected events. With U the differences, summed over the
strata, and V their covariance, ``U' inv(V) U`` is chi-squared under the null hypothesis. `group`
and `stratum` hold one integer code per row.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._cox_likelihood import PartialLikelihood, likelihood_terms
from ._cox_sets import CoxSets
from ._sets import RiskSets

_FEW_EXPECTED = 10  # events in a group


class ChiSquare(NamedTuple):
    """The result of a chi-squared test."""

    statistic: float
    df: int
    p_value: float

    @classmethod
    def of(cls, gradient: Floats, covariance: Floats) -> "ChiSquare":
        """Return the score test for the score `gradient` and its `covariance`.

        Directions without variance, as for a group that is never at risk, add no degree of freedom.
        """
        values, vectors = np.linalg.eigh(covariance)
        kept = values > 1e-10 * max(values[-1], 1e-100)
        if not kept.any():
            return cls(0.0, 0, 1.0)
        statistic = float(((gradient @ vectors[:, kept]) ** 2 / values[kept]).sum())
        return cls(statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic)))


def log_rank(outcome: Outcome, group: Array, stratum: Array) -> ChiSquare:
    """Return the stratified log-rank test that all groups have the same hazard.

    The variance is hypergeometric. With sampling weights or clusters it is the sandwich, which
    gives the robust score test of Lin and Wei (1989) under Breslow's rule for ties. The sandwich is
    too small where a group has few events, so there the variance under the null hypothesis is used
    if it gives the smaller statistic.
    """
    n_groups = group.max() + 1
    if not outcome.status.any():
        return ChiSquare.of(np.zeros(1), np.zeros((1, 1)))
    order = np.argsort(stratum, kind="stable")
    outcome, X = outcome.take(order), np.eye(n_groups)[group[order], 1:]
    sets = CoxSets(outcome, np.unique(stratum[order], return_inverse=True)[1])
    null = PartialLikelihood(sets, likelihood_terms(sets, "breslow"), X, np.zeros(n_groups - 1))
    if outcome.is_iid:
        events, share = sets.n_events, null.mean
        spread = events * (null.total - events) / np.maximum(null.total - 1, 1)
        return ChiSquare.of(null.gradient, np.diag(spread @ share) - share.T * spread @ share)
    residuals = summed_by_cluster(null.score_residuals() * sets.weight[:, None], outcome)
    sandwich = ChiSquare.of(null.gradient, residuals.T @ residuals)
    # Each group's expected events, counted in rows. A group without events has small residuals.
    expected = np.bincount(group[order], null.expected)
    if (expected[expected > 0] >= _FEW_EXPECTED).all():
        return sandwich
    return min(
        sandwich,
        ChiSquare.of(null.gradient, _null_covariance(null, outcome)),
        key=attrgetter("statistic"),
    )


def summed_by_cluster(values: Floats, outcome: Outcome) -> Floats:
    """Return the totals of the rows of `values` in each cluster, or the rows if there are none."""
    if outcome.cluster is None:
        return values
    unit = np.unique(outcome.cluster, return_inverse=True)[1]
    return np.column_stack([np.bincount(unit, column) for column in values.T])


def _null_covariance(null: PartialLikelihood, outcome: Outcome) -> Floats:
    """Return the covariance of the score if all rows are independent and share one hazard.

    It is ``sum over steps of jump * sum over those at risk of w² (x - mean)(x - mean)'``.
    """
    sets, mean = null.sets, null.mean
    squares = sets.weight**2 if outcome.has_sampling_weights else sets.weight
    total, by_group = sets.sum_at_risk(squares), sets.sum_at_risk(squares[:, None] * null.X)
    cross = mean.T * null.jump @ by_group
    return np.diag(null.jump @ by_group) - cross - cross.T + mean.T * (null.jump * total) @ mean


def gray(outcome: Outcome, group: Array, stratum: Array, cause: int) -> ChiSquare:
    """Return Gray's test that all groups have the same cumulative incidence of `cause`.

    This is the test of Gray (1988) with rho = 0, for independent, right-censored subjects.
    """
    n_groups = group.max() + 1
    parts = [
        _gray_in_stratum(outcome.take(rows), group[rows], n_groups, cause)
        for rows in (stratum == each for each in np.unique(stratum))
    ]
    excess, covariance = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    return ChiSquare.of(excess[1:], covariance[1:, 1:])


def _gray_in_stratum(
    outcome: Outcome, group: Array, n_groups: int, cause: int
) -> tuple[Floats, Floats]:
    """Return each group's observed minus expected events in one stratum, and their covariance.

    The intermediate arrays have one row per event time, and one column per group unless pooled.
    """
    time = np.unique(outcome.time[outcome.status > 0])
    count = np.ones(len(group)) if outcome.count is None else outcome.count
    target, competing, at_risk = np.zeros((3, len(time), n_groups))
    for index in np.unique(group):
        rows = outcome.take(is_member := group == index)
        at_risk[:, index] = RiskSets(rows, rows.count).size_at(time)
        for events, kind in ((target, rows.status == cause), (competing, rows.status != cause)):
            kind &= rows.status > 0
            steps = time.searchsorted(rows.time[kind])
            events[:, index] = np.bincount(steps, count[is_member][kind], len(time))

    def before(values: Floats, first: float) -> Floats:
        """Return the values just before each time, starting with `first`."""
        return np.insert(values, 0, first, axis=0)[:-1]

    survival = np.cumprod(1 - _ratio(target + competing, at_risk), axis=0)
    alive = before(survival, 1)
    uncensored = _ratio(at_risk, alive)  # the group's size, less those whom censoring has taken
    failed = before(np.cumsum(_ratio(target, uncensored), axis=0), 0)
    eligible, n_events = uncensored * (1 - failed), target.sum(axis=1, keepdims=True)
    excess = (target - n_events * _ratio(eligible, eligible.sum(axis=1, keepdims=True))).sum(axis=0)

    # The variance is under the null, with the pooled incidence.
    total = uncensored.sum(axis=1, keepdims=True)
    rise = n_events / total
    pooled = np.cumsum(rise, axis=0)
    hazard, ratio = _ratio(rise, 1 - pooled + rise), _ratio(1 - pooled, survival)
    target_tie_factor = 1 - _ratio(np.maximum(n_events - 1, 0), total * alive - 1)
    competing_tie_factor = 1 - _ratio(np.maximum(competing - 1, 0), at_risk - 1)
    # The variances of each group's increments of the two cumulative incidences.
    of_target = _ratio(rise, uncensored) * target_tie_factor
    of_competing_cause = _ratio(competing, uncensored**2) * competing_tie_factor
    covariance = np.zeros((n_groups, n_groups))
    for index in range(n_groups):
        column = [index]
        # An event of this group moves the scores directly, and through the later risk sets.
        direct = uncensored[:, column] * (np.eye(n_groups)[index] - uncensored / total)
        later = (direct * hazard).sum(axis=0) - np.cumsum(direct * hazard, axis=0)
        by_target, by_competing_cause = (
            direct + (1 - ratio[:, column]) * later,
            ratio[:, column] * later,
        )
        covariance += by_target.T @ (of_target[:, column] * by_target)
        covariance += by_competing_cause.T @ (of_competing_cause[:, column] * by_competing_cause)
    return excess, covariance


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Return ``top / bottom``, or 0 where `bottom` is not positive because nobody is left."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)
