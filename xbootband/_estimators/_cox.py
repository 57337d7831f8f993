"""Bands for the predictions of a Cox model."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._calibrators import Calibrator, CheckedCalibrator
from .._curves import Process
from .._curves._breslow import Breslow
from .._engine._budget import check_enough_resamples, warn_about_budget
from .._engine._calibration import calibrate
from .._engine._run import Run
from .._engine._settings import Settings
from .._plotting._bands import draw_band, get_axes
from .._resamplers import Resampler, check_resampler
from .._results._band import Band, band_at
from .._results._limits import band_at_level
from .._risk._cox_model import CoxModel
from .._risk._table import build_risk_table
from .._risk._window import warn_about_thin_data
from .._storage import Plain
from .._support._errors import UnfittableDataError
from .._support._extras import import_extra
from .._support._typing import Array, Floats, Seed
from ..adapters import from_arrays
from ..adapters._outcome import Outcome, read_outcome
from ._base import BaseBand, check_same_length


class CoxHazardBand(BaseBand):
    """A Cox model whose predicted curves come with simultaneous confidence bands.

    The bands carry the uncertainty of both the coefficients and the baseline. Each is
    simultaneous over time, for one profile. Late entry, weights and clusters are refused.

    The parameters are those of `CumulativeHazardBand`, without `start_time` and `weight_type`,
    and:

    Parameters
    ----------
    estimator : sksurv.linear_model.CoxPHSurvivalAnalysis, optional
        The model, cloned before fitting. It must have no penalty, and ``ties="breslow"`` if
        event times are tied.
    scale : {"hazard", "probability", "auto"}, default="hazard"
        Whether the band is calibrated on ``H`` or on ``exp(-H)``, as in `SurvivalBand`. The
        latter covers less often, and its upper limit for ``H`` can be infinite.

    Attributes
    ----------
    estimator_ : CoxPHSurvivalAnalysis
        The fitted model.
    coef_ : ndarray of shape (n_features,)
        Its coefficients.
    tau_ : float
        The end of the window.
    unique_times_ : ndarray
        The times that ``return_array=True`` refers to.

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

    _takes_profiles = True

    def __init__(
        self,
        resampler: str | Resampler = "auto",
        calibrator: str | Calibrator = "box",
        *,
        estimator: Any = None,
        scale: str = "hazard",
        confidence_level: float = 0.95,
        tau: Any = None,
        time_unit: str | None = None,
        n_resamples: int = 10_000,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.resampler = resampler
        self.calibrator = calibrator
        self.estimator = estimator
        self.scale = scale
        self.confidence_level = confidence_level
        self.tau = tau
        self.time_unit = time_unit
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the Cox model. Resampling waits for `predict_band`, with a seed fixed here.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Numeric covariates.
        y : structured array or data frame
            The outcome; see `xbootband.adapters`.
        sample_weight : None
            Refused, since scikit-survival's Cox model takes no weights.

        Returns
        -------
        self
        """
        self._forget_fit()
        settings = self._settings()
        check_enough_resamples(settings.n_resamples, settings.level)
        outcome = self._read(X, y, sample_weight)
        model = self._prepare(outcome, self._covariates(X, reset=True))
        check_resampler(settings.resampler, model.table)
        if isinstance(settings.calibrator, CheckedCalibrator):
            settings.calibrator.check_fits(
                Breslow(model, model.centre[None], settings.scale).curves[0]
            )
        warn_about_budget(settings.level, settings.n_resamples)
        warn_about_thin_data(outcome, 0.0, model.table.tau, self.tau is not None)

        self._model, self._fitted_settings, self._fitted_run = model, settings, self._run(settings)
        self.resampler_, self.calibrator_ = settings.resampler, settings.calibrator
        self.estimator_, self.coef_, self.tau_ = model.estimator, model.coef, model.table.tau
        self.unique_times_ = model.estimator.unique_times_
        return self

    def predict_band(self, t: Any = None, *, X: Any, survival: bool = False) -> Band:
        """Each profile's predicted curve and its band at the times `t`.

        Every call resamples, with the same draws for all profiles and all calls.

        Parameters
        ----------
        t : scalar or array-like, optional
            Times in [0, `tau_`]. None gives 0, every step, and `tau_`.
        X : array-like of shape (n_profiles, n_features)
            One row per profile.
        survival : bool, default=False
            Give ``exp(-H)`` instead of the cumulative hazard ``H``.

        Returns
        -------
        Band
            With one row per profile.
        """
        profiles = self._profiles(X)
        settings = self._fitted_settings
        process = self._process(self._model, settings.scale, profiles)
        run = replace(self._fitted_run, n_jobs=self.n_jobs, verbose=self.verbose)
        calibrations = calibrate(process, [settings.calibrator], run)
        bands = [band_at_level(calibration, settings.level) for [calibration] in calibrations]
        estimate, lower, upper, critical_value = (
            np.array([getattr(band, name) for band in bands])
            for name in ("estimate", "lower", "upper", "critical_value")
        )
        if survival:
            estimate, lower, upper = np.exp(-estimate), np.exp(-upper), np.exp(-lower)
        steps = replace(
            bands[0],
            estimate=estimate,
            lower=lower,
            upper=upper,
            critical_value=critical_value,
            quantity="survival" if survival else "cumulative_hazard",
        )
        return band_at(steps, t)

    def plot(
        self,
        ax: Any = None,
        *,
        X: Any,
        survival: bool = False,
        labels: list[str] | None = None,
        **line_style: Any,
    ) -> Any:
        """Draw the curve and band of each profile in `X`, and return the axes.

        `X` and `survival` are as in `predict_band`; `labels` has a legend entry per profile.
        """
        band = self.predict_band(X=X, survival=survival)
        names = [f"Profile {row}" for row in range(len(band.lower))] if labels is None else labels
        if len(names) != len(band.lower):
            raise ValueError(f"Pass {len(band.lower)} labels, one per profile; got {len(names)}.")
        ax = get_axes(ax)
        for name, *values in zip(names, band.estimate, band.lower, band.upper, strict=True):
            one = replace(band, estimate=values[0], lower=values[1], upper=values[2])
            draw_band(one, ax, name, line_style)
        return ax

    def predict(self, X: Any) -> Floats:
        """The risk scores ``X @ coef_``."""
        return self._profiles(X) @ self.coef_

    def predict_cumulative_hazard_function(self, X: Any, return_array: bool = False) -> Array:
        """The fitted model's cumulative hazard functions, as scikit-survival gives them."""
        profiles = self._profiles(X)
        return self.estimator_.predict_cumulative_hazard_function(profiles, return_array)

    def predict_survival_function(self, X: Any, return_array: bool = False) -> Array:
        """The fitted model's survival functions, as scikit-survival gives them."""
        profiles = self._profiles(X)
        return self.estimator_.predict_survival_function(profiles, return_array)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Harrell's concordance index. It does not depend on the band's settings."""
        profiles, outcome = self._profiles(X), self._read(X, y, sample_weight)
        return float(self.estimator_.score(profiles, from_arrays(outcome.time, outcome.status)))

    def _profiles(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        return self._covariates(X, reset=False)

    def _covariates(self, X: Any, reset: bool) -> Floats:
        try:
            return validate_data(self, X, dtype=np.float64, reset=reset)
        except ValueError as error:
            if "could not convert" not in str(error):
                raise
            raise ValueError(
                f"Covariates must be numbers ({error}). Encode categories first, for example "
                "with sksurv.preprocessing.OneHotEncoder in a Pipeline."
            ) from error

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

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Outcome:
        if y is None:
            raise ValueError(
                "CoxHazardBand requires y to be passed, but the target y is None. Call fit(X, y) "
                "with the covariates and the outcome."
            )
        outcome, n_rows = read_outcome(y, weight_type="sampling", time_unit=self.time_unit)
        late_entry = outcome.entry is not None and outcome.entry.any()
        if sample_weight is not None or late_entry or not outcome.is_iid:
            raise ValueError(
                "CoxHazardBand takes no weights, late entry or clusters, as scikit-survival's Cox "
                "model takes none. Repeat rows for counts; otherwise compare strata with "
                "compare_groups, which takes all three."
            )
        check_same_length(X, n_rows)
        return outcome

    def _prepare(self, outcome: Outcome, X: Any) -> CoxModel:
        estimator = clone(self._resolve("estimator"))
        if np.any(estimator.alpha):
            raise ValueError(
                "A penalised Cox model is biased by an amount that resampling cannot see, so its "
                "band would not cover. Use alpha=0, with fewer covariates if need be."
            )
        event_times = outcome.time[outcome.status > 0]
        if estimator.ties != "breslow" and len(np.unique(event_times)) < len(event_times):
            raise ValueError('Event times are tied, and the band needs ties="breslow" for that.')
        X = check_array(X, dtype=np.float64)
        names = getattr(self, "feature_names_in_", [f"x{column}" for column in range(X.shape[1])])
        table = build_risk_table(outcome, end=self.tau)
        if not table.has_events:
            raise UnfittableDataError("There is no event in the window. Raise tau.")
        return CoxModel(table, X, estimator, list(names))

    def _process(self, prepared: CoxModel, scale: str, profiles: Any = None) -> Process:
        return Breslow(prepared, profiles, scale)

    def __setstate__(self, state: Plain) -> None:
        super().__setstate__(state)
        if hasattr(self, "_model") and not isinstance(self._model, CoxModel):
            old, self._model = vars(self._model), CoxModel.__new__(CoxModel)
            table = build_risk_table(old["table"].outcome, end=old["table"].tau)
            vars(self._model).update(old, table=table)
            self._fitted_settings = Settings(**vars(self._fitted_settings))
            self._fitted_run = Run(**vars(self._fitted_run))
