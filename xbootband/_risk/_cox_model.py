"""A fitted Cox model, with the sums over risk sets that its resampling needs."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from sklearn.exceptions import ConvergenceWarning

from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ..adapters import from_arrays
from ._table import RiskTable

_COLLINEAR = 1e-10  # smallest eigenvalue of the information, scaled to unit diagonal
_SEPARATED = 1e-5  # share of the information at zero that is left at the estimate
_UNCONVERGED = 1e-2  # remaining Newton step, in standard errors


class CoxModel:
    """Breslow's partial likelihood at the fitted coefficients. Rows run from last to first."""

    def __init__(self, table: RiskTable, X: Floats, estimator: Any, names: list[str]) -> None:
        self.table = table
        outcome = table.outcome
        order = np.lexsort((*X.T, outcome.status, -outcome.time))
        time, X = outcome.time[order], X[order]
        self.is_event = outcome.status[order] > 0
        self.centre = X.mean(axis=0)
        self.X = X - self.centre

        event_times, self.step_of_event = np.unique(time[self.is_event], return_inverse=True)
        n_events = len(self.step_of_event)
        self.sum_by_step = csr_array((np.ones(n_events), (self.step_of_event, np.arange(n_events))))
        self.n_events = np.bincount(self.step_of_event).astype(np.float64)
        self.n_at_risk = (-time).searchsorted(-event_times, side="right")
        self.row_n_at_risk = (-time).searchsorted(-time, side="right").astype(np.float64)
        self._n_steps_passed = event_times.searchsorted(time, side="right")

        null_information = self._information(np.ones(len(time)))
        self._refuse_collinearity(null_information, X, names)
        self.estimator = _fit_quietly(estimator, X, from_arrays(time, self.is_event))
        self.coef = np.asarray(self.estimator.coef_, dtype=np.float64)
        with np.errstate(all="ignore"):
            self.risk = np.exp(self.X @ self.coef)
            information = self._information(self.risk)
        _refuse_separation(information, null_information, names)
        self.inverse_information = np.linalg.inv(information)
        self.residuals = self.X[self.is_event] - self._means(self.risk)[self.step_of_event]
        score = self.residuals.sum(axis=0)
        if score @ self.inverse_information @ score > _UNCONVERGED**2:
            raise UnfittableDataError(
                "The Cox fit stopped short of the maximum of the partial likelihood. Raise its "
                "n_iter, lower its tol, or standardise the covariates."
            )

    def risk_set_sums(self, values: Floats) -> Floats:
        """(rows, k) to (steps, k)."""
        return running_sum(values)[self.n_at_risk - 1]

    def accumulated_by_row(self, jumps: Floats) -> Floats:
        """Each row's total of the jumps (steps, k) up to its own time."""
        return running_sum(np.vstack([np.zeros_like(jumps[0]), jumps]))[self._n_steps_passed]

    def _means(self, risk: Floats) -> Floats:
        return self.risk_set_sums(risk[:, None] * self.X) / self.risk_set_sums(risk[:, None])

    def _information(self, risk: Floats) -> Floats:
        n_events, means = self.n_events[:, None], self._means(risk)
        hazard = self.accumulated_by_row(n_events / self.risk_set_sums(risk[:, None]))
        return self.X.T @ (risk[:, None] * hazard * self.X) - means.T @ (n_events * means)

    def _refuse_collinearity(self, information: Floats, X: Floats, names: list[str]) -> None:
        spread = np.sqrt(np.maximum(np.diag(information), 0))
        at_risk = X[: self.n_at_risk[0]]
        culprits = (np.ptp(at_risk, axis=0) == 0) | (spread == 0)
        if not culprits.any():
            values, vectors = np.linalg.eigh(information / np.outer(spread, spread))
            culprits = (np.abs(vectors[:, values < _COLLINEAR]) > 1e-3).any(axis=1)
        if culprits.any():
            raise UnfittableDataError(
                f"The covariates {_pick(names, culprits)} are constant or collinear among those "
                "at risk, so their coefficients are not identified. Drop one of them; with "
                'OneHotEncoder, pass drop="first".'
            )


def _fit_quietly(estimator: Any, X: Floats, y: Array) -> Any:
    """Fit without the optimiser's own complaints: the result is diagnosed afterwards."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        try:
            return estimator.fit(X, y)
        except ValueError as error:
            if not isinstance(error, np.linalg.LinAlgError) and "NaN" not in str(error):
                raise
            raise UnfittableDataError(
                f"The Cox fit broke down ({error}). The usual causes are separation, where a "
                "covariate orders the events perfectly, and covariates far from zero. Drop or "
                "coarsen such a covariate, or standardise it."
            ) from error


def _refuse_separation(information: Floats, null_information: Floats, names: list[str]) -> None:
    culprits = np.ones(len(names), dtype=bool)
    if np.isfinite(information).all():
        values, vectors = eigh(information, null_information)
        loadings = np.abs(vectors) * np.sqrt(np.diag(null_information))[:, None]
        culprits = (loadings > 0.1 * loadings.max(axis=0))[:, values < _SEPARATED].any(axis=1)
    if culprits.any():
        raise UnfittableDataError(
            f"The covariates {_pick(names, culprits)} show separation: they order the events "
            "perfectly, as when a category has no event, so a coefficient is infinite. Drop them, "
            "or merge rare categories."
        )


def _pick(names: list[str], chosen: Array) -> list[str]:
    return [names[index] for index in np.flatnonzero(chosen)]
