"""Bands for the survival curves and cumulative hazards that a Cox model predicts.

For covariates x, the model has ``H(t | x) = H0(t) exp(x'b)`` and ``S(t | x) = exp(-H(t | x))``.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._calibrators import Calibrator
from .._curves._nelson_aalen import CUMULATIVE_HAZARD
from .._curves._product_limit import SURVIVAL
from .._engine._settings import Settings
from .._estimators._parameter_text import PARAMETER_TEXT
from .._results._band import Band
from .._results._step_function import StepFunction
from .._risk._cox_likelihood import TIES
from .._storage import Plain
from .._support._docstrings import with_shared_text
from .._support._extras import import_extra
from .._support._options import CalibratorName, Ties
from .._support._parameters import check_choice
from .._support._typing import Data, Times
from ..adapters import from_arrays
from ._format_1 import migrate_cox
from ._model import CoxModel
from ._one_event import OneEventCox


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False)
class CoxSurvivalBand(OneEventCox):
    """A Cox model whose predicted survival curves come with simultaneous confidence bands.

    The bands allow for the uncertainty of both the coefficients and the baseline hazard, and for
    the bias of a model with few events per covariate. Each band is simultaneous over time for one
    profile, which is one set of covariate values. Entry times, clusters and weights are passed as
    part of `y`.

    Parameters
    ----------
    ${cox_resampler}
    ${calibrator_local_level}
    ${cox_options}
    ${formula}
    ${cox_strata}
    ${cox_scale_survival}
    ${accept_model}
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied events. As in R, it applies to both the likelihood and the baseline.

    Attributes
    ----------
    ${cox_attributes}

    See Also
    --------
    CoxHazardBand : The same model, with bands for the cumulative hazard.
    CoxIncidenceBand : Regression for competing risks.
    DoublyRobustBand : Adjusted curves that do not rely on the outcome model alone.
    check_calibration : Check a model's predictions on new subjects.

    References
    ----------
    ${cox_references}

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> df = load_melanoma(as_frame=True)
    >>> X, y = df[["sex", "ulcer", "thickness"]], from_frame(df, "time", "status", event_code=1)
    >>> cox = CoxSurvivalBand(strata="sex", random_state=0).fit(X, y)
    >>> cox.predict_band([1000, 2000, 3000], X=X[:2]).upper.shape
    (2, 3)
    """

    _quantity = SURVIVAL

    calibrator: CalibratorName | Calibrator = "local-level"
    _: KW_ONLY
    ties: Ties = "efron"

    @with_shared_text(PARAMETER_TEXT)
    def predict_band(self, t: Times | None = None, pointwise: bool = False, *, X: Data) -> Band:
        """Return each profile's predicted survival and its band at the times `t`.

        All profiles and all calls share one set of random draws. The most recent profiles are
        cached, so asking for them again or plotting them does not repeat the resampling.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}

        Returns
        -------
        Band
            The estimates and their lower and upper limits, with one row per profile.
        """
        return self._band(t, X, SURVIVAL, pointwise)

    @with_shared_text(PARAMETER_TEXT)
    def predict_restricted_mean(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data
    ) -> Band:
        """Return each profile's mean survival time up to `t`, with a band over all horizons.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}

        Returns
        -------
        Band
            The restricted means and their lower and upper limits, with one row per profile.
        """
        return self._area(t, X, SURVIVAL, pointwise)

    def _ties(self) -> str:
        check_choice("ties", self.ties, TIES)
        return self.ties


@with_shared_text(PARAMETER_TEXT)
@dataclass(repr=False, eq=False, kw_only=True)
class CoxHazardBand(OneEventCox):
    """A Cox model whose predicted cumulative hazards come with simultaneous confidence bands.

    It takes the same data as `CoxSurvivalBand` and has the same methods, but its defaults differ.
    It uses Breslow's rule for ties, and a band of fixed width in the cumulative hazard ``H``, which
    is wide at early times for a high-risk profile. With ``scale="probability"``, the upper limit
    for ``H`` can be infinite.

    Parameters
    ----------
    ${cox_resampler}
    ${calibrator_box}
    ${cox_options}
    ${formula}
    ${cox_strata}
    ${cox_scale_hazard}
    ${accept_model}
    estimator : sksurv.linear_model.CoxPHSurvivalAnalysis, optional
        A model to take the rule for ties from. It must have no penalty.
    ties : {"breslow", "efron"}, optional
        The rule for tied events. By default it is that of `estimator`, or else Breslow's.

    Attributes
    ----------
    ${cox_attributes}
    estimator_ : sksurv.linear_model.CoxPHSurvivalAnalysis
        scikit-survival's model of the same data. It is not available with strata, weights or late
        entry.

    See Also
    --------
    CoxSurvivalBand : The same model, with the recommended band for survival.
    CumulativeHazardBand : The band for the cumulative hazard without covariates.

    References
    ----------
    ${cox_references}

    Examples
    --------
    >>> from xbootband.adapters import from_frame
    >>> from xbootband.datasets import load_melanoma
    >>> df = load_melanoma(as_frame=True)
    >>> X, y = df[["sex", "ulcer"]], from_frame(df, "time", "status", event_code=1)
    >>> est = CoxHazardBand(random_state=0).fit(X, y)
    >>> est.predict_band([1000, 2000, 3000], X=X[:2]).upper.shape
    (2, 3)
    """

    _quantity = CUMULATIVE_HAZARD

    estimator: Any = None
    ties: Ties | None = None

    @with_shared_text(PARAMETER_TEXT)
    def predict_band(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data, survival: bool = False
    ) -> Band:
        """Return each profile's predicted cumulative hazard and its band at the times `t`.

        All profiles and all calls share one set of random draws. The estimator's `side` names a
        limit of whichever curve is requested.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}
        survival : bool, default=False
            Whether to return survival, ``exp(-H)``, instead of the cumulative hazard ``H``.

        Returns
        -------
        Band
            The estimates and their lower and upper limits, with one row per profile.
        """
        return self._band(t, X, self._quantity_for(survival), pointwise)

    @with_shared_text(PARAMETER_TEXT)
    def predict_restricted_mean(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data, survival: bool = False
    ) -> Band:
        """Return the area under each profile's curve up to `t`, with a band over all horizons.

        Parameters
        ----------
        ${t}
        ${pointwise}
        ${profiles}
        survival : bool, default=False
            Whether to integrate survival, which gives the restricted mean survival time, instead of
            the cumulative hazard.

        Returns
        -------
        Band
            The areas and their lower and upper limits, with one row per profile.
        """
        return self._area(t, X, self._quantity_for(survival), pointwise)

    @property
    def estimator_(self) -> Any:
        """The scikit-survival model of the same data, which is fitted on first access."""
        check_is_fitted(self, "coef_")
        if "sksurv_model" not in self._fit.remembered:
            self._fit.remembered["sksurv_model"] = self._fit_sksurv()
        return self._fit.remembered["sksurv_model"]

    def __dir__(self) -> list[str]:
        # A notebook reads every listed attribute, and scikit-learn's own list tries each.
        names = (name for name in object.__dir__(self) if name != "estimator_")
        return [name for name in names if hasattr(self, name)]

    def _adopt(self, model: CoxModel, settings: Settings) -> Self:
        self._template = None if self.estimator is None else clone(self.estimator)
        return super()._adopt(model, settings)

    def _fit_sksurv(self) -> Any:
        """Return scikit-survival's fit, or raise an AttributeError if there cannot be one."""
        model = self._fit.model
        outcome, covariates = model.outcome, model.covariates
        has_late_entry = outcome.entry is not None and outcome.entry.any()
        if has_late_entry or outcome.weight is not None or covariates.strata:
            raise AttributeError(
                "There is no estimator_, as scikit-survival's Cox model takes no strata, weights "
                "or late entry. Use coef_ and this estimator's own predictions."
            )
        try:
            cox = import_extra("sksurv.linear_model").CoxPHSurvivalAnalysis
        except ImportError as error:
            raise AttributeError(str(error)) from error
        estimator = clone(self._template or cox()).set_params(ties=model.ties)
        X = covariates.design(covariates.sample)[0]
        return estimator.fit(X, from_arrays(outcome.time, outcome.status))

    def _ties(self) -> str:
        ties = "breslow" if self.ties is None else self.ties
        if self.estimator is not None:
            estimator = self._resolve("estimator")
            if np.any(estimator.alpha):
                raise ValueError(
                    "A penalised Cox model is biased by an amount that resampling cannot see, so "
                    "its band would not cover. Use alpha=0, with fewer covariates if need be."
                )
            ties = estimator.ties
            if self.ties not in (None, ties):
                raise ValueError(f"ties={self.ties!r}, but estimator has {ties!r}. Give only one.")
        check_choice("ties", ties, TIES)
        return ties

    def _step_function(self) -> type[StepFunction]:
        """Return a step function class that extends scikit-survival's, if that is installed."""
        try:
            from .._results._sksurv_function import SksurvStepFunction
        except ImportError:
            return StepFunction
        return SksurvStepFunction

    def _resolve(self, name: str) -> Any:
        if name != "estimator":
            return super()._resolve(name)
        cox = import_extra("sksurv.linear_model").CoxPHSurvivalAnalysis
        if self.estimator is None:
            return cox()
        if not isinstance(self.estimator, cox):
            raise ValueError(
                "estimator must be an unpenalised sksurv.linear_model.CoxPHSurvivalAnalysis; got "
                f"{type(self.estimator).__name__}."
            )
        return self.estimator

    def __setstate__(self, state: Plain) -> None:
        state = state if "strata" in state else migrate_cox(state)
        super().__setstate__({"_template": state.get("estimator"), **state})
        if fitted := self.__dict__.pop("estimator_", None):  # formats 1 and 2 held it
            self._fit.remembered["sksurv_model"] = fitted
