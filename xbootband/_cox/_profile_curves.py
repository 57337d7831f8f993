"""The curves that a Cox model predicts for given covariates."""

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

    The paths scatter about the estimate less its bias. Each is the resampled baseline times a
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
        own, with_coef = baseline.moments(self._coefficients)
        self.tables, self.curves = [table] * len(profiles), []
        for profile, risk, log_risk in zip(self._profiles, self._risks, log_risks, strict=True):
            centre, point = risk * baseline.corrected, np.exp(log_risk) * baseline.estimate
            one_event = risk * baseline.one_event_at_tau
            curve = hazard_curve(table, centre, point, one_event, quantity, scale)
            if scale == "hazard":
                slope, inside = profile - baseline.mean, slice(len(curve.time))
                added = np.sum((slope @ self._coefficients.covariance + 2 * with_coef) * slope, 1)
                variance = centre**2 * np.maximum(own + added, 0)
                factor = np.maximum(added[inside], 0)
                curve = replace(curve, variance=variance[inside], factor_variance=factor)
            self.curves.append(curve)

    def influence(self, times: Floats) -> Sequence[Influence]:
        baseline, distribution = self._baseline, self._coefficients
        terms, mean = [baseline.error(np.ones_like(times))], baseline.mean[baseline.step_at(times)]
        return [
            Influence(
                terms,
                whole,
                Linear(distribution.source, profile - mean),
                distribution.degrees_of_freedom,
            )
            for profile, whole in zip(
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
        """The baseline's, so that a profile's band does not depend on its company."""
        table = self.tables[0]
        own = np.diff(self._baseline.corrected / self._baseline.corrected[-1], prepend=0) ** 2
        return [
            (table.time, own / table.n_tied / np.maximum(np.cumsum(own / table.n_tied), 1e-300))
        ]

    def cost(self, resampler: Resampler) -> Cost:
        return self._coefficients.cost(len(self._baseline.estimate), len(self.curves))


def on_curves_scale(curve: Estimate, hazards: EventSizes) -> EventSizes:
    """Convert the hazards of one unseen event to the scale on which `curve` is calibrated."""
    if curve.scale == "hazard":
        return hazards
    left = 1 - curve.with_next_step[curve.time.searchsorted(hazards.time, side="right")]
    return EventSizes(hazards.time, left * to_probability(hazards.size))


def lognormal_paths(hazard: Floats, errors: Errors, scale: str) -> Floats:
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
    """The curve that a cumulative hazard settles: resampled about `centre`, reported at `point`."""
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
