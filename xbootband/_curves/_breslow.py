"""Cumulative hazards predicted by a Cox model."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._resamplers import Cost, Draw, Resampler, UnitResampler
from .._risk._cox_model import CoxModel
from .._risk._units import Units
from .._support._scan import running_sum
from .._support._typing import Floats
from ._curve import make_curve
from ._nelson_aalen import CUMULATIVE_HAZARD
from ._process import Process
from ._quantity import to_probability

_TINY = np.finfo(np.float64).tiny
_LARGEST_LOG_RISK = 100.0


class Breslow(Process):
    """One curve per profile. Each resample moves the coefficients by one Newton step."""

    def __init__(self, model: CoxModel, profiles: Floats, scale: str) -> None:
        self.table = table = model.table
        self.tables = (table,)
        self._model, self._scale = model, scale
        self._units = Units(np.ones(len(model.X), dtype=np.int64))
        self._profiles = profiles - model.centre
        log_risks = self._profiles @ model.coef
        if (extreme := np.abs(log_risks) > _LARGEST_LOG_RISK / 2).any():
            raise ValueError(
                f"Profile {int(extreme.argmax())} has a log hazard ratio of "
                f"{log_risks[extreme][0]:.3g} to the average subject. Give profiles in the units "
                "of the fitted covariates; in a Pipeline, pass pipe[:-1].transform(profiles)."
            )
        jumps = model.n_events / model.risk_set_sums(model.risk[:, None])[:, 0]
        baseline = np.cumsum(jumps[: len(table.time)])
        risk_at_tau = model.risk[: max(np.count_nonzero(table.outcome.time >= table.tau), 1)].sum()
        last_inside = table.time.searchsorted(table.tau, side="right") - 1

        self._paths, self.curves = [], []
        for risk in np.exp(log_risks):
            hazard = risk * baseline
            one_more = self._on_scale(hazard[last_inside] + np.array([0, risk / risk_at_tau]))
            self._paths.append(self._on_scale(hazard))
            self.curves.append(
                make_curve(
                    table,
                    self._paths[-1],
                    point=hazard,
                    quantity=CUMULATIVE_HAZARD,
                    scale=scale,
                    one_event_at_tau=one_more[1] - one_more[0],
                )
            )

    def cost(self, resampler: Resampler) -> Cost:
        n_rows = len(self._model.X)
        return Cost.of_whole_paths(n_rows, n_rows + len(self.curves) * len(self.table.time))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        model = self._model
        if isinstance(draw.resampler, UnitResampler) and not draw.resampler.keeps_risk_sets:
            weights = draw.weights(self._units)
            weights = weights / (weights.mean(axis=0) + _TINY)
            baseline, coef = self.refit(weights[model.is_event], weights)
        else:
            at_risk = model.row_n_at_risk[model.is_event]
            jumps = draw.independent_jumps(np.ones(len(at_risk)), at_risk)
            baseline, coef = self.refit(jumps * at_risk[:, None], None)
        for profile, path in zip(self._profiles, self._paths, strict=True):
            yield [self._on_scale(baseline * _bounded_exp(profile @ coef)) - path[:, None]]

    def refit(self, event_weights: Floats, risk_weights: Floats | None) -> tuple[Floats, Floats]:
        """The baseline (steps, resamples) and coefficients (covariates, resamples)."""
        model = self._model
        events = model.sum_by_step @ event_weights
        risk = model.risk[:, None]
        if risk_weights is None:
            score = model.residuals.T @ (event_weights - 1)
        else:
            risk = risk * risk_weights
            expected = model.accumulated_by_row(events / (model.risk_set_sums(risk) + _TINY))
            expected *= risk
            score = model.X[model.is_event].T @ event_weights - model.X.T @ expected
        shift = model.inverse_information @ score
        at_risk = model.risk_set_sums(risk * _bounded_exp(model.X @ shift))
        shown = slice(len(self.table.time))
        return running_sum(events[shown] / (at_risk[shown] + _TINY)), model.coef[:, None] + shift

    def _on_scale(self, hazard: Floats) -> Floats:
        if self._scale == "hazard":
            return hazard
        return to_probability(np.maximum(hazard, -_LARGEST_LOG_RISK))


def _bounded_exp(log_risk: Floats) -> Floats:
    return np.exp(np.clip(log_risk, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
