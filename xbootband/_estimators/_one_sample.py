"""Bands for one sample, without covariates."""

from __future__ import annotations

from abc import abstractmethod
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibrators import LocalLevelCalibrator
from .._curves import Process, Quantity
from .._curves._flat import Flat
from .._engine._calibration import Calibration, calibrate
from .._engine._progress import progress
from .._engine._run import Run
from .._engine._settings import Settings
from .._resamplers import Resampler, WildBootstrap
from .._results._account import with_account
from .._results._band import Band
from .._results._bounds import coarse_fit
from .._results._curve_check import CurveCheck
from .._results._curve_set import CurveSet
from .._results._family_check import check_family
from .._results._fit import CurveFit
from .._results._labelled_fit import LabelledFit
from .._results._model_check import ModelCheck
from .._results._plan import StratifiedPlan
from .._results._stratified import stratified_curves
from .._risk._bounds import Bounds, bounds_of
from .._risk._table import RiskTable, build_risk_table
from .._risk._units import Units
from .._risk._window import warn_about_gaps, warn_about_no_event
from .._storage import Plain
from .._support._records import as_dict
from .._support._typing import Data, Floats, Time, Times
from ..adapters._misreadings import warn_about_rows
from ..adapters._outcome import Outcome, read_outcome, refuse_coarse_times
from ..coverage._scorer import CoverageScorer
from ._base import BaseBand, check_same_length
from ._reporting import Reporting
from ._undercoverage import warn_about_coarse_ticks, warn_about_undercoverage


class OneSampleBand(Reporting, BaseBand[RiskTable]):
    """A subclass names its `_quantity`, and makes its `_paths` from a risk table."""

    _quantity: ClassVar[Quantity]
    _has_causes = False

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Compute the band.

        Parameters
        ----------
        X : outcome, or array-like of shape (n_rows, n_features)
            A lone argument is the outcome. With `y` given, `X` is only checked for length.
        y : structured array, data frame or fitted lifelines fitter, optional
            The outcome; see `xbootband.adapters`.
        sample_weight : array-like of shape (n_rows,), optional
            Counts or sampling weights, as `weight_type` says.

        Returns
        -------
        self
        """
        self._forget_fit()
        with progress(self.verbose, "Risk sets", 3) as advance:
            outcome, settings = self._read(X, y, sample_weight), self._settings()
            advance(1)
            bracket = self._bracket(outcome) if outcome.is_coarse else None
            samples, tau = ([outcome], self.tau) if bracket is None else (bracket.ends, bracket.tau)
            tables = [self._table(rows, tau) for rows in samples]
            advance(1)
            run, processes = self._run(settings), [self._process(t, settings.scale) for t in tables]
            advance(1)
        calibrations = [
            calibrate(each, [settings.calibrator], run, settings.side)[0][0] for each in processes
        ]
        as_fitted = copy(self)
        fits = [
            CurveFit.of(calibration, rows, settings, run, _Rebuilder(as_fitted, rows))
            for calibration, rows in zip(calibrations, samples, strict=True)
        ]
        if bracket is None:
            [fit] = fits
            warn_about_coarse_ticks(fit)
        else:
            build = _Rebuilder(as_fitted, bracket.middle)
            fit = coarse_fit(fits, outcome, settings, run, build, bracket.tau)
        # Of a bracket's ends, the early one has the more events and the fewer at risk.
        self._warn_about_data(outcome, tables[0] if tables else self._table(outcome, tau))
        if tables:
            self._warn_about_band(tables[0], settings, calibrations[0])

        self._fit = fit
        self.resampler_, self.calibrator_ = clone(settings.resampler), clone(settings.calibrator)
        if isinstance(self.resampler_, WildBootstrap) and self.resampler_.multipliers == "auto":
            self.resampler_ = WildBootstrap("exponential" if outcome.is_iid else "normal")
        self.start_time_, self.tau_ = fit.curve.start, fit.curve.tau
        self.critical_value_ = fit.band.critical_value
        self.bootstrap_distribution_ = None if fit.statistics is None else fit.statistics.copy()
        return self

    def predict_band(self, t: Times | None = None, pointwise: bool = False) -> Band:
        """The estimate and its band at the times `t`.

        Parameters
        ----------
        t : scalar or array-like, optional
            Times inside the window, in any order and shape. None gives the start, every step,
            and `tau_`.
        pointwise : bool, default=False
            Give limits that hold at each time alone. They are not a band, and are marked so.

        Returns
        -------
        Band
        """
        fit = self.__band_fit__()
        return with_account(fit.band_at(t, pointwise), [LabelledFit(fit)])

    def predict_restricted_mean(self, t: Times | None = None, pointwise: bool = False) -> Band:
        """The area under the curve from the start to `t`, with a band over all horizons.

        For survival this is the restricted mean survival time, and for a cumulative incidence
        the time lost to the cause. The arguments are as in `predict_band`.
        """
        fit = self.__band_fit__()
        return with_account(fit.restricted_mean_at(t, pointwise), [LabelledFit(fit)])

    def check_curve(self, curve: Any) -> CurveCheck:
        """Check a hypothesised curve against the band, on the whole window.

        The p-value is for a curve chosen without these data. For a model fitted to them it is
        too large: leaving the band counts against the model, but staying inside says little.
        `check_model` allows for the fitting.

        Parameters
        ----------
        curve : callable or fitted lifelines parametric model
            A callable maps an array of times to the quantity that the band is for, conditional
            on `start_time` if that is set. A lifelines model is conditioned for you.

        Returns
        -------
        CurveCheck
        """
        return self.__band_fit__().check_with_picture(curve)

    def check_model(self, model: Any) -> ModelCheck:
        """Check whether a parametric family fits these data, allowing for its fitting.

        Parameters
        ----------
        model : lifelines parametric model without covariates
            Such as ``lifelines.WeibullFitter()``. A copy of it is fitted to this estimator's data.

        Returns
        -------
        ModelCheck
            Its frame has the observed and the fitted shares that have failed, by time. Its plot
            is on the family's probability paper, where there is one.
        """
        return check_family(self.__band_fit__(), model)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """How well this kind of band covers in simulations from data like these.

        It is `xbootband.coverage.CoverageScorer` with its default budget, and takes the same
        arguments as `fit`. Higher is better, and the score is always below 0.
        """
        return CoverageScorer()(self, X, y, sample_weight=sample_weight)

    def _read(self, X: Data, y: Data, sample_weight: Data) -> Outcome:
        outcome, n_rows = read_outcome(
            X if y is None else y,
            sample_weight,
            weight_type=self.weight_type,
            time_unit=self.time_unit,
            allow_causes=self._has_causes,
        )
        if y is not None and X is not None:
            check_same_length(X, n_rows)
        return outcome

    def _prepare(self, outcome: Outcome, X: Data) -> RiskTable:
        refuse_coarse_times(outcome, "A coverage study")
        return self._table(outcome, self.tau)

    def _bracket(self, outcome: Outcome) -> Bounds:
        start = 0.0
        if self.start_time is not None:
            start = outcome.clock.read_one(self.start_time, "start_time")
        return bounds_of(outcome, start, self.tau, self._status(outcome))

    def _status(self, outcome: Outcome) -> int:
        """Of the events of interest."""
        return 1

    def _table(self, outcome: Outcome, tau: Time | str | None) -> RiskTable:
        return build_risk_table(outcome, self.start_time, tau, self._status(outcome))

    @abstractmethod
    def _paths(self, table: RiskTable, scale: str) -> Process:
        """The curve's process, for a table with an event in its window."""

    def _process(self, prepared: RiskTable, scale: str, profiles: Floats | None = None) -> Process:
        if prepared.has_events:
            return self._paths(prepared, scale)
        return Flat(prepared, self._quantity, scale)

    def __band_process__(
        self, outcome: Outcome, scale: str, tau: float | str | None, units: Units | None
    ) -> Process:
        return self._process(replace(self._table(outcome, tau), shared_units=units), scale)

    def __band_curves__(self, plan: StratifiedPlan) -> CurveSet:
        """For groups that are averaged over strata."""
        settings = self._settings()
        run = Run(settings.resampler, settings.n_resamples, plan.entropy, self.n_jobs, self.verbose)

        def review(table: RiskTable, settings: Settings, calibration: Calibration) -> None:
            self._warn_about_data(table.outcome, table)
            self._warn_about_band(table, settings, calibration)

        return stratified_curves(self.__band_process__, self._quantity, settings, run, plan, review)

    def _warn_about_data(self, outcome: Outcome, prepared: RiskTable) -> None:
        if not prepared.has_events:
            warn_about_no_event(outcome, prepared.start, prepared.tau, prepared.cause)
        warn_about_rows(outcome)
        followed = prepared.outcome
        if outcome.left is not None and not outcome.legend.is_current_status:
            # `prepared` moves each censoring as early as it can be. Follow-up is as it was seen.
            followed = replace(outcome, time=outcome.left, entry=None)
        warn_about_gaps(followed, prepared.start, prepared.tau)

    def _warn_about_band(
        self, prepared: RiskTable, settings: Settings, calibration: Calibration
    ) -> None:
        super()._warn_about_band(prepared, settings, calibration)
        warn_about_undercoverage(prepared, calibration.curve, settings, self.tau is not None)

    def _recommended_resampler(self) -> Resampler:
        if isinstance(self._resolve("calibrator"), LocalLevelCalibrator):
            return WildBootstrap("auto")
        return super()._recommended_resampler()

    def __band_fit__(self) -> CurveFit:
        check_is_fitted(self)
        return self._fit

    def _store(self) -> Plain:
        build = self._fit.build
        assert isinstance(build, _Rebuilder)
        fit, stored = self._fit, {"as_fitted": build.estimator}
        if not fit.outcome.is_coarse:
            return fit.stored() | stored
        ends = {"ends": [end.stored() for end in fit.ends], "middle": as_dict(build.outcome)}
        return fit.stored() | stored | ends

    def _restore(self, stored: Plain) -> None:
        as_fitted = stored.get("as_fitted") or copy(self)

        def restored(plain: Plain, rows: str = "outcome") -> CurveFit:
            return CurveFit.restore(plain, _Rebuilder(as_fitted, Outcome(**plain[rows])))

        self._fit = fit = restored(stored, "middle" if "middle" in stored else "outcome")
        if "ends" in stored:
            ends = list(map(restored, stored["ends"]))
            self._fit = coarse_fit(
                ends, fit.outcome, fit.settings, fit.run, fit.build, fit.curve.tau
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # The values in X are never read.
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        tags.no_validation = True
        return tags


@dataclass(frozen=True)
class _Rebuilder:
    # A copy, so that parameters set after the fit do not reach what is computed later.
    estimator: OneSampleBand
    outcome: Outcome

    def __call__(self, scale: str, tau: float | str, units: Units | None = None) -> Process:
        return self.estimator.__band_process__(self.outcome, scale, tau, units)
