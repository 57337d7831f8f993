"""The methods that the Cox estimators for a single kind of event share."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._curves._nelson_aalen import CUMULATIVE_HAZARD
from .._curves._product_limit import SURVIVAL
from .._estimators._parameter_text import PARAMETER_TEXT
from .._regression._reader import RegressionReader
from .._risk._concordance import concordance
from .._support._docstrings import with_shared_text
from .._support._typing import Array, Data, Floats, Frame
from ..adapters._covariates import check_lengths
from ._base import CoxBand
from ._lifelines import read_lifelines_cox
from ._model import CoxModel


class OneEventCox(CoxBand):
    """A Cox estimator without competing risks, with scikit-survival's prediction methods."""

    @classmethod
    def from_lifelines(cls, fitter: Any, df: Frame, **params: Any) -> Self:
        """Return an estimator that gives bands for a fitted lifelines model's own predictions.

        Parameters
        ----------
        fitter : lifelines.CoxPHFitter
            A fitted, unpenalised model with the default baseline. Its formula, strata, weights,
            entry times and clusters carry over. Weights are counts if they are whole numbers and
            `robust` is off.
        df : pandas.DataFrame
            The frame that the model was fitted to. Any other frame is refused.
        **params
            The band's parameters, such as `tau` and `random_state`.

        Returns
        -------
        estimator
            A fitted estimator, whose profiles are rows like those of `df`. Calling `fit` on it
            fits an ordinary model, without the lifelines formula.
        """
        if fixed := sorted({"formula", "strata", "ties", "weight_type", "estimator"} & set(params)):
            raise ValueError(f"The fitted CoxPHFitter settles {fixed}, so leave them out.")
        self = cls(**params)
        outcome, covariates, coef = read_lifelines_cox(fitter, df, self.time_unit)
        self.set_params(
            strata=list(covariates.strata) or None,
            ties="efron",
            weight_type="sampling" if outcome.has_sampling_weights else "counts",
        )
        model = CoxModel(outcome, covariates, "efron", self.start_time, self.tau, coef)
        return self._adopt(model, self._settings())

    @with_shared_text(PARAMETER_TEXT)
    def predict(self, X: Data) -> Floats:
        """Return each row's risk score, which is its terms times `coef_`, without centring.

        Parameters
        ----------
        ${rows}

        Returns
        -------
        ndarray of shape (n_rows,)
            The linear predictors. A higher score means a higher hazard.
        """
        check_is_fitted(self, "coef_")
        model = self._fit.model
        return model.covariates.risk_terms(X, type(self).__name__) @ model.fit.coef

    @with_shared_text(PARAMETER_TEXT)
    def predict_cumulative_hazard_function(self, X: Data, return_array: bool = False) -> Array:
        """Return each row's cumulative hazard to the end of follow-up, without a band.

        Parameters
        ----------
        ${rows}
        ${return_array}

        Returns
        -------
        ${step_functions}
        """
        return self._functions(X, CUMULATIVE_HAZARD, return_array)

    @with_shared_text(PARAMETER_TEXT)
    def predict_survival_function(self, X: Data, return_array: bool = False) -> Array:
        """Return each row's survival curve to the end of follow-up, without a band.

        Parameters
        ----------
        ${rows}
        ${return_array}

        Returns
        -------
        ${step_functions}
        """
        return self._functions(X, SURVIVAL, return_array)

    @with_shared_text(PARAMETER_TEXT)
    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return Harrell's concordance index of the risk scores.

        Rows are compared if they are at risk together in the same stratum, using any weights. The
        score does not depend on the band's settings.

        Parameters
        ----------
        ${rows}
        ${y}
        ${sample_weight}

        Returns
        -------
        float
            The concordance, which is 0.5 for random scores and 1 for a perfect ranking.
        """
        check_is_fitted(self, "coef_")
        model, owner = self._fit.model, type(self).__name__
        terms = model.covariates.risk_terms(X, owner)
        stratum = model.covariates.own_strata(X, owner)
        outcome, kept = self._read_rows(X, y, sample_weight)
        check_lengths(len(terms), len(kept))
        stratum = np.zeros(len(kept), dtype=np.intp) if stratum is None else stratum
        return concordance(outcome, (terms[kept] - terms[kept][0]) @ model.fit.coef, stratum[kept])

    def __band_reader__(self) -> RegressionReader:
        return RegressionReader(self._fit.model, type(self).__name__)
