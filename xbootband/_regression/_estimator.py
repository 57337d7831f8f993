"""The estimator class that every model with covariates builds on."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibrators import CheckedCalibrator
from .._curves import Process, Quantity
from .._curves._nelson_aalen import CUMULATIVE_HAZARD
from .._curves._product_limit import SURVIVAL
from .._engine._budget import check_enough_resamples, warn_about_budget
from .._engine._progress import progress
from .._engine._run import Run
from .._engine._settings import Settings
from .._estimators._base import BaseBand
from .._estimators._group_comparison import GroupComparison
from .._estimators._parameter_text import PARAMETER_TEXT
from .._plotting._plots import PLOT_TEXT, ScenePlot
from .._resamplers import WildBootstrap
from .._results._account import in_sentences
from .._results._band import Band
from .._results._curve_check import CurveCheck
from .._results._curve_set import CurveSet
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._results._plan import AdjustedPlan, ModelPlan, ProfilePlan
from .._results._quantiles import QuantileIntervals
from .._results._scenes import scene_of
from .._results._sources import with_sources
from .._results._step_function import StepFunction
from .._results._summary import summarise
from .._storage import Plain
from .._support._docstrings import with_shared_text
from .._support._options import Scale, Width
from .._support._records import as_dict, snapshot
from .._support._typing import Array, Axes, Data, Floats, Frame, Times
from .._support._wording import Facts, some_of
from ..adapters._containers import warn_about_indexes
from ..adapters._covariates import rows_with_weight
from ..adapters._misreadings import warn_about_histories, warn_about_rows, warn_about_unknowns
from ..adapters._outcome import Outcome, read_outcome, refuse_coarse_times
from ._adjusted import adjusted_curves, plan_comparison
from ._compared_profiles import plan_profiles, profile_curves
from ._predictions import (
    Model,
    Predictions,
    minds_thin_end,
    predicted_curves,
)
from ._processes import Processes
from ._profiles import Profiles


@dataclass(repr=False, eq=False, kw_only=True)
class RegressionBand(BaseBand[Model]):
    """The base class of estimators that give bands for a regression model's predicted curves.

    A subclass names its `_quantity`, and implements `_fit_model`, `_processes` and `_restored`. A
    fit is cheap, since nothing is resampled until profiles (rows of covariate values) are given.
    """

    _quantity: ClassVar[Quantity]
    _probability: ClassVar[Quantity] = SURVIVAL  # the curve for comparisons and quantiles
    _has_causes: ClassVar[bool] = False
    _takes_profiles = True
    _noun: ClassVar[str] = "A regression model"  # in messages

    formula: str | None = None
    strata: Hashable | Sequence[Hashable] | None = None
    scale: Scale = "hazard"

    @abstractmethod
    def _fit_model(self, outcome: Outcome, X: Data, kept: Array) -> Model:
        """Fit the model. `kept` flags the rows of `X` that are in `outcome`."""

    @abstractmethod
    def _processes(self, model: Model) -> Processes:
        """Return the classes that build the processes of this model's curves."""

    @abstractmethod
    def _restored(self, model: Plain) -> Model:
        """Return the model that was stored as this plain data."""

    def _quantity_for(self, survival: bool | None) -> Quantity:
        """Return the curve that a `survival` argument asks for."""
        return self._quantity if survival is None else SURVIVAL if survival else CUMULATIVE_HAZARD

    def _before_a_band(self) -> None:
        """Run the model's checks, if it has any. Predictions without a band skip this."""

    def _notes(self) -> dict[str, str]:
        """Return sentences that describe the model, keyed by heading."""
        return {"Model": f"The terms were {some_of(self._fit.model.term_names) or 'none'}."}

    @with_shared_text(PARAMETER_TEXT)
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the model.

        Nothing is resampled until a band is requested, but the seed is fixed here.

        Parameters
        ----------
        X : data frame, or array-like of shape (n_rows, n_features)
            The covariates and strata. A categorical or text column gets a coefficient for each
            level except the first. With a `formula`, columns that it does not name are ignored.
        ${y}
        ${sample_weight}

        Returns
        -------
        self
            The fitted estimator.
        """
        self._forget_fit()
        settings = self._settings()
        outcome, kept = self._read_rows(X, y, sample_weight)
        with progress(self.verbose, "Fit"):
            return self._adopt(self._prepare(outcome, X, kept), settings)

    @with_shared_text(PARAMETER_TEXT)
    def compare_adjusted(
        self,
        column: Hashable,
        *,
        groups: Sequence[Hashable] | None = None,
        control: Hashable | None = None,
        width: Width = "fixed",
        rows: ArrayLike | None = None,
    ) -> GroupComparison:
        """Compare the curves under each value of a treatment, averaged over the sample.

        Every subject's curve is predicted with `column` set to each value in turn. The bands allow
        for the sampling error of the coefficients, of the baseline and of the average itself. If
        the estimator's `side` is one-sided, the contrasts are too.

        Parameters
        ----------
        column : str or int
            The treatment, which is a covariate or one of the strata. If `X` was an array, give the
            column's position.
        groups : sequence, optional
            The values of the treatment to compare, in order. By default all are compared.
        ${control}
        ${width_fixed}
        rows : array-like of bool, optional
            The fitted rows to average over, such as the treated subjects. By default every subject
            is included, and a subject with start-stop rows is represented by the first.

        Returns
        -------
        GroupComparison
            One adjusted curve for each value: survival, or with competing risks the cumulative
            incidence.

        See Also
        --------
        compare_profiles : Compare the curves of given covariate values.
        DoublyRobustBand : Adjusted curves that do not rely on the outcome model alone.

        Examples
        --------
        >>> from xbootband import CoxSurvivalBand
        >>> from xbootband.adapters import from_frame
        >>> from xbootband.datasets import load_melanoma
        >>> df = load_melanoma(as_frame=True)
        >>> X, y = df[["sex", "ulcer"]], from_frame(df, "time", "status", event_code=1)
        >>> cox = CoxSurvivalBand(n_resamples=2000, random_state=0).fit(X, y)
        >>> cox.compare_adjusted("ulcer").predict_difference([1000, 3000]).estimate.round(2)
        array([-0.16, -0.36])
        """
        check_is_fitted(self, "term_names_")
        if self._fit.processes.adjusted is None:
            raise ValueError(f"{type(self).__name__} has no adjusted curves. Use compare_profiles.")
        plan = plan_comparison(self._fit.model, column, groups, control, rows)
        self._warn_unless_first_events(SURVIVAL)
        self._before_a_band()
        return self._comparison(plan, width)

    @with_shared_text(PARAMETER_TEXT)
    def compare_profiles(
        self, X: Data, control: Hashable | None = None, width: Width = "balanced"
    ) -> GroupComparison:
        """Compare the predicted curves of given profiles, such as two patients.

        The profiles share one model, so their errors are correlated. The band for a difference
        allows for that, and is narrower than the two profiles' own bands suggest.

        Parameters
        ----------
        X : data frame, dict or array-like
            One row per profile, with the fitted columns. The index of a pandas frame labels the
            profiles. Otherwise they are labelled 0, 1 and so on.
        control : label, optional
            The profile that each of the others is compared with. By default all pairs are compared.
        ${width_balanced}

        Returns
        -------
        GroupComparison
            One curve for each profile: survival, or with competing risks the cumulative incidence.

        See Also
        --------
        compare_adjusted : Compare treatments, averaged over the sample's other covariates.

        Examples
        --------
        Compare a man whose tumour is ulcerated with a woman whose tumour is not.

        >>> from xbootband import CoxSurvivalBand
        >>> from xbootband.adapters import from_frame
        >>> from xbootband.datasets import load_melanoma
        >>> df = load_melanoma(as_frame=True)
        >>> X, y = df[["sex", "ulcer"]], from_frame(df, "time", "status", event_code=1)
        >>> cox = CoxSurvivalBand(n_resamples=2000, random_state=0).fit(X, y)
        >>> patients = cox.compare_profiles({"sex": [0, 1], "ulcer": [0, 1]})
        >>> patients.predict_difference([1000, 3000]).estimate.round(2)
        array([-0.24, -0.5 ])
        """
        profiles = self._profiles(X, self._probability)
        plan = plan_profiles(profiles, control)
        self._fit.review(profiles)
        return self._comparison(replace(plan, tau=self._fit.model.stated_tau or 0.0), width)

    def _comparison(self, plan: ModelPlan, width: str) -> GroupComparison:
        """Return the comparison in `plan`, on a snapshot that a later refit cannot change."""
        plan = replace(plan, side=self._fit.settings.side)
        return GroupComparison(snapshot(self), {}, plan, width)

    def __band_curves__(self, plan: AdjustedPlan | ProfilePlan) -> CurveSet:
        """Return the curves that a `GroupComparison` with this plan compares."""
        if isinstance(plan, ProfilePlan):
            curves = profile_curves(self._fit, self._probability, self._resampling(), plan)
        else:
            curves = adjusted_curves(self._fit, self._probability, self._resampling(), plan)
        return replace(curves, notes=Facts(lambda: self._notes() | dict(curves.notes)))

    @with_shared_text(PARAMETER_TEXT)
    def predict_quantiles(
        self, probability: ArrayLike = 0.5, pointwise: bool = False, *, X: Data
    ) -> QuantileIntervals:
        """Return quantiles of each profile's time to the event, with intervals from its band.

        Parameters
        ----------
        ${quantile_options}
        ${profiles}

        Returns
        -------
        QuantileIntervals
            The quantiles and their lower and upper limits, with one row per profile.
        """
        profiles = self._profiles(X, self._probability)
        values = np.empty((3, len(profiles), *np.shape(probability)))
        for rows, fit in self._fit.fits(profiles, self._probability, self._resampling()):
            one = fit.quantiles(probability, pointwise)
            values[:, rows] = np.array([one.estimate, one.lower, one.upper])[:, None]
        return replace(one, estimate=values[0], lower=values[1], upper=values[2])

    @with_shared_text(PARAMETER_TEXT)
    def check_curve(self, curve: Any, *, X: Data, survival: bool | None = None) -> CurveCheck:
        """Check whether a hypothesised curve lies inside one profile's band on the whole window.

        The p-value is valid for a curve that was chosen without these data.

        Parameters
        ----------
        curve : callable or fitted lifelines parametric model
            A callable maps an array of times to the quantity that the band is for, conditional
            on `start_time` if that is set. A lifelines model is conditioned for you.
        X : data frame, dict or array-like
            Exactly one row of covariate values, with the fitted columns.
        ${survival}

        Returns
        -------
        CurveCheck
            The verdict and its p-value.
        """
        quantity = self._quantity_for(survival)
        if len(profiles := self._profiles(X, quantity)) != 1:
            raise ValueError(
                f"A curve is checked against one profile; got {len(profiles)} rows in X."
            )
        [(_, fit)] = self._fit.fits(profiles, quantity, self._resampling())
        return fit.check_with_picture(curve)

    @with_shared_text(PARAMETER_TEXT, PLOT_TEXT)
    def plot(
        self, ax: Axes | None = None, *, X: Data, survival: bool | None = None, **options: Any
    ) -> Axes:
        """Draw the predicted curve and the band of each profile in `X`.

        The table of counts and the censoring marks describe the fitted sample.

        Parameters
        ----------
        ${ax}
        ${profiles}
        ${survival}
        ${plot_options}

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return ScenePlot(scene_of(self._reports(X, survival))).plot(ax, **options)

    @with_shared_text(PARAMETER_TEXT)
    def summary(
        self,
        t: Times | None = None,
        pointwise: bool = False,
        *,
        X: Data,
        survival: bool | None = None,
    ) -> Frame:
        """Return a table of the counts and of each profile's estimate and band by time.

        Parameters
        ----------
        ${summary_t}
        ${pointwise}
        ${profiles}
        ${survival}

        Returns
        -------
        pandas.DataFrame
            The columns are `profile`, `time`, `n_at_risk`, `n_events`, `n_censored`, `estimate`,
            `lower` and `upper`. The counts describe the fitted sample. Events and censorings are
            counted since the next earlier time in the table. The limits are NaN outside the band's
            window, and the estimate is NaN after the end of follow-up.
        """
        return summarise(self._reports(X, survival), t, pointwise, by="profile")

    @with_shared_text(PARAMETER_TEXT)
    def describe(self, *, X: Data, survival: bool | None = None) -> str:
        """Return a paragraph on the methods and one on the results, for use in a paper.

        Parameters
        ----------
        ${profiles}
        ${survival}

        Returns
        -------
        str
            The description, followed by the references for the methods that this fit used.
        """
        reports = self._reports(X, survival)
        methods, results = in_sentences(reports, reports[0].fit.run.entropy)
        return with_sources(" ".join([methods, *self._notes().values()]), results, reports)

    def _band(self, t: Times | None, X: Data, quantity: Quantity, pointwise: bool) -> Band:
        return self._stack(t, X, quantity, lambda fit, times: fit.band_at(times, pointwise))

    def _area(self, t: Times | None, X: Data, quantity: Quantity, pointwise: bool) -> Band:
        return self._stack(t, X, quantity, lambda fit, ts: fit.restricted_mean_at(ts, pointwise))

    def _stack(
        self,
        t: Times | None,
        X: Data,
        quantity: Quantity,
        read: Callable[[CurveFit, Times | None], Band],
    ) -> Band:
        """Return the bands that `read` takes from each profile's fit, with one row per profile."""
        profiles = self._profiles(X, quantity)
        return self._fit.band(profiles, quantity, self._resampling(), t, read)

    def _reports(self, X: Data, survival: bool | None) -> list[LabelledFit]:
        quantity = self._quantity_for(survival)
        return self._fit.reports(self._profiles(X, quantity), quantity, self._resampling())

    def _functions(self, X: Data, quantity: Quantity, return_array: bool) -> Array:
        """Return each row's predicted curve without a band, as step functions or as values."""
        profiles = self._profiles(X, quantity, for_band=False)
        model, times = self._fit.model, self._times()
        values = predicted_curves(model, profiles, times, quantity)
        if return_array:
            return values
        kind, domain = self._step_function(), (model.start, float(times[-1]))
        functions = np.empty(len(values), dtype=object)
        functions[:] = [
            kind(times, row, domain, quantity.initial, model.outcome.time_unit, end)
            for row, end in zip(values, model.follow_up_ends[profiles.stratum], strict=True)
        ]
        return functions

    def _step_function(self) -> type[StepFunction]:
        return StepFunction

    def _profiles(self, X: Data, quantity: Quantity, for_band: bool = True) -> Profiles:
        """Return the validated rows of `X`, and check the model first if a band is wanted."""
        check_is_fitted(self, "term_names_")
        self._warn_unless_first_events(quantity)
        profiles = Profiles.read(self._fit.model, X, type(self).__name__)
        if for_band:
            self._before_a_band()
        return profiles

    def _warn_unless_first_events(self, quantity: Quantity) -> None:
        """Warn if a probability is requested from a hazard model of recurrent events.

        Such a model estimates a mean count, which implies no survival curve. An estimator whose own
        curve is a probability has already given this warning in `fit`.
        """
        if quantity.is_probability and not self._quantity.is_probability:
            warn_about_histories(self._fit.model.outcome)

    def _resampling(self) -> Run:
        return self._fit.run(self.n_jobs, self.verbose)

    def _settings(self) -> Settings:
        settings = super()._settings()
        check_enough_resamples(settings.n_resamples, settings.level)
        return settings

    def _read(self, X: Data, y: Data, sample_weight: Data) -> Outcome:
        return self._read_rows(X, y, sample_weight)[0]

    def _read_rows(self, X: Data, y: Data, sample_weight: Data) -> tuple[Outcome, Array]:
        """Return the outcome, and a mask of the rows that it keeps (those of non-zero weight)."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. Call "
                "fit(X, y) with the covariates and the outcome."
            )
        outcome, n_rows = read_outcome(
            y,
            sample_weight,
            weight_type=self.weight_type,
            time_unit=self.time_unit,
            allow_causes=self._has_causes,
        )
        refuse_coarse_times(outcome, self._noun)
        warn_about_indexes(X=X, y=y, sample_weight=sample_weight)
        if len(outcome.time) == n_rows:
            return outcome, np.ones(n_rows, dtype=bool)
        return outcome, rows_with_weight(y, sample_weight)

    def _prepare(self, outcome: Outcome, X: Data, kept: Array | None = None) -> Model:
        kept = np.ones(len(outcome.time), dtype=bool) if kept is None else kept
        return self._fit_model(outcome, X, kept)

    def _process(self, prepared: Model, scale: str, profiles: Floats | None = None) -> Process:
        chosen = Profiles.read(prepared, profiles, type(self).__name__)
        prepared.refuse_profiles(chosen.X, chosen.stratum)
        [stratum] = np.unique(chosen.stratum).tolist()
        prepared.refuse_stratum_without_band(stratum)
        table = prepared.table(stratum)
        make_process = self._processes(prepared).profiles
        return make_process(prepared, stratum, table, chosen.X, self._quantity, scale)

    def _warn_about_data(self, outcome: Outcome, prepared: Model) -> None:
        warn_about_rows(outcome)
        for name in set(prepared.covariates.in_terms) - set(prepared.covariates.levels):
            warn_about_unknowns(prepared.covariates.sample[name], name)
        if self._quantity.is_probability:
            warn_about_histories(outcome)
        prepared.warn_about_fit(minds_thin_end(self._settings()))

    def _adopt(self, model: Model, settings: Settings) -> Self:
        """Check that `model` can have bands with these settings, and store it as the fit."""
        # Refuse now what would be refused at the first prediction.
        stratum = int(np.nanargmax(model.window_ends))
        typical, processes = model.typical(stratum), self._processes(model)
        process = processes.profiles(
            model, stratum, model.table(stratum), typical, self._quantity, settings.scale
        )
        process.check(settings.resampler)
        if isinstance(settings.calibrator, CheckedCalibrator):
            settings.calibrator.check_fits(process.curves[0])
        if not model.outcome.is_iid:  # record the resampler that weights or clusters need
            settings = replace(settings, resampler=WildBootstrap("normal"))
        warn_about_budget(settings.level, settings.n_resamples)
        self._warn_about_data(model.outcome, model)

        self._fit = Predictions(model, settings, self._run(settings).entropy, processes)
        self.resampler_, self.calibrator_ = clone(settings.resampler), clone(settings.calibrator)
        self._describe_fit()
        return self

    def _describe_fit(self) -> None:
        """Set the public fitted attributes from `_fit`."""
        model = self._fit.model
        names = model.covariates.names
        self.n_features_in_ = model.covariates.n_columns or len(names)
        if model.covariates.is_table and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        self.term_names_ = np.array(model.term_names, dtype=object)
        self.start_time_, self.tau_ = model.start, float(np.nanmin(model.window_ends))
        self.strata_tau_ = {}
        if model.covariates.strata:
            ends = model.window_ends.tolist()
            self.strata_tau_ = dict(zip(model.covariates.strata_labels, ends, strict=True))
        self.unique_times_ = self._times()

    def _times(self) -> Floats:
        """Return the distinct observed times from the start of the window on."""
        times = np.unique(self._fit.model.outcome.time)
        return times[times >= self._fit.model.start]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _store(self) -> Plain:
        fit = self._fit
        return {
            "model": fit.model.stored(),
            "settings": as_dict(fit.settings),
            "entropy": fit.entropy,
        }

    def _restore(self, stored: Plain) -> None:
        model = self._restored(stored["model"])
        settings = Settings(**stored["settings"])
        self._fit = Predictions(model, settings, stored["entropy"], self._processes(model))
        self._describe_fit()
