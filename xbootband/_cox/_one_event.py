"""What the Cox estimators of one kind of event share."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._curves._nelson_aalen import CUMULATIVE_HAZARD
from .._curves._product_limit import SURVIVAL
from .._regression._reader import RegressionReader
from .._risk._concordance import concordance
from .._support._typing import Array, Data, Floats, Frame
from ..adapters._covariates import check_lengths
from ._base import CoxBand
from ._lifelines import read_lifelines_cox
from ._model import CoxModel


class OneEventCox(CoxBand):
    @classmethod
    def from_lifelines(cls, fitter: Any, df: Frame, **params: Any) -> Self:
        """Give a fitted lifelines model's own predictions their bands.

        Parameters
        ----------
        fitter : lifelines.CoxPHFitter
            Unpenalised, with its default baseline. Its formula, strata, weights, entry times and
            clusters carry over. Weights are counts if they are whole and `robust` is off.
        df : pandas.DataFrame
            The frame that it was fitted to. Any other is refused.
        **params
            The band's parameters, such as `tau` and `random_state`.

        Returns
        -------
        A fitted estimator. Its profiles are rows like those of `df`. To refit it is to fit an
        ordinary model, without the formula.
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

    def predict(self, X: Data) -> Floats:
        """The risk scores: each row's terms times `coef_`, not centred."""
        check_is_fitted(self, "coef_")
        model = self._fit.model
        return model.covariates.risk_terms(X, type(self).__name__) @ model.fit.coef

    def predict_cumulative_hazard_function(self, X: Data, return_array: bool = False) -> Array:
        """Each row's cumulative hazard, to the end of follow-up and without a band.

        As in scikit-survival, the result is an array of step functions, or with `return_array`
        their values at `unique_times_`.
        """
        return self._functions(X, CUMULATIVE_HAZARD, return_array)

    def predict_survival_function(self, X: Data, return_array: bool = False) -> Array:
        """Each row's survival, as in `predict_cumulative_hazard_function`."""
        return self._functions(X, SURVIVAL, return_array)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Harrell's concordance, weighted, among those at risk together in a stratum.

        It does not depend on the band's settings.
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
