"""The working models of a doubly robust curve: of each way to leave, and of the treatment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from sklearn.linear_model import LogisticRegression

from .._risk._cox_sets import CoxSets
from .._support._typing import Array, Floats
from ..adapters._other_models import SurvivalModel, fit_survival_model, predict_propensities
from ..adapters._outcome import Outcome
from ..adapters._rows import take_rows
from ._grouped_cox import fit_grouped
from ._treatment import TreatmentTable

_LARGEST_LOG_RISK = 50.0


class SurvivalLearner(Protocol):
    """The chance of not yet having left in one way, had there been no other."""

    def survival(
        self, rows: Array, arm: int, times: Floats, own: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(rows, times) under one treatment; and at each row's `own` time, if given."""


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The data and the learners. One that is None is the default, on `design`."""

    table: TreatmentTable
    design: Floats
    outcome: Outcome
    cause: int
    outcome_model: Any
    censoring_model: Any
    propensity_model: Any

    def fit_leaving(self, train: Array) -> list[SurvivalLearner]:
        """Fit a model for the cause of interest, each competing cause, and censoring.

        At a tie they act in that order. So a subject who fails at a time at which others are
        censored is known to have stayed uncensored only up to the previous recorded time.
        """
        status, recorded = self.outcome.status[train].astype(int), self.outcome.time[train]
        models: list[SurvivalLearner] = []
        has_left = np.zeros(len(train), dtype=bool)
        for kind in [self.cause, *np.setdiff1d(status, [0, self.cause]).tolist(), 0]:
            learner, is_event = self.outcome_model if kind else self.censoring_model, status == kind
            is_tied = has_left & np.isin(recorded, recorded[is_event])
            time = np.where(is_tied, self.previous_time[train], recorded)
            if learner is None or not is_event.any():
                models.append(_Cox(self, train, time, is_event))
            else:
                rows = time >= 0  # those who left first at the first time were never at risk
                models.append(
                    _Learner(self.table, learner, train[rows], time[rows], is_event[rows], kind)
                )
            has_left |= is_event
        return models

    @cached_property
    def previous_time(self) -> Floats:
        """The recorded time before each row's own, or -1 if there is none."""
        times, place = np.unique(self.outcome.time, return_inverse=True)
        return np.append(-1.0, times)[place]

    def propensities(self, train: Array, test: Array) -> Floats:
        """(test, arms)."""
        table, arm = self.table, self.table.arm[train]
        if self.propensity_model is None:
            if not self.design.shape[1]:
                return np.tile(np.bincount(arm) / len(arm), (len(test), 1))
            model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
            return model.fit(self.design[train], arm).predict_proba(self.design[test])
        try:
            X_train, X_test = table.without_treatment(train), table.without_treatment(test)
            return predict_propensities(self.propensity_model, X_train, arm, table.labels, X_test)
        except Exception as error:
            error.add_note(f"This came from propensity_model, on X without {table.column!r}.")
            raise


class _Cox:
    """A Cox model with a baseline for each arm, and a standard normal prior on each coefficient.

    The prior is `LogisticRegression`'s. It keeps the fit finite under separation or collinearity.
    """

    def __init__(self, data: Nuisance, train: Array, time: Floats, is_event: Array) -> None:
        self._design, arm = data.design, data.table.arm[train]
        self._coef: Floats = np.zeros(data.design.shape[1])
        self._baselines: list[tuple[Floats, Floats]] = [(np.empty(0), np.zeros(1))] * len(
            data.table.labels
        )
        if not is_event.any():
            return
        order = np.argsort(arm, kind="stable")
        sets = CoxSets(Outcome(time[order], is_event[order]), arm[order])
        self._coef, jump = fit_grouped(sets, data.design[train[order]])
        self._baselines = [(sets.time[s], np.append(0, jump[s].cumsum())) for s in sets.steps_of]

    def survival(
        self, rows: Array, arm: int, times: Floats, own: Floats | None = None
    ) -> tuple[Floats, Floats]:
        steps, baseline = self._baselines[arm]
        risk = np.exp(np.minimum(self._design[rows] @ self._coef, _LARGEST_LOG_RISK))
        values = np.multiply.outer(-risk, baseline[steps.searchsorted(times, side="right")])
        at_own = 0 if own is None else baseline[steps.searchsorted(own, side="right")]
        return np.exp(values, out=values), np.exp(-risk * at_own)


class _Learner:
    def __init__(
        self,
        table: TreatmentTable,
        learner: Any,
        train: Array,
        time: Floats,
        is_event: Array,
        kind: int,
    ) -> None:
        try:
            model = fit_survival_model(learner, take_rows(table.X, train), time, is_event)
            self._table, self._model = table, SurvivalModel(model)
        except Exception as error:
            role = "outcome_model" if kind else "censoring_model"
            error.add_note(
                f"This came from {role}, on {len(train)} rows of X with {is_event.sum()} events. "
                "It gets X as it is, so put any encoding or imputing in a Pipeline."
            )
            raise

    def survival(
        self, rows: Array, arm: int, times: Floats, own: Floats | None = None
    ) -> tuple[Floats, Floats]:
        own = np.full(len(rows), -1.0) if own is None else own
        every = np.union1d(times, own[own >= 0])
        chunks = self._model.chunks(self._table.under(arm, rows), np.arange(len(rows)), every)
        values = np.vstack([each for _, each in chunks])
        at_own = np.where(own < 0, 1, values[np.arange(len(rows)), every.searchsorted(own)])
        return values[:, every.searchsorted(times)], at_own
