"""The part of a Cox fit's bias that grows with the number of covariates."""

from typing import NamedTuple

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
    slope = X @ covariance
    by_row = ((influence + slope / 2) * X).sum(axis=1)
    slope += influence
    by_step = (mean @ covariance * mean).sum(axis=1) / 2

    cross = (sets.sum_at_risk(mass[:, None] * slope) * mean).sum(axis=1)
    in_risk_set = (sets.sum_at_risk(mass * by_row) - cross) / fit.total + by_step
    jump = sets.n_events / fit.total
    over_time = by_row * sets.sum_while_at_risk(jump) + sets.sum_while_at_risk(jump * by_step)
    over_time -= (sets.sum_while_at_risk(jump[:, None] * mean) * slope).sum(axis=1)
    coef = inverse_information @ ((sets.n_events * in_risk_set) @ mean - (mass * over_time) @ X)
    return Bias(coef, -in_risk_set - mean @ coef)
