"""A parametric lifelines model fitted to an outcome, with the gradient of its cumulative hazard.

Gradients are central differences. lifelines can report convergence too early, so a fit is refused
unless its distance from the maximum, ``sqrt(U' inv(I) U)``, is under half a standard error. Here U
is the total score, and I is the sum of the outer products of the subjects' scores.
"""

import warnings
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._extras import import_extra
from .._support._typing import Floats
from ._lifelines import is_lifelines_object
from ._outcome import Outcome

_STEP = 1e-5  # of the central differences, relative to a parameter's scale
_NEAR_MAXIMUM = 0.5  # standard errors
_AT_BOUND = 1e-4  # share of a parameter's range within which it counts as on a bound


class ParametricFit:
    """A parametric family fitted to an outcome. The user's fitter is copied, not changed."""

    def __init__(self, fitter: Any, outcome: Outcome) -> None:
        if not is_lifelines_object(fitter) or not isinstance(
            fitter, import_extra("lifelines.fitters").ParametricUnivariateFitter
        ):
            raise ValueError(
                "Pass a parametric model of lifelines without covariates, such as "
                f"lifelines.WeibullFitter(); got {fitter!r}."
            )
        self.name = type(fitter).__name__.removesuffix("Fitter")
        entry = outcome.entry if outcome.entry is not None and outcome.entry.any() else None
        self._fitter, errors = deepcopy(fitter), import_extra("lifelines.exceptions")
        try:
            with warnings.catch_warnings():  # they concern lifelines' variances, which are unused
                warnings.simplefilter("ignore", errors.StatisticalWarning)
                warnings.simplefilter("ignore", RuntimeWarning)
                self._fitter.fit(
                    outcome.time, outcome.status > 0, entry=entry, weights=outcome.weight
                )
        except errors.ConvergenceError as error:
            raise UnfittableDataError(
                f"lifelines could not fit the {self.name} family to these data. Try times in "
                "another unit, or a family with fewer parameters."
            ) from error
        self.parameters: dict[str, float] = self._fitter.params_.to_dict()
        if not (distance := self._distance_from_maximum(outcome)) < _NEAR_MAXIMUM:
            how_far = f"{distance:.1f} standard errors " if np.isfinite(distance) else ""
            raise UnfittableDataError(
                f"lifelines reports success for the {self.name} family, but has stopped {how_far}"
                "short of the maximum of the likelihood, so the check would be wrong. Try times "
                "in a unit that brings them near 1, or a family with fewer parameters."
            )

    def hazard(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the cumulative hazard at `times`, and its gradient of shape (times, parameters).

        Each column of the gradient is multiplied by its parameter's scale, as in `_with_gradient`.
        """
        return self._with_gradient(partial(self._cumulative_hazard, times))

    def _cumulative_hazard(self, times: Floats, parameters: Floats) -> Floats:
        hazard = np.zeros(len(times))
        # This method, `_hazard` and `_bounds` are what lifelines documents for a family to define.
        hazard[times > 0] = self._fitter._cumulative_hazard(parameters, times[times > 0])  # noqa: SLF001
        return hazard

    def _with_gradient(self, function: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Return a function of the parameters at the fit, and its central differences there.

        Each derivative is multiplied by the parameter's scale. That is its absolute value, but at
        least 1 for a parameter that may be negative.
        """
        values = np.array(list(self.parameters.values()))
        is_free = [low is None or low < 0 for low, _ in self._fitter._bounds]  # noqa: SLF001
        steps = np.diag(_STEP * np.maximum(np.abs(values), is_free))
        slopes = [(function(values + s) - function(values - s)) / (2 * _STEP) for s in steps]
        return function(values), np.column_stack(slopes)

    def _distance_from_maximum(self, outcome: Outcome) -> float:
        """Return the length of a Newton step in standard errors, from the subjects' scores."""
        is_event, time = outcome.status > 0, outcome.time
        entry = np.zeros(len(time)) if outcome.entry is None else outcome.entry

        def log_likelihood(parameters: Floats) -> Floats:
            terms = self._cumulative_hazard(entry, parameters)
            terms -= self._cumulative_hazard(time, parameters)
            terms[is_event] += np.log(self._fitter._hazard(parameters, time[is_event]))  # noqa: SLF001
            return terms

        with np.errstate(all="ignore"):
            scores = self._with_gradient(log_likelihood)[1][:, self._is_inside_bounds()]
        if not np.isfinite(scores).all():
            return np.inf
        weight = np.ones(len(time)) if outcome.weight is None else outcome.weight
        gradient, information = weight @ scores, scores.T * weight @ scores
        newton_step = np.linalg.lstsq(information, gradient)[0]
        return float(np.sqrt(abs(gradient @ newton_step)))

    def _is_inside_bounds(self) -> list[bool]:
        """Flag the parameters whose score is 0 at the maximum, which is not so on a bound."""
        bounds = zip(self.parameters.values(), self._fitter._bounds, strict=True)  # noqa: SLF001
        return [
            low is None or high is None or _AT_BOUND < (value - low) / (high - low) < 1 - _AT_BOUND
            for value, (low, high) in bounds
        ]
