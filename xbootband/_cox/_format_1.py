"""Support for Cox models that were stored by release 0.1.0, in storage format 1.

A stored model resamples at each call. To give the same bands, it keeps that release's resampling.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from .._curves import Quantity, to_probability
from .._resamplers import Cost, Draw, Resampler, UnitResampler
from .._risk._cox_likelihood import PartialLikelihood, likelihood_terms
from .._risk._cox_sets import CoxSets
from .._risk._table import RiskTable
from .._risk._units import Units
from .._storage._format_1 import Plain
from .._support._scan import running_sum
from .._support._typing import Floats
from ._model import CoxModel
from ._profile_curves import CoxProfiles, hazard_curve

_TINY = np.finfo(np.float64).tiny
_LARGEST_LOG_RISK = 100.0


def migrate_cox(state: Plain) -> Plain:
    """Convert the format 1 state of a `CoxHazardBand`, fitted or not, to format 2."""
    state = {"strata": None, "ties": None, "weight_type": "counts", "start_time": None, **state}
    old = [state.pop(name, None) for name in ("_model", "_fitted_settings", "_fitted_run")]
    if "coef_" not in state:
        return state
    model, settings, run = map(vars, old)
    outcome, X = vars(model["table"].outcome), model["X"] + model["centre"]
    is_table = "feature_names_in_" in state
    names = list(state["feature_names_in_"]) if is_table else [f"x{j}" for j in range(X.shape[1])]
    rows = {"time": np.sort(outcome["time"])[::-1], "status": model["is_event"]}
    sample = dict(zip(names, X.T, strict=True))
    state["_fit"] = {
        "model": {
            "outcome": rows | {"time_unit": outcome["time_unit"]},
            "covariates": {"sample": sample, "levels": {}, "strata": [], "is_table": is_table},
            "ties": "breslow",
            "start_time": None,
            "tau": state["tau_"],
            "coef": model["coef"],
            "kept": None,
        },
        "settings": settings,
        "entropy": run["entropy"],
        "is_format_1": True,
    }
    return state


class NewtonStepProfiles(CoxProfiles):
    """The curves of profiles, resampled as in release 0.1.0.

    Each resample weights the rows in their stored order, and takes one Newton step from the fit.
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
        super().__init__(model, stratum, table, profiles, quantity, scale)  # for its influence
        self.tables = [table] * len(profiles)
        self._scale, self._shown = scale, slice(len(table.time))
        time, X = model.outcome.time, model.covariates.design(model.covariates.sample)[0]
        self._sets = sets = CoxSets(model.outcome, np.zeros(len(time), dtype=int))
        centre = X.mean(axis=0)
        terms = likelihood_terms(sets, "breslow")
        self._fit = fit = PartialLikelihood(sets, terms, X - centre, model.fit.coef)
        self._n_at_risk = (-time).searchsorted(-time[sets.is_event], "right").astype(np.float64)
        self._centred = profiles - centre
        self._relative = np.exp(self._centred @ fit.coef - fit.offset)
        self._hazard = np.cumsum(fit.jump[self._shown])
        risk_at_tau = fit.risk[: max(np.count_nonzero(time >= table.tau), 1)].sum()
        self.curves = [
            hazard_curve(table, hazard, hazard, risk / risk_at_tau, quantity, scale)
            for risk, hazard in zip(
                self._relative, np.outer(self._relative, self._hazard), strict=True
            )
        ]

    def cost(self, resampler: Resampler) -> Cost:
        n_rows = len(self._fit.X)
        batch_size = min(max(2**16 // n_rows, 8), 500)
        return Cost(batch_size, n_rows + len(self.curves) * len(self._hazard))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        sets, fit = self._sets, self._fit
        risk = fit.risk[:, None]
        if isinstance(draw.resampler, UnitResampler) and not draw.resampler.keeps_risk_sets:
            weights = draw.weights(Units(np.ones(len(risk), dtype=np.int64))).astype(np.float64)
            weights /= weights.mean(axis=0) + _TINY
            events, risk = sets.sum_events(weights), risk * weights
            expected = risk * sets.sum_while_at_risk(events / (sets.sum_at_risk(risk) + _TINY))
            score = fit.X.T @ (weights * sets.is_event[:, None] - expected)
        else:
            jumps = draw.independent_jumps(np.ones(len(self._n_at_risk)), self._n_at_risk)
            weights = np.ones((len(risk), draw.n_resamples))
            weights[sets.is_event] = jumps * self._n_at_risk[:, None]
            events = sets.sum_events(weights)
            score = (fit.X - sets.at_own_event(fit.mean)).T @ (weights - 1)
        shift = np.linalg.solve(fit.information, score)
        at_risk = sets.sum_at_risk(risk * _bounded_exp(fit.X @ shift))
        baseline = running_sum((events / (at_risk + _TINY))[self._shown])
        for profile, relative_risk in zip(self._centred, self._relative, strict=True):
            resampled = self._on_scale(relative_risk * baseline * _bounded_exp(profile @ shift))
            yield [resampled - self._on_scale(relative_risk * self._hazard)[:, None]]

    def _on_scale(self, hazard: Floats) -> Floats:
        """Convert a cumulative hazard to the scale on which the band is calibrated."""
        if self._scale == "hazard":
            return hazard
        return to_probability(np.maximum(hazard, -_LARGEST_LOG_RISK))


def _bounded_exp(log_risk: Floats) -> Floats:
    return np.exp(np.clip(log_risk, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
