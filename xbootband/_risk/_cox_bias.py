"""The part of a Cox fit's bias that grows with the number of covariates."""

from typing import NamedTuple

import numpy as np

from .._support._typing import Floats
from ._cox_likelihood import PartialLikelihood


class Bias(NamedTuple):
    """Expected errors of the coefficients, and of each log jump at covariates of zero."""

    coef: Floats
    log_jump: Floats


def estimate_bias(
    fit: PartialLikelihood, inverse_information: Floats, covariance: Floats, influence: Floats
) -> Bias:
    """Expand the score and the baseline to second order in the coefficients' error.

    In risk set j, the fitted risk of row i is too large on average by the share

        e[i, j] = z @ influence[i] + z @ covariance @ z / 2,    z = X[i] - mean[j],

    where ``influence[i]`` is how far the row's subject or cluster moved the coefficients. The
    first term is overfitting, and the second, which alone gives Firth's correction, is the
    convexity of exp. The mean of e over a risk set deflates its jump, and its covariance with X
    shifts the score.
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
