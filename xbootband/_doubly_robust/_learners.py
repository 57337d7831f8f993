"""The working models of a doubly robust curve: for each cause, for censoring and for treatment.

By default each cause and censoring have a Cox model with one baseline per arm, and the treatment
has a logistic regression. All have a ridge penalty. The user may replace any with a learner.
"""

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
    """A fitted survival model for one cause or for censoring, as if it acted alone."""

    def survival(
        self, rows: Array, arm: int, times: Floats, row_times: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the survival probabilities of `rows`, had they all received treatment `arm`.

        The first result has shape (n_rows, n_times). The second has shape (n_rows,), and is each
        row's survival at its item of `row_times`, or 1 if those are not given.
        """


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The data and the unfitted learners, from which each fold fits its working models.

    A learner that is None is replaced by the default model, which reads the numeric matrix
    `design`. `cause` is the status code of the event of interest.
    """

    table: TreatmentTable
    design: Floats
    outcome: Outcome
    cause: int
    outcome_model: Any
    censoring_model: Any
    propensity_model: Any

    def fit_survival_models(self, train: Array) -> list[SurvivalLearner]:
        """Fit survival models for the cause of interest, each competing cause, and censoring.

        At a tied time they act in that order. So a subject who fails at a time at which others are
        censored is known to have stayed uncensored only up to the previous recorded time.
        """
        status, recorded = self.outcome.status[train].astype(int), self.outcome.time[train]
        models: list[SurvivalLearner] = []
        had_earlier_status = np.zeros(len(train), dtype=bool)
        for modelled_status in [self.cause, *np.setdiff1d(status, [0, self.cause]).tolist(), 0]:
            learner = self.outcome_model if modelled_status else self.censoring_model
            is_event = status == modelled_status
            is_tied = had_earlier_status & np.isin(recorded, recorded[is_event])
            time = np.where(is_tied, self.previous_time[train], recorded)
            if learner is None or not is_event.any():
                models.append(_Cox(self, train, time, is_event))
            else:
                rows = time >= 0  # drop those whom an earlier cause removed at the first time
                models.append(
                    _Learner(
                        self.table,
                        learner,
                        train[rows],
                        time[rows],
                        is_event[rows],
                        modelled_status,
                    )
                )
            had_earlier_status |= is_event
        return models

    @cached_property
    def previous_time(self) -> Floats:
        """The last recorded time in the sample before each row's time, or -1 if there is none."""
        times, place = np.unique(self.outcome.time, return_inverse=True)
        return np.append(-1.0, times)[place]

    def propensities(self, train: Array, test: Array) -> Floats:
        """Fit the treatment model on `train`, and return its (n_test, n_arms) predictions."""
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
        self, rows: Array, arm: int, times: Floats, row_times: Floats | None = None
    ) -> tuple[Floats, Floats]:
        steps, baseline = self._baselines[arm]
        risk = np.exp(np.minimum(self._design[rows] @ self._coef, _LARGEST_LOG_RISK))
        values = np.multiply.outer(-risk, baseline[steps.searchsorted(times, side="right")])
        at_row_times = (
            0 if row_times is None else baseline[steps.searchsorted(row_times, side="right")]
        )
        return np.exp(values, out=values), np.exp(-risk * at_row_times)


class _Learner:
    """A user's survival model, fitted to the training rows and adapted to `SurvivalLearner`."""

    def __init__(
        self,
        table: TreatmentTable,
        learner: Any,
        train: Array,
        time: Floats,
        is_event: Array,
        modelled_status: int,
    ) -> None:
        try:
            model = fit_survival_model(learner, take_rows(table.X, train), time, is_event)
            self._table, self._model = table, SurvivalModel(model)
        except Exception as error:
            role = "outcome_model" if modelled_status else "censoring_model"
            error.add_note(
                f"This came from {role}, on {len(train)} rows of X with {is_event.sum()} events. "
                "It gets X as it is, so put any encoding or imputing in a Pipeline."
            )
            raise

    def survival(
        self, rows: Array, arm: int, times: Floats, row_times: Floats | None = None
    ) -> tuple[Floats, Floats]:
        row_times = np.full(len(rows), -1.0) if row_times is None else row_times
        all_times = np.union1d(times, row_times[row_times >= 0])
        chunks = self._model.chunks(self._table.under(arm, rows), np.arange(len(rows)), all_times)
        values = np.vstack([each for _, each in chunks])
        at_row_times = np.where(
            row_times < 0, 1, values[np.arange(len(rows)), all_times.searchsorted(row_times)]
        )
        return values[:, all_times.searchsorted(times)], at_row_times
