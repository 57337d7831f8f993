"""Corrections for a Cox model with few events a covariate, or few units."""

from typing import NamedTuple

import numpy as np

from ..._support._typing import Floats
from .._cox_likelihood import PartialLikelihood
from ._switch import correction

MAX_LEVERAGE = 0.75  # beyond it one unit fixes a coefficient, and its residual says nothing


class Bias(NamedTuple):
    """Expected errors of the coefficients, and of each log jump at covariates of zero."""

    coef: Floats
    log_jump: Floats


@correction(without=lambda fit, *others: Bias(0 * fit.coef, 0 * fit.total))
def cox_bias(
    fit: PartialLikelihood, inverse_information: Floats, covariance: Floats, influence: Floats
) -> Bias:
    """Expand the score equation and the baseline to second order in the coefficients' error.

    In risk set j, the fitted risk of row i is too large on average by the share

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
    coef = inverse_information @ ((sets.n_events * in_risk_set) @ mean - (mass * over_time) @ X)
    return Bias(coef, -in_risk_set - mean @ coef)


@correction(without=lambda leverage, share: np.ones_like(share))
def jackknife_residuals(leverage: Floats, share: Floats) -> Floats:
    """``1 / ((1 - leverage) (1 - h))`` on a unit's influence, as in leaving it out: CR3."""
    return 1 / ((1 - leverage) * (1 - np.minimum(share, MAX_LEVERAGE)))


@correction(without=lambda *arguments: np.inf)
def student_cox(residual: Floats, share: Floats, independent: float) -> float:
    """Satterthwaite's degrees of freedom, for the variance that dependence in clusters adds.

    They are ``(K - 1) / (1 - (independent / clustered)²)``, from the two variances of the number
    of events, and Kish's K units.
    """
    residual = residual / (1 - np.minimum(share, MAX_LEVERAGE))
    if (clustered := float(residual @ residual)) <= independent:
        return np.inf
    return max(1 / float(share @ share) - 1, 1) / (1 - (independent / clustered) ** 2)


@correction(without=lambda n_events, n_at_risk: 1.0)
def poisson_ties(n_events: Floats, n_at_risk: Floats) -> Floats:
    """``sqrt(R / (R - d + 1))``, which undoes the resamplers' binomial law for d tied events.

    Subjects of unequal risks do not follow it, and R's variance is Poisson too.
    """
    return np.sqrt(n_at_risk / (n_at_risk - n_events + 1))
