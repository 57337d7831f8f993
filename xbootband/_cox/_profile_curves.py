"""The curves that a Cox model predicts for given covariates, and their resampled paths.

Following Lin, Fleming and Wei (1994), a path allows for the errors of both the baseline and the
coefficients. For a profile x with the relative risk r, the drawn cumulative hazard is

    H*(t) = r H_0*(t) exp((x - mean(t)) @ e),

where H_0* is the resampled baseline, e is the drawn error of the coefficients, and ``mean`` is
`Baseline.mean`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._curves._curve import Estimate, make_curve
from .._curves._influence import Errors, Influence, Linear, with_gamma_skew
from .._curves._process import Process
from .._curves._quantity import Quantity, to_probability
from .._resamplers import Cost, Resampler
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ._baseline import Baseline, Coefficients
from ._model import CoxModel

_LARGEST_ERROR = 15.0  # of a log risk, so that single precision holds the resampled hazard
_SMALLEST_RATIO = 0.01  # of a resampled baseline to the estimate, so that it has a logarithm


class CoxProfiles(Process):
    """One curve for each profile of one stratum.

    The paths are centred on the bias-corrected estimate. Each is the resampled baseline times a
    lognormal factor for the coefficients.
    """

    has_coefficients = True

    def __init__(
        self,
        model: CoxModel,
        stratum: int,
        table: RiskTable,
        profiles: Floats,
        quantity: Quantity,
        scale: str,
    ) -> None:
        fit = model.fit
        self._coefficients = Coefficients(fit, fit.sets.rows_of[stratum])
        self._baseline = baseline = Baseline(model, stratum, table)
        self._profiles = fit.standardise(profiles, stratum)
        log_risks = fit.log_risk(self._profiles)
        self._risks = np.exp(log_risks - self._profiles @ fit.bias.coef)
        baseline_variance, cross_covariance = baseline.moments(self._coefficients)
        self.tables, self.curves = [table] * len(profiles), []
        for profile, risk, log_risk in zip(self._profiles, self._risks, log_risks, strict=True):
            centre, point = risk * baseline.corrected, np.exp(log_risk) * baseline.estimate
            one_event = risk * baseline.one_event_at_tau
            curve = hazard_curve(table, centre, point, one_event, quantity, scale)
            if scale == "hazard":
                slope, inside = profile - baseline.mean, slice(len(curve.time))
                spread = slope @ self._coefficients.covariance + 2 * cross_covariance
                coef_variance = np.sum(spread * slope, 1)
                variance = centre**2 * np.maximum(baseline_variance + coef_variance, 0)
                factor = np.maximum(coef_variance[inside], 0)
                curve = replace(curve, variance=variance[inside], factor_variance=factor)
            self.curves.append(curve)

    def influence(self, times: Floats) -> Sequence[Influence]:
        baseline, coefficients = self._baseline, self._coefficients
        terms, mean = [baseline.error(np.ones_like(times))], baseline.mean[baseline.step_at(times)]
        return [
            Influence(
                terms,
                last_hazard,
                Linear(coefficients.source, profile - mean),
                coefficients.degrees_of_freedom,
            )
            for profile, last_hazard in zip(
                self._profiles, self._risks * baseline.corrected[-1], strict=True
            )
        ]

    def one_event(self, index: int) -> EventSizes:
        return on_curves_scale(
            self.curves[index], self._baseline.one_event.scaled(self._risks[index])
        )

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        hazard = self._risks[index] * np.append(0, self._baseline.corrected)[passed]
        return lognormal_paths(hazard, errors, self.curves[index].scale)

    def step_variances(self) -> list[tuple[Floats, Floats]]:
        """Return the baseline's step times, and each step's share of its variance up to that step.

        The baseline's are used so that a profile's band does not depend on the other profiles.
        """
        table = self.tables[0]
        squared_jump = (
            np.diff(self._baseline.corrected / self._baseline.corrected[-1], prepend=0) ** 2
        )
        variance = squared_jump / table.n_tied
        return [(table.time, variance / np.maximum(np.cumsum(variance), 1e-300))]

    def cost(self, resampler: Resampler) -> Cost:
        return self._coefficients.cost(len(self._baseline.estimate), len(self.curves))


def on_curves_scale(curve: Estimate, hazards: EventSizes) -> EventSizes:
    """Convert the hazards of one unseen event to the scale on which `curve` is calibrated."""
    if curve.scale == "hazard":
        return hazards
    left = 1 - curve.with_next_step[curve.time.searchsorted(hazards.time, side="right")]
    return EventSizes(hazards.time, left * to_probability(hazards.size))


def lognormal_paths(hazard: Floats, errors: Errors, scale: str) -> Floats:
    """Return drawn deviations from the cumulative `hazard` on `scale`, as (n_times, n_resamples).

    The drawn hazard is the skewed additive draw, kept positive, times ``exp(errors.log_factor)``.
    """
    paths = with_gamma_skew(hazard, errors.additive, errors.normal_variance)
    centre = hazard[:, None].astype(paths.dtype)
    np.maximum(paths, (_SMALLEST_RATIO - 1) * centre, out=paths)
    assert errors.log_factor is not None
    growth = np.expm1(errors.log_factor.clip(-_LARGEST_ERROR, _LARGEST_ERROR))
    paths += (paths + centre) * growth
    if scale == "hazard":
        return paths
    # Survival keeps its digits where it is small, as the probability does not.
    return np.exp(-hazard)[:, None] - np.exp(-hazard[:, None] - paths)


def hazard_curve(
    table: RiskTable,
    centre: Floats,
    point: Floats,
    one_event: float,
    quantity: Quantity,
    scale: str,
) -> Estimate:
    """Return the curve of `quantity` that is resampled around `centre` and reports `point`.

    Both are cumulative hazards on the steps of `table`. `one_event` is the hazard that one more
    event would add at the end of the window.
    """
    if scale == "probability":
        at_tau = centre[table.time.searchsorted(table.tau, side="right") - 1]
        centre, one_event = to_probability(centre), np.exp(-at_tau) * to_probability(one_event)
    return make_curve(
        table,
        centre,
        point=(quantity.of_hazard or to_probability)(point),
        quantity=quantity,
        scale=scale,
        one_event_at_tau=one_event,
    )
