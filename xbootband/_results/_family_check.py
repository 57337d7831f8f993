"""A goodness-of-fit test of a parametric family for one sample.

The observed cumulative hazard is compared with that of the fitted family. The limits for their
difference are simulated under the family, allowing for the estimation of its parameters.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._curves._quantity import to_probability
from .._inference._contrast import n_draws_for
from .._inference._null_paths import normal_paths, null_band
from .._plotting._panels import Panel, Series
from .._risk._family_residuals import ParametricResiduals
from .._support._errors import UnfittableDataError, warn
from .._support._parameters import random_stream
from .._support._wording import limits_name, listed, moment, number, p_value_text
from ..adapters._outcome import Outcome, refuse_coarse_times
from ..adapters._parametric import ParametricFit
from ._fit import CurveFit
from ._model_check import NO_PROOF, ModelCheck


def check_family(fit: CurveFit, fitter: Any) -> ModelCheck:
    """Fit the family of the lifelines model `fitter` to the data of `fit`, and test it."""
    outcome, level = _from_start(fit), fit.settings.level
    family = ParametricFit(fitter, outcome)
    residuals = ParametricResiduals(outcome, family.hazard, fit.curve.tau)
    n_draws, rng = n_draws_for(fit.run.n_resamples), random_stream(fit.run.entropy)
    if outcome.is_iid:
        draws = residuals.draws(n_draws, rng)
    else:
        draws = normal_paths(residuals.robust_covariance(), n_draws, rng)
    path, time, hazard = residuals.path, residuals.time, residuals.hazard
    width, p_value = null_band(path, draws, residuals.spread, level)
    _warn_if_ties_matter(fit, time, width)

    seen, implied, lower, upper = (
        to_probability((hazard + each).round(14).clip(0)) for each in (path, 0, -width, width)
    )
    worst, p_text = int(np.abs(path / width).argmax()), p_value_text(p_value)
    verdict = f"No clear conflict with the data was found ({p_text}). {NO_PROOF}"
    if p_value < 1 - level:
        verdict = (
            f"The data contradict the {family.name} family ({p_text}). By time "
            f"{moment(time[worst])}, {seen[worst]:.1%} have failed, where it gives "
            f"{implied[worst]:.1%}. Try another family, or keep to the band that assumes none."
        )
    values = {"observed": seen, "fitted": implied, "lower": lower, "upper": upper}
    columns = {name: each.tolist() for name, each in ({"time": time} | values).items()}
    parameters = listed([f"{name} = {number(value)}" for name, value in family.parameters.items()])
    method = (
        f"Shares that have failed. The fit has {parameters}. If the family is right, the observed "
        f"share stays within these limits at all {len(time)} times with probability {level:g}, "
        "allowing for the fitting. Nothing is checked beyond them."
    )
    panel = Panel(
        series=[Series(name="", x=time, seen=seen, implied=implied, lower=lower, upper=upper)],
        x_label=outcome.clock.label,
        y_label="Failed",
        keys=("Observed", f"{family.name} fit: {p_text}", f"{limits_name(level)}, under the fit"),
        is_steps=False,
        # After a late start, no family is a straight line on probability paper.
        paper=family.name * (fit.curve.start == 0),
    )
    return ModelCheck(p_value, verdict, f"The {family.name} family", columns, method, [panel])


def _from_start(fit: CurveFit) -> Outcome:
    """Return the sample left-truncated at the curve's start, after checking that it is usable.

    Sampling weights are scaled to a mean of 1.
    """
    outcome, start = fit.outcome, fit.curve.start
    if fit.curve.quantity.of_hazard is None or outcome.is_history:
        raise ValueError(
            "check_model is for the time to one kind of event. Use SurvivalBand, or pass a curve "
            "that was chosen beforehand to check_curve."
        )
    refuse_coarse_times(outcome, "check_model")
    if not fit.curve.has_events or (outcome.status[outcome.time == 0] > 0).any():
        raise UnfittableDataError(
            "A parametric family needs events, and none at time 0. Set tau or start_time so."
        )
    outcome = outcome.take(outcome.time > start)
    entry = np.zeros(len(outcome.time)) if outcome.entry is None else outcome.entry
    if outcome.has_sampling_weights and outcome.weight is not None:
        outcome = replace(outcome, weight=outcome.weight / outcome.weight.mean())
    return replace(outcome, entry=np.maximum(entry, start))


def _warn_if_ties_matter(fit: CurveFit, time: np.ndarray, width: np.ndarray) -> None:
    """Warn if the jumps due to ties are large relative to the half-width `width` of the limits.

    Rounding can move the observed curve by up to one step.
    """
    curve = fit.build("hazard", float(time[-1])).curves[0]
    jump_from_ties = curve.jump * (1 - 1 / curve.n_tied)
    width_at_jumps = width[np.minimum(time.searchsorted(curve.time), len(time) - 1)]
    if np.median(jump_from_ties / width_at_jumps) > 0.25:
        warn(
            "The times are heavily tied, and a parametric family has no ties, so this check may "
            "reject it through rounding alone. Use finer times."
        )
