"""Corrections for a Cox model with few events per covariate, or few independent units."""

from typing import NamedTuple

import numpy as np

from ..._support._typing import Floats
from .._cox_likelihood import PartialLikelihood
from ._switch import correction

MAX_LEVERAGE = 0.75  # beyond it one unit fixes a coefficient, and its residual says nothing


class Bias(NamedTuple):
    """The expected errors of the coefficients, and of each log jump at covariates of zero."""

    coef: Floats
    log_jump: Floats


@correction(without=lambda fit, *others: Bias(0 * fit.coef, 0 * fit.total))
def cox_bias(
    fit: PartialLikelihood, inverse_information: Floats, covariance: Floats, influence: Floats
) -> Bias:
    """Return the small-sample bias of the coefficients and of the baseline's log jumps.

    It comes from expanding the score equation and the baseline to second order in the error of
    the coefficients. In risk set j, the fitted risk of row i is too large on average by the share

        e[i, j] = z @ influence[i] + z @ covariance @ z / 2,    z = X[i] - mean[j],

    where ``influence[i]`` is how far the row's subject or cluster moved the coefficients. The
    first term is overfitting, and the second, which alone gives Firth's correction, is the
    convexity of exp. The mean of e over a risk set deflates its jump, and its covariance with X
    shifts the score equation.
    """
    sets, X, mean, mass = fit.sets, fit.X, fit.mean, fit.mass
    # e[i, j] = by_row[i] - slope[i] @ mean[j] + by_step[j], so no array is rows by steps.
    jump = sets.n_events / fit.total
    by_row, by_step = np.zeros(len(X)), np.zeros(len(mean))
    # The mean of e over each risk set, and its sum against the jumps over each row's follow-up.
    in_risk_set, over_time = np.zeros(len(mean)), np.zeros(len(X))
    for block in sets.column_blocks(X.shape[1]):
        slope = X @ covariance[:, block]
        by_row += ((influence[:, block] + slope / 2) * X[:, block]).sum(axis=1)
        slope += influence[:, block]
        by_step += (mean @ covariance[:, block] * mean[:, block]).sum(axis=1) / 2
        in_risk_set -= (sets.sum_at_risk(mass[:, None] * slope) * mean[:, block]).sum(axis=1)
        over_time -= (sets.sum_while_at_risk(jump[:, None] * mean[:, block]) * slope).sum(axis=1)
    in_risk_set = (in_risk_set + sets.sum_at_risk(mass * by_row)) / fit.total + by_step
    over_time += by_row * sets.sum_while_at_risk(jump) + sets.sum_while_at_risk(jump * by_step)
    score_shift = (sets.n_events * in_risk_set) @ mean - (mass * over_time) @ X
    coef = inverse_information @ score_shift
    return Bias(coef, -in_risk_set - mean @ coef)


@correction(without=lambda leverage, share: np.ones_like(share))
def jackknife_residuals(leverage: Floats, share: Floats) -> Floats:
    """Return the factor ``1 / ((1 - leverage) (1 - h))`` on each unit's influence.

    The factor imitates leaving the unit out, as the CR3 variance does. `leverage` is the unit's
    leverage on the coefficients, and h is its `share` of the expected events.
    """
    return 1 / ((1 - leverage) * (1 - np.minimum(share, MAX_LEVERAGE)))


@correction(without=lambda *arguments: np.inf)
def student_cox(residual: Floats, share: Floats, independent: float) -> float:
    """Return Satterthwaite's degrees of freedom for the variance that clustering adds.

    They are ``(K - 1) / (1 - (independent / clustered)²)``, where ``K = 1 / sum(share²)`` is Kish's
    effective number of units. `independent` is the variance of the number of events if the rows
    were independent, and ``clustered`` is the same variance from each unit's `residual`. If
    clustering adds no variance, the result is infinite.
    """
    residual = residual / (1 - np.minimum(share, MAX_LEVERAGE))
    if (clustered := float(residual @ residual)) <= independent:
        return np.inf
    return max(1 / float(share @ share) - 1, 1) / (1 - (independent / clustered) ** 2)


@correction(without=lambda n_events, n_at_risk: 1.0)
def poisson_ties(n_events: Floats, n_at_risk: Floats) -> Floats:
    """Return the factor ``sqrt(R / (R - d + 1))`` that gives tied events a Poisson variance.

    The resamplers treat d tied events among R at risk as binomial. That does not hold for subjects
    of unequal risks, and the variance that R's survival package uses is Poisson too.
    """
    return np.sqrt(n_at_risk / (n_at_risk - n_events + 1))
