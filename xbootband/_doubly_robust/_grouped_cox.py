"""Fit proportional hazards by the likelihood for grouped times, which is consistent under ties.

A subject with relative risk r who is at risk at an event time fails there with probability
``1 - exp(-jump * r)``, where `jump` is the step of the baseline cumulative hazard. The log
likelihood is jointly concave in the coefficients and the log jumps, so Newton's method fits both.
"""

from typing import NamedTuple

import numpy as np

from .._risk._cox_sets import CoxSets
from .._support._typing import Floats

_MOST_STEPS, _TOLERANCE = 200, 1e-8
_CERTAIN_JUMP = 700.0  # stands for the infinite jump at a time when everyone at risk fails


class GroupedFit(NamedTuple):
    """The coefficients and baseline hazard of a proportional hazards model for grouped times."""

    coef: Floats
    jump: Floats  # the baseline cumulative hazard's jump at each event time


def fit_grouped(sets: CoxSets, X: Floats) -> GroupedFit:
    """Return the posterior mode under a standard normal prior on each coefficient.

    `X` has shape (n_rows, n_covariates). Without covariates the fit is the Kaplan-Meier estimate.
    A Newton step that lowers the log posterior is halved.
    """
    failed_share = sets.n_events / sets.sum_at_risk(sets.weight)
    has_survivors = failed_share < 1  # a time when all fail says nothing about the coefficients
    fit = GroupedFit(np.zeros(X.shape[1]), -np.log1p(-failed_share * has_survivors))
    with np.errstate(all="ignore"):
        value, step = _log_posterior(sets, X, fit), None
        for _ in range(_MOST_STEPS * bool(X.shape[1])):
            if step is None:
                step, gain = _newton_step(sets, X, fit)
                if not gain > _TOLERANCE:
                    break
            trial = GroupedFit(fit.coef + step[0], fit.jump * np.exp(step[1]))
            if (reached := _log_posterior(sets, X, trial)) >= value:
                fit, value, step = trial, reached, None
            else:
                step = step[0] / 2, step[1] / 2
    return fit._replace(jump=np.where(has_survivors, fit.jump, _CERTAIN_JUMP))


def _hazards(sets: CoxSets, X: Floats, fit: GroupedFit) -> tuple[Floats, Floats, Floats]:
    """Return each row's relative risk, its hazard over the times it survived, and at its event.

    The last is zero for a censored row.
    """
    risk, event_jump = np.exp(X @ fit.coef), sets.at_own_event(fit.jump)
    return risk, risk * (sets.sum_while_at_risk(fit.jump) - event_jump), risk * event_jump


def _log_posterior(sets: CoxSets, X: Floats, fit: GroupedFit) -> float:
    """Return the grouped log likelihood plus the log prior, up to a constant."""
    _, survived_hazard, event_hazard = _hazards(sets, X, fit)
    events = np.log(-np.expm1(-event_hazard[sets.at_own_event(fit.jump) > 0]))
    return float(events.sum() - survived_hazard.sum() - fit.coef @ fit.coef / 2)


def _newton_step(sets: CoxSets, X: Floats, fit: GroupedFit) -> tuple[tuple[Floats, Floats], float]:
    """Return the Newton step in (coefficients, log jumps), and its product with the score.

    That product is twice the predicted gain. The information of the log jumps is diagonal, so they
    are eliminated, and only a system of the size of the coefficients is solved.
    """
    risk, survived_hazard, event_hazard = _hazards(sets, X, fit)
    # The first derivative of an event's log likelihood in its log hazard, and minus the second.
    slope = np.divide(
        event_hazard,
        np.expm1(event_hazard),
        out=np.zeros_like(event_hazard),
        where=event_hazard > 0,
    )
    curvature = slope * (slope + event_hazard - 1)
    Z = np.insert(X, 0, 1, axis=1)  # the column of ones stands for the log jump
    mass = risk[:, None] * Z
    survivor_totals = fit.jump[:, None] * (sets.sum_at_risk(mass) - sets.sum_events(mass))
    totals = survivor_totals + sets.sum_events(curvature[:, None] * Z)
    inverse = np.divide(1, totals[:, 0], out=np.zeros_like(fit.jump), where=totals[:, 0] > 0)
    jump_score = sets.sum_events(slope) - survivor_totals[:, 0]
    coef_score = (slope - survived_hazard) @ X - fit.coef
    mean = totals[:, 1:] * inverse[:, None]
    information = X.T @ ((survived_hazard + curvature)[:, None] * X) - mean.T @ totals[:, 1:]
    coef = np.linalg.solve(information + np.eye(X.shape[1]), coef_score - jump_score @ mean)
    log_jump = jump_score * inverse - mean @ coef
    return (coef, log_jump), float(coef @ coef_score + log_jump @ jump_score)
