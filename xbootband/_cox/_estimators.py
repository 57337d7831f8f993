"""Bands for the predictions of a Cox model."""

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
from .._results._band import Band
from .._results._step_function import StepFunction
from .._risk._cox_likelihood import TIES
from .._storage import Plain
from .._support._extras import import_extra
from .._support._options import CalibratorName, Ties
from .._support._parameters import check_choice
from .._support._typing import Data, Times
from ..adapters import from_arrays
from ._format_1 import migrate_cox
from ._model import CoxModel
from ._one_event import OneEventCox


@dataclass(repr=False, eq=False)
class CoxSurvivalBand(OneEventCox):
    """A Cox model whose predicted survival curves come with simultaneous confidence bands.

    The bands carry the uncertainty of both the coefficients and the baseline, and allow for the
    bias of a model with few events a covariate. Each is simultaneous over time, for one profile.
    Entry times, clusters and weights travel in `y`.

    The parameters are those of `SurvivalBand`, except that `n_resamples` must be finite, and:

    Parameters
    ----------
    resampler : str or Resampler, default="auto"
        It redraws the baseline's jumps. With sampling weights or clusters, every unit takes a
        normal multiplier instead.
    formula : str, optional
        The model's terms in formulaic's notation, such as ``"arm * np.log(marker)"``. `X` may then
        be the whole table. Knots, means and levels are those of the fitted rows. A formula is run
        as Python code, so never take one from a stranger.
    strata : column name, or list of them, optional
        The columns of `X` whose values have a baseline hazard each; positions, if `X` is an array.
    ties : {"efron", "breslow"}, default="efron"
        The rule for tied events, in the likelihood and in the baseline, as in R.
    weight_type : {"counts", "sampling"}, default="counts"
        A count stands for that many copies of its row. Sampling weights are R's `weights`.
    tau : float, timedelta or "last", optional
        The end of the window. By default, and with "last", each stratum has its own.
    accept_model : bool, default=False
        Skip the check that warns, at the first band, where the data contradict the model.

    Attributes
    ----------
    term_names_, coef_, standard_errors_ : ndarray of shape (n_terms,)
        The model's terms, with their log hazard ratios and standard errors.
    covariance_ : ndarray of shape (n_terms, n_terms)
        The covariance matrix of `coef_`. With sampling weights or clusters it is the robust one.
    log_likelihood_ : float
        The log partial likelihood at `coef_`.
    start_time_, tau_ : float
        The window in which every profile has a band.
    strata_tau_ : dict
        The end of each stratum's own window; NaN if that holds no event.
    unique_times_ : ndarray
        The times that ``return_array=True`` refers to.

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

    def predict_band(self, t: Times | None = None, pointwise: bool = False, *, X: Data) -> Band:
        """Each profile's predicted survival and its band at the times `t`.

        All profiles and all calls share one set of draws. The latest profiles are remembered, so
        that asking again, or plotting them, does not resample.

        Parameters
        ----------
        t : scalar or array-like, optional
            Times inside the window. None gives the start, every step, and the end.
        pointwise : bool, default=False
            Give limits that hold at each time alone. They are not a band, and are marked so.
        X : data frame, dict or array-like
            One row a profile, with the fitted columns. Other columns of a frame are not read.

        Returns
        -------
        Band
            With one row a profile.
        """
        return self._band(t, X, SURVIVAL, pointwise)

    def predict_restricted_mean(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data
    ) -> Band:
        """Each profile's mean survival time up to `t`, with a band over all horizons."""
        return self._area(t, X, SURVIVAL, pointwise)

    def _ties(self) -> str:
        check_choice("ties", self.ties, TIES)
        return self.ties


@dataclass(repr=False, eq=False, kw_only=True)
class CoxHazardBand(OneEventCox):
    """A Cox model whose predicted cumulative hazards come with simultaneous confidence bands.

    It takes the same data as `CoxSurvivalBand`, and has its methods, attributes and parameters.
    Its defaults differ: Breslow's ties, and a band of fixed width in the cumulative hazard, which
    is wide early on for a high-risk profile.

    Parameters
    ----------
    estimator : sksurv.linear_model.CoxPHSurvivalAnalysis, optional
        A model to take the rule for ties from. It must have no penalty.
    ties : {"breslow", "efron"}, optional
        By default that of `estimator`, or else Breslow's.
    scale : {"hazard", "probability", "auto"}, default="hazard"
        Whether the band is calibrated on ``H`` or on ``exp(-H)``, as in `SurvivalBand`. The
        latter's upper limit for ``H`` can be infinite.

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

    def predict_band(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data, survival: bool = False
    ) -> Band:
        """Each profile's cumulative hazard ``H`` and its band; with `survival`, ``exp(-H)``.

        The other arguments are as in `CoxSurvivalBand.predict_band`. The estimator's `side`
        names a limit of whichever curve is asked for.
        """
        return self._band(t, X, self._quantity_for(survival), pointwise)

    def predict_restricted_mean(
        self, t: Times | None = None, pointwise: bool = False, *, X: Data, survival: bool = False
    ) -> Band:
        """The area under the curve of `predict_band` up to `t`, with a band over all horizons."""
        return self._area(t, X, self._quantity_for(survival), pointwise)

    @property
    def estimator_(self) -> Any:
        """scikit-survival's model of the same data, fitted when first asked for."""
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
        """Also scikit-survival's own class, where that is installed."""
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
