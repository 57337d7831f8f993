"""The base class of the estimators for one sample without covariates.

A fit builds a risk table, resamples the curve's process and calibrates the band. For rounded or
interval-censored times, it does so for two samples that bound the true curve, and combines their
limits.
"""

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
from .._support._docstrings import with_shared_text
from .._support._records import as_dict
from .._support._typing import Data, Floats, Time, Times
from ..adapters._misreadings import warn_about_rows
from ..adapters._outcome import Outcome, read_outcome, refuse_coarse_times
from ..coverage._scorer import CoverageScorer
from ._base import BaseBand, check_same_length
from ._parameter_text import PARAMETER_TEXT
from ._reporting import Reporting
from ._undercoverage import warn_about_coarse_ticks, warn_about_undercoverage


class OneSampleBand(Reporting, BaseBand[RiskTable]):
    """An estimator of one curve and its band, without covariates.

    A subclass names its `_quantity`, and implements `_paths` to build the curve's process from a
    risk table.
    """

    _quantity: ClassVar[Quantity]
    _has_causes = False

    @with_shared_text(PARAMETER_TEXT)
    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Estimate the curve and compute its band.

        Parameters
        ----------
        ${one_sample_data}
        ${sample_weight}

        Returns
        -------
        self
            The fitted estimator.
        """
        self._forget_fit()
        with progress(self.verbose, "Risk sets", 3) as advance:
            outcome, settings = self._read(X, y, sample_weight), self._settings()
            advance(1)
            bounds = self._bounds(outcome) if outcome.is_coarse else None
            samples, tau = ([outcome], self.tau) if bounds is None else (bounds.ends, bounds.tau)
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
        if bounds is None:
            [fit] = fits
            warn_about_coarse_ticks(fit)
        else:
            build = _Rebuilder(as_fitted, bounds.middle)
            fit = coarse_fit(fits, outcome, settings, run, build, bounds.tau)
        # Of the two bounding samples, the first has more events and fewer subjects at risk.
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

    @with_shared_text(PARAMETER_TEXT)
    def predict_band(self, t: Times | None = None, pointwise: bool = False) -> Band:
        """Return the estimate and its band at the times `t`.

        Parameters
        ----------
        ${t}
        ${pointwise}

        Returns
        -------
        Band
            The estimate and its lower and upper limits at each time.
        """
        fit = self.__band_fit__()
        return with_account(fit.band_at(t, pointwise), [LabelledFit(fit)])

    @with_shared_text(PARAMETER_TEXT)
    def predict_restricted_mean(self, t: Times | None = None, pointwise: bool = False) -> Band:
        """Return the area under the curve from its start to `t`, with a band over all horizons.

        For survival this is the restricted mean survival time. For a cumulative incidence it is the
        mean time lost to the cause.

        Parameters
        ----------
        ${t}
        ${pointwise}

        Returns
        -------
        Band
            The area and its lower and upper limits at each horizon.
        """
        fit = self.__band_fit__()
        return with_account(fit.restricted_mean_at(t, pointwise), [LabelledFit(fit)])

    def check_curve(self, curve: Any) -> CurveCheck:
        """Check whether a hypothesised curve lies inside the band on the whole window.

        The p-value is valid for a curve that was chosen without these data. For a model fitted to
        them it is too large: leaving the band counts against the model, but staying inside says
        little. Use `check_model` to allow for the fitting.

        Parameters
        ----------
        curve : callable or fitted lifelines parametric model
            A callable maps an array of times to the quantity that the band is for, conditional
            on `start_time` if that is set. A lifelines model is conditioned for you.

        Returns
        -------
        CurveCheck
            The verdict and its p-value.
        """
        return self.__band_fit__().check_with_picture(curve)

    def check_model(self, model: Any) -> ModelCheck:
        """Check whether a parametric family fits these data, allowing for its fitted parameters.

        Parameters
        ----------
        model : lifelines parametric model without covariates
            The family, such as ``lifelines.WeibullFitter()``. A copy of it is fitted to this
            estimator's data.

        Returns
        -------
        ModelCheck
            The verdict and its p-value. Its frame has the observed and the fitted probabilities of
            failure by time. Its plot uses the family's probability paper, if there is one.
        """
        return check_family(self.__band_fit__(), model)

    @with_shared_text(PARAMETER_TEXT)
    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """Return a score for how well this kind of band covers in simulations from these data.

        This is `xbootband.coverage.CoverageScorer` with its default budget.

        Parameters
        ----------
        ${one_sample_data}
        ${sample_weight}

        Returns
        -------
        float
            The score. Higher is better, and it is always below 0.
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

    def _bounds(self, outcome: Outcome) -> Bounds:
        """Return the samples that bound the curve of rounded or interval-censored times."""
        start = 0.0
        if self.start_time is not None:
            start = outcome.clock.read_one(self.start_time, "start_time")
        return bounds_of(outcome, start, self.tau, self._status(outcome))

    def _status(self, outcome: Outcome) -> int:
        """Return the status code of the events of interest."""
        return 1

    def _table(self, outcome: Outcome, tau: Time | str | None) -> RiskTable:
        return build_risk_table(outcome, self.start_time, tau, self._status(outcome))

    @abstractmethod
    def _paths(self, table: RiskTable, scale: str) -> Process:
        """Return the curve's process, for a table with at least one event in its window."""

    def _process(self, prepared: RiskTable, scale: str, profiles: Floats | None = None) -> Process:
        if prepared.has_events:
            return self._paths(prepared, scale)
        return Flat(prepared, self._quantity, scale)

    def __band_process__(
        self, outcome: Outcome, scale: str, tau: float | str | None, units: Units | None
    ) -> Process:
        """Return the process for `outcome` up to `tau`.

        `units` are the independent units that this curve shares with others in a comparison.
        """
        return self._process(replace(self._table(outcome, tau), shared_units=units), scale)

    def __band_curves__(self, plan: StratifiedPlan) -> CurveSet:
        """Return the curves of groups that are averaged over strata."""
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
            # `prepared` moves each censoring as early as possible. Gaps concern actual follow-up.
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
    """A callable that rebuilds a fit's process on another scale or window."""

    # A copy, so that parameters set after the fit do not reach what is computed later.
    estimator: OneSampleBand
    outcome: Outcome

    def __call__(self, scale: str, tau: float | str, units: Units | None = None) -> Process:
        return self.estimator.__band_process__(self.outcome, scale, tau, units)
