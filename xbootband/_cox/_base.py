"""The base class of the Cox estimators, which adds coefficients and checks of assumptions."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from sklearn.utils.validation import check_is_fitted

from .._regression._estimator import RegressionBand
from .._regression._processes import Processes
from .._results._model_check import ModelCheck
from .._storage import Plain
from .._support._errors import warn
from .._support._extras import import_extra
from .._support._typing import Array, Data, Frame
from .._support._wording import some_of
from ..adapters._covariates import learn_covariates
from ..adapters._outcome import Outcome
from ._adjusted import AdjustedCurves
from ._assumptions import Models, check_assumptions, contradiction
from ._format_1 import NewtonStepProfiles
from ._model import CoxModel
from ._profile_curves import CoxProfiles

_PROCESSES = Processes(CoxProfiles, AdjustedCurves)
_OF_FORMAT_1 = Processes(NewtonStepProfiles, AdjustedCurves)


@dataclass(repr=False, eq=False, kw_only=True)
class CoxBand(RegressionBand[CoxModel]):
    """An estimator whose model is fitted by a partial likelihood."""

    _noun = "A Cox model"

    accept_model: bool = False

    @abstractmethod
    def _ties(self) -> str:
        """Return the validated rule for tied events."""

    def check_assumptions(self) -> ModelCheck:
        """Test each covariate for proportional hazards, and each numeric one for its form.

        Returns
        -------
        ModelCheck
            The verdict and its p-value. Its frame has one row per covariate. `chi_square`, `df`
            and `p_proportional` are those of R's ``cox.zph``, but are robust with sampling weights
            or clusters. `p_score_process` and `p_form` come from the cumulative residuals that its
            plot shows, and `p_curvature` tests for a non-linear effect. A categorical covariate has
            no test of functional form.
        """
        check_is_fitted(self, "coef_")
        settings, entropy = self._fit.settings, self._fit.entropy
        return check_assumptions(self._checkable(), settings.level, settings.n_resamples, entropy)

    def _checkable(self) -> Models:
        """Return each cause's model that has terms, keyed by a suffix that names the cause."""
        causes, label = self._fit.model.causes, self._fit.model.outcome.cause_label
        return {
            f" ({label(each.cause)})" if len(causes) > 1 else "": each
            for each in causes
            if each.term_names
        }

    def _before_a_band(self) -> None:
        if not isinstance(self.accept_model, bool | np.bool_):
            raise ValueError(f"accept_model must be True or False; got {self.accept_model!r}.")
        if not (self.accept_model or self._fit.remembered.get("is_checked")):
            self._fit.remembered["is_checked"] = True
            if found := contradiction(self._checkable()):
                warn(
                    f"{found} check_assumptions() shows more. To keep the model as it is, set "
                    "accept_model=True."
                )

    def _notes(self) -> dict[str, str]:
        model = self._fit.model
        terms = [f"{some_of(each.term_names)}{name}" for name, each in self._checkable().items()]
        text = f"The terms were {'; '.join(terms) or 'none'}"
        if model.covariates.strata:
            text += f", within strata of {some_of(model.covariates.strata)}"
        notes = {"Model": f"{text}, with {model.ties.title()}'s rule for ties."}
        found = "" if self.accept_model else contradiction(self._checkable())
        return notes | ({"Caution": found} if found else {})

    def coefficient_table(self) -> Frame:
        """Return a table of the coefficients and hazard ratios, with one row per term.

        Returns
        -------
        pandas.DataFrame
            The columns are `coef`, its standard error `se`, the `hazard_ratio` with its Wald limits
            `lower` and `upper` at the estimator's confidence level, `z` and `p_value`. The limits
            hold for one term at a time. With sampling weights or clusters, the standard errors are
            robust.
        """
        check_is_fitted(self, "coef_")
        return self._table_of(self._fit.model)

    def _table_of(self, model: CoxModel) -> Frame:
        pandas = import_extra("pandas")
        coef, error = model.fit.coef.copy(), model.fit.standard_errors
        margin = ndtri((1 + self._fit.settings.level) / 2) * error
        with np.errstate(over="ignore"):  # a covariate in a tiny unit has a huge coefficient
            ratio, lower, upper = np.exp([coef, coef - margin, coef + margin])
        columns = {"coef": coef, "se": error, "hazard_ratio": ratio, "lower": lower, "upper": upper}
        columns |= {"z": coef / error, "p_value": 2 * ndtr(-np.abs(coef / error))}
        return pandas.DataFrame(columns, pandas.Index(model.term_names, name="term"))

    def _fit_model(self, outcome: Outcome, X: Data, kept: Array) -> CoxModel:
        ties, covariates = self._ties(), learn_covariates(X, self.strata, self.formula, kept)
        return CoxModel(outcome, covariates, ties, self.start_time, self.tau, kept=kept)

    def _processes(self, model: CoxModel) -> Processes:
        return _PROCESSES

    def _describe_fit(self) -> None:
        super()._describe_fit()
        fit = self._fit.model.fit
        self.coef_, self.standard_errors_ = fit.coef.copy(), fit.standard_errors
        self.covariance_, self.log_likelihood_ = fit.covariance, fit.log_likelihood

    def _store(self) -> Plain:
        return super()._store() | {"is_format_1": self._fit.processes is _OF_FORMAT_1}

    def _restore(self, stored: Plain) -> None:
        super()._restore(stored)
        if stored["is_format_1"]:
            self._fit.processes = _OF_FORMAT_1

    def _restored(self, model: Plain) -> CoxModel:
        return CoxModel.restore(model)
