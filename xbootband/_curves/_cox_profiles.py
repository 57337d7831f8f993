"""The curves that a Cox model predicts for given covariates."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from .._resamplers import Cost, Draw, Resampler
from .._risk._cox_model import CoxModel
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._cox_errors import Baseline, CoefficientLaw
from ._curve import Estimate, make_curve
from ._process import Merge, Process
from ._quantity import Quantity, to_probability

_LARGEST_ERROR = 15.0  # of a log risk, so that single precision holds the resampled hazard


class CoxProfiles(Process):
    """One curve for each profile of one stratum.

    The paths scatter about the estimate less its bias. Each is the resampled baseline times a
    lognormal factor for the coefficients.
    """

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
        self._quantity, self._scale, self._is_iid = quantity, scale, fit.outcome.is_iid
        self._law = CoefficientLaw(fit, fit.sets.rows_of[stratum])
        self._profiles = fit.standardise(profiles, stratum)
        self._log_risks = fit.log_risk(self._profiles)
        self._risks = np.exp(self._log_risks - self._profiles @ fit.bias.coef)
        self.rest_on(Baseline(model, stratum, table))

    def coarsened(self, merge: Merge) -> Process | None:
        if not self._is_iid:
            return None
        coarse = copy(self)
        coarse.rest_on(self._baseline.coarsened(merge))
        return coarse

    def rest_on(self, baseline: Baseline) -> None:
        law, table, quantity, scale = self._law, baseline.table, self._quantity, self._scale
        self._baseline, self.tables, log_risks = baseline, (table,), self._log_risks
        own, with_coef = baseline.moments(law)
        self.curves = []
        for profile, risk, log_risk in zip(self._profiles, self._risks, log_risks, strict=True):
            centre, point = risk * baseline.corrected, np.exp(log_risk) * baseline.estimate
            one_event = risk * baseline.one_event_at_tau
            curve = hazard_curve(table, centre, point, one_event, quantity, scale)
            if scale == "hazard":
                slope, inside = profile - baseline.mean, slice(len(curve.time))
                added = ((slope @ law.covariance + 2 * with_coef) * slope).sum(axis=1)
                variance = centre**2 * np.maximum(own + added, 0)
                factor = np.maximum(added[inside], 0)
                curve = replace(curve, variance=variance[inside], factor_variance=factor)
            self.curves.append(curve)

    def cost(self, resampler: Resampler) -> Cost:
        return self._law.cost(len(self._baseline.estimate), len(self.curves))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        baseline, errors = self._baseline, self._law.draw(draw)
        shared = baseline.ratios(draw, errors)
        dtype = shared.dtype
        shared *= _factor(baseline.mean.astype(dtype) @ -errors.coef.astype(dtype))
        for profile, risk in zip(self._profiles, self._risks, strict=True):
            centre = (risk * baseline.corrected)[:, None].astype(dtype)
            paths = shared * _factor(profile @ errors.coef).astype(dtype)
            if self._scale == "hazard":
                paths -= 1
                paths *= centre
                yield [paths]
            else:
                # Survival keeps its digits where it is small, as the probability does not.
                paths = paths.astype(np.float64) * -centre
                yield [np.exp(-centre.astype(np.float64)) - np.exp(paths, out=paths)]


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
    assert quantity.of_hazard is not None
    return make_curve(
        table,
        centre,
        point=quantity.of_hazard(point),
        quantity=quantity,
        scale=scale,
        one_event_at_tau=one_event,
    )


def _factor(log_error: Floats) -> Floats:
    np.clip(log_error, -_LARGEST_ERROR, _LARGEST_ERROR, out=log_error)
    return np.exp(log_error, out=log_error)
