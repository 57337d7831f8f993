"""Proportional hazards by the likelihood of grouped times, which any ties leave consistent.

A row of risk r at risk on a step fails with the chance ``1 - exp(-jump * r)``. The log likelihood
is concave in the coefficients and the log jumps together, so Newton's method moves both.
"""

from typing import NamedTuple

import numpy as np

from .._risk._cox_sets import CoxSets
from .._support._typing import Floats

_MOST_STEPS, _SETTLED = 200, 1e-8
_CERTAIN = 700.0  # the jump where all at risk fail


class GroupedFit(NamedTuple):
    coef: Floats
    jump: Floats  # at each step, for covariates of zero


def fit_grouped(sets: CoxSets, X: Floats) -> GroupedFit:
    """With a standard normal prior on each coefficient. Without any it is Kaplan and Meier's."""
    failed = sets.n_events / sets.sum_at_risk(sets.weight)
    is_open = failed < 1  # the other steps say nothing of the coefficients
    fit = GroupedFit(np.zeros(X.shape[1]), -np.log1p(-failed * is_open))
    with np.errstate(all="ignore"):
        value, step = _log_posterior(sets, X, fit), None
        for _ in range(_MOST_STEPS * bool(X.shape[1])):
            if step is None:
                step, gain = _newton_step(sets, X, fit)
                if not gain > _SETTLED:
                    break
            trial = GroupedFit(fit.coef + step[0], fit.jump * np.exp(step[1]))
            if (reached := _log_posterior(sets, X, trial)) >= value:
                fit, value, step = trial, reached, None
            else:
                step = step[0] / 2, step[1] / 2
    return fit._replace(jump=np.where(is_open, fit.jump, _CERTAIN))


def _hazards(sets: CoxSets, X: Floats, fit: GroupedFit) -> tuple[Floats, Floats, Floats]:
    """Each row's risk; its hazard over the steps that it outlived; and that of its event."""
    risk, own = np.exp(X @ fit.coef), sets.at_own_event(fit.jump)
    return risk, risk * (sets.sum_while_at_risk(fit.jump) - own), risk * own


def _log_posterior(sets: CoxSets, X: Floats, fit: GroupedFit) -> float:
    _, outlived, fatal = _hazards(sets, X, fit)
    events = np.log(-np.expm1(-fatal[sets.at_own_event(fit.jump) > 0]))
    return float(events.sum() - outlived.sum() - fit.coef @ fit.coef / 2)


def _newton_step(sets: CoxSets, X: Floats, fit: GroupedFit) -> tuple[tuple[Floats, Floats], float]:
    """For the coefficients and the log jumps, with its gain. The jumps' block is diagonal."""
    risk, outlived, fatal = _hazards(sets, X, fit)
    slope = np.divide(fatal, np.expm1(fatal), out=np.zeros_like(fatal), where=fatal > 0)
    bend = slope * (slope + fatal - 1)
    Z = np.insert(X, 0, 1, axis=1)
    mass = risk[:, None] * Z
    spared = fit.jump[:, None] * (sets.sum_at_risk(mass) - sets.sum_events(mass))
    totals = spared + sets.sum_events(bend[:, None] * Z)
    inverse = np.divide(1, totals[:, 0], out=np.zeros_like(fit.jump), where=totals[:, 0] > 0)
    by_jump, by_coef = sets.sum_events(slope) - spared[:, 0], (slope - outlived) @ X - fit.coef
    mean = totals[:, 1:] * inverse[:, None]
    information = X.T @ ((outlived + bend)[:, None] * X) - mean.T @ totals[:, 1:]
    coef = np.linalg.solve(information + np.eye(X.shape[1]), by_coef - by_jump @ mean)
    log_jump = by_jump * inverse - mean @ coef
    return (coef, log_jump), float(coef @ by_coef + log_jump @ by_jump)
