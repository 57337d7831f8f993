"""What the estimators on Cox models share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibrators import CheckedCalibrator
from .._curves import Process, Quantity
from .._curves._product_limit import SURVIVAL
from .._engine._budget import check_enough_resamples, warn_about_budget
from .._engine._progress import progress
from .._engine._run import Run
from .._engine._settings import Settings
from .._estimators._base import BaseBand
from .._estimators._group_comparison import GroupComparison
from .._estimators._reporting import ProfileReporting
from .._resamplers import WildBootstrap
from .._results._band import Band
from .._results._curve_check import CurveCheck
from .._results._curve_set import CurveSet
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._results._model_check import ModelCheck
from .._results._quantiles import QuantileIntervals
from .._results._step_function import StepFunction
from .._storage import Plain
from .._support._errors import warn
from .._support._extras import import_extra
from .._support._options import Scale, Width
from .._support._records import as_dict, snapshot
from .._support._typing import Array, Data, Floats, Frame, Times
from .._support._wording import Facts, some_of
from ..adapters._containers import warn_about_indexes
from ..adapters._covariates import learn_covariates, rows_with_weight
from ..adapters._misreadings import warn_about_histories, warn_about_rows, warn_about_unknowns
from ..adapters._outcome import Outcome, read_outcome, refuse_coarse_times
from ._assumptions import Models, check_assumptions, contradiction
from ._cause_specific import CauseSpecificModel
from ._comparison import adjusted_curves, plan_comparison
from ._format_1 import NewtonStepProfiles
from ._incidence_curves import IncidenceProfiles
from ._model import CoxModel
from ._predictions import (
    CoxPredictions,
    MakeProcess,
    minds_thin_end,
    predicted_curves,
)
from ._profile_curves import CoxProfiles
from ._profiles import Profiles


@dataclass(repr=False, eq=False, kw_only=True)
class CoxBand(ProfileReporting, BaseBand[CoxModel]):
    """A subclass names its `_quantity`. A fit is cheap: resampling waits for the profiles."""

    _quantity: ClassVar[Quantity]
    _probability: ClassVar[Quantity] = SURVIVAL  # what is adjusted, and what has quantiles
    _has_causes: ClassVar[bool] = False
    _takes_profiles = True

    formula: str | None = None
    strata: Hashable | Sequence[Hashable] | None = None
    scale: Scale = "hazard"
    accept_model: bool = False

    @abstractmethod
    def _ties(self) -> str:
        """The rule for tied events, checked."""

    @abstractmethod
    def _quantity_for(self, survival: bool | None) -> Quantity:
        """The curve that a `survival` argument asks for."""

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Fit the Cox model. Resampling waits for the profiles, with a seed fixed here.

        Parameters
        ----------
        X : data frame, or array-like of shape (n_rows, n_features)
            Covariates and strata. A categorical or text column gets a coefficient for each level
            but its first. With a `formula`, columns that it does not name are not read.
        y : structured array or data frame
            The outcome, with any entry times, clusters and weights; see `xbootband.adapters`.
        sample_weight : array-like of shape (n_rows,), optional
            Counts or sampling weights, as `weight_type` says.

        Returns
        -------
        self
        """
        self._forget_fit()
        settings = self._settings()
        outcome, kept = self._read_rows(X, y, sample_weight)
        with progress(self.verbose, "Cox fit"):
            return self._adopt(self._prepare(outcome, X, kept), settings)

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

        Every subject's curve is predicted with `column` set to each value in turn. The bands
        carry the errors of the coefficients, of the baseline and of the average itself. With
        the estimator's `side`, the contrasts are one-sided too.

        Parameters
        ----------
        column : str
            The treatment: a covariate or one of the strata. In an array, its position.
        groups : sequence, optional
            Its values to compare, in order. By default all of them.
        control, width : optional
            As in `compare_groups`.
        rows : array-like of bool, optional
            The fitted rows to average over, such as the treated. By default every subject, and
            of a subject's start-stop rows the first.

        Returns
        -------
        GroupComparison
        """
        check_is_fitted(self, "coef_")
        plan = plan_comparison(self._fit.model, column, groups, control, rows)
        self._warn_unless_first_events(SURVIVAL)
        self._check_once()
        return GroupComparison(snapshot(self), {}, plan | {"side": self._fit.settings.side}, width)

    def __band_curves__(self, spec: Plain) -> CurveSet:
        model, settings = self._fit.model, self._fit.settings
        curves = adjusted_curves(model, self._probability, settings, self._resampling(), spec)
        return replace(curves, notes=Facts(self._notes))

    def predict_quantiles(
        self, probability: ArrayLike = 0.5, pointwise: bool = False, *, X: Data
    ) -> QuantileIntervals:
        """Quantiles of each profile's time to the event, with the intervals that its band implies.

        The result has one row a profile. The default is the median.
        """
        profiles = self._profiles(X, self._probability)
        values = np.empty((3, len(profiles), *np.shape(probability)))
        for rows, fit in self._fit.fits(profiles, self._probability, self._resampling()):
            one = fit.quantiles(probability, pointwise)
            values[:, rows] = np.array([one.estimate, one.lower, one.upper])[:, None]
        return replace(one, estimate=values[0], lower=values[1], upper=values[2])

    def check_curve(self, curve: Any, *, X: Data, survival: bool | None = None) -> CurveCheck:
        """Check a hypothesised curve against one profile's band, as in `SurvivalBand.check_curve`.

        `survival` chooses between survival and the cumulative hazard, as in `plot`.
        """
        quantity = self._quantity_for(survival)
        if len(profiles := self._profiles(X, quantity)) != 1:
            raise ValueError(
                f"A curve is checked against one profile; got {len(profiles)} rows in X."
            )
        [(_, fit)] = self._fit.fits(profiles, quantity, self._resampling())
        return fit.check(curve)

    def check_assumptions(self) -> ModelCheck:
        """Test each covariate for proportional hazards, and each number for its form.

        Returns
        -------
        ModelCheck
            Its frame has a row a covariate. `chi_square`, `df` and `p_proportional` are those of
            R's ``cox.zph``, but robust with sampling weights or clusters. `p_score_process` and
            `p_form` are from the cumulative residuals that it plots, and `p_curvature` tests for
            a bend. A category has no form.
        """
        check_is_fitted(self, "coef_")
        settings, entropy = self._fit.settings, self._fit.entropy
        return check_assumptions(self._checkable(), settings.level, settings.n_resamples, entropy)

    def _checkable(self) -> Models:
        causes, label = self._fit.model.causes, self._fit.model.outcome.cause_label
        return {
            f" ({label(each.cause)})" if len(causes) > 1 else "": each
            for each in causes
            if each.term_names
        }

    def _check_once(self) -> None:
        if not isinstance(self.accept_model, bool | np.bool_):
            raise ValueError(f"accept_model must be True or False; got {self.accept_model!r}.")
        if not (self.accept_model or self._fit.is_checked):
            self._fit.is_checked = True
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
        """A pandas frame with one row a term.

        It has `coef`, its standard error `se`, the `hazard_ratio` with its Wald limits `lower`
        and `upper` at the estimator's level, `z` and `p_value`. The limits hold for one term at
        a time. With sampling weights or clusters the errors are robust.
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
        profiles = self._profiles(X, quantity)
        return self._fit.band(profiles, quantity, self._resampling(), t, read)

    def _reports(self, X: Data, survival: bool | None) -> list[LabelledFit]:
        quantity = self._quantity_for(survival)
        return self._fit.reports(self._profiles(X, quantity), quantity, self._resampling())

    def _functions(self, X: Data, quantity: Quantity, return_array: bool) -> Array:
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
        check_is_fitted(self, "coef_")
        self._warn_unless_first_events(quantity)
        profiles = Profiles.read(self._fit.model, X, type(self).__name__)
        if for_band:
            self._check_once()
        return profiles

    def _warn_unless_first_events(self, quantity: Quantity) -> None:
        """A model of a mean count has no survival. One of survival has said so at its fit."""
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
        refuse_coarse_times(outcome, "A Cox model")
        warn_about_indexes(X=X, y=y, sample_weight=sample_weight)
        if len(outcome.time) == n_rows:
            return outcome, np.ones(n_rows, dtype=bool)
        return outcome, rows_with_weight(y, sample_weight)

    def _prepare(self, outcome: Outcome, X: Data, kept: Array | None = None) -> CoxModel:
        ties, kept = self._ties(), np.ones(len(outcome.time), dtype=bool) if kept is None else kept
        covariates = learn_covariates(X, self.strata, self.formula, kept)
        return CoxModel(outcome, covariates, ties, self.start_time, self.tau, kept=kept)

    def _process(self, prepared: CoxModel, scale: str, profiles: Floats | None = None) -> Process:
        chosen = Profiles.read(prepared, profiles, type(self).__name__)
        chosen.refuse_extremes(prepared)
        [stratum] = np.unique(chosen.stratum).tolist()
        prepared.refuse_stratum_without_band(stratum)
        table = prepared.table(stratum)
        return _process_of(prepared)(prepared, stratum, table, chosen.X, self._quantity, scale)

    def _warn_about_data(self, outcome: Outcome, prepared: CoxModel) -> None:
        warn_about_rows(outcome)
        for name in set(prepared.covariates.in_terms) - set(prepared.covariates.levels):
            warn_about_unknowns(prepared.covariates.sample[name], name)
        if self._quantity.is_probability:
            warn_about_histories(outcome)
        prepared.warn_about_fit(minds_thin_end(self._settings()))

    def _adopt(self, model: CoxModel, settings: Settings) -> Self:
        # Refuse now what would be refused at the first prediction.
        stratum = int(np.nanargmax(model.window_ends))
        typical, make_process = model.typical(stratum), _process_of(model)
        process = make_process(
            model, stratum, model.table(stratum), typical, self._quantity, settings.scale
        )
        process.check(settings.resampler)
        if isinstance(settings.calibrator, CheckedCalibrator):
            settings.calibrator.check_fits(process.curves[0])
        if not model.outcome.is_iid:  # name the scheme that is then used
            settings = replace(settings, resampler=WildBootstrap("normal"))
        warn_about_budget(settings.level, settings.n_resamples)
        self._warn_about_data(model.outcome, model)

        self._fit = CoxPredictions(model, settings, self._run(settings).entropy, make_process)
        self.resampler_, self.calibrator_ = clone(settings.resampler), clone(settings.calibrator)
        self._describe_fit()
        return self

    def _describe_fit(self) -> None:
        model = self._fit.model
        names = model.covariates.names
        self.n_features_in_ = model.covariates.n_columns or len(names)
        if model.covariates.is_table and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
        self.term_names_ = np.array(model.term_names, dtype=object)
        self.coef_, self.standard_errors_ = model.fit.coef.copy(), model.fit.standard_errors
        self.start_time_, self.tau_ = model.start, float(np.nanmin(model.window_ends))
        self.strata_tau_ = {}
        if model.covariates.strata:
            ends = model.window_ends.tolist()
            self.strata_tau_ = dict(zip(model.covariates.strata_labels, ends, strict=True))
        self.unique_times_ = self._times()

    def _times(self) -> Floats:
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
            "is_format_1": fit.make_process is NewtonStepProfiles,
        }

    def _restore(self, stored: Plain) -> None:
        model = self._restored(stored["model"])
        self._fit = CoxPredictions(
            model,
            Settings(**stored["settings"]),
            stored["entropy"],
            NewtonStepProfiles if stored["is_format_1"] else _process_of(model),
        )
        self._describe_fit()

    def _restored(self, model: Plain) -> CoxModel:
        return CoxModel.restore(model)


def _process_of(model: CoxModel) -> MakeProcess:
    return IncidenceProfiles if isinstance(model, CauseSpecificModel) else CoxProfiles
