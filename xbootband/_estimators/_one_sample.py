"""Bands for one sample, without covariates."""

from typing import Any, Self

from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._calibrators import Calibrator
from .._engine._budget import warn_about_budget
from .._plotting._bands import draw_at_risk, draw_band, draw_censoring, get_axes
from .._resamplers import Resampler
from .._results._band import Band, band_at
from .._results._calibration import calibrate
from .._results._curve_check import CurveCheck, check_curve
from .._risk._table import RiskTable, build_risk_table
from .._risk._window import warn_about_thin_data
from .._support._typing import Seed
from ..adapters._outcome import Outcome, read_outcome
from ._base import BaseBand, check_same_length


class OneSampleBand(BaseBand):
    _has_causes = False

    def __init__(
        self,
        resampler: str | Resampler = "auto",
        calibrator: str | Calibrator = "box",
        *,
        confidence_level: float = 0.95,
        tau: Any = None,
        start_time: Any = None,
        weight_type: str = "counts",
        time_unit: str | None = None,
        n_resamples: int = 10_000,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.resampler = resampler
        self.calibrator = calibrator
        self.confidence_level = confidence_level
        self.tau = tau
        self.start_time = start_time
        self.weight_type = weight_type
        self.time_unit = time_unit
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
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
        return self._fit_outcome(self._read(X, y, sample_weight))

    def _fit_outcome(self, outcome: Outcome) -> Self:
        settings = self._settings()
        table = self._prepare(outcome, None)
        process = self._process(table, settings.scale)
        [[calibration]] = calibrate(process, [settings.calibrator], self._run(settings))
        band = calibration.band(settings.level)
        draws = calibration.statistics is not None
        warn_about_budget(settings.level, settings.n_resamples if draws else None)
        self._warn_about_data(table)

        self._outcome, self._calibration, self._band = outcome, calibration, band
        self.resampler_, self.calibrator_ = settings.resampler, settings.calibrator
        self.start_time_, self.tau_ = table.start, table.tau
        self.critical_value_ = band.critical_value
        self.bootstrap_distribution_ = calibration.statistics
        return self

    def predict_band(self, t: Any = None) -> Band:
        """The estimate and its band at the times `t`.

        Parameters
        ----------
        t : scalar or array-like, optional
            Times inside the window, in any order and shape. None gives the start, every step,
            and `tau_`.

        Returns
        -------
        Band
        """
        check_is_fitted(self)
        return band_at(self._band, t)

    def check_curve(self, curve: Any) -> CurveCheck:
        """Check a hypothesised curve against the band, on the whole window.

        The p-value is for a curve chosen without these data. For a model fitted to them it is
        too large: leaving the band counts against the model, but staying inside says little.

        Parameters
        ----------
        curve : callable or fitted lifelines parametric model
            A callable maps an array of times to the quantity that the band is for, conditional
            on `start_time` if that is set. A lifelines model is conditioned for you.

        Returns
        -------
        CurveCheck
        """
        check_is_fitted(self)
        return check_curve(self._calibration, self._band, curve)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """How well this kind of band covers in simulations from data like these.

        It is `xbootband.coverage.CoverageScorer` with its default budget, and takes the same
        arguments as `fit`. Higher is better, and the score is always below 0.
        """
        from ..coverage import CoverageScorer  # coverage builds on the estimators

        return CoverageScorer()(self, X, y, sample_weight=sample_weight)

    def plot(
        self,
        ax: Any = None,
        *,
        label: str | None = None,
        show_censors: bool = False,
        at_risk_counts: bool = False,
        **line_style: Any,
    ) -> Any:
        """Draw the estimate as steps, with its band shaded.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default the current axes.
        label : str, optional
            The legend entry.
        show_censors : bool, default=False
            Mark the censoring times.
        at_risk_counts : bool, default=False
            Write the numbers at risk under the axis.
        **line_style
            Passed to `Axes.step`, such as `color`.

        Returns
        -------
        matplotlib Axes
        """
        band = self.predict_band()
        ax = get_axes(ax)
        color = draw_band(band, ax, label, line_style)
        if show_censors:
            draw_censoring(band, self._outcome, ax, color)
        if at_risk_counts:
            draw_at_risk([(label, self._outcome, color)], ax)
        return ax

    def _read(self, X: Any, y: Any, sample_weight: Any) -> Outcome:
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

    def _prepare(self, outcome: Outcome, X: Any) -> RiskTable:
        return build_risk_table(outcome, self.start_time, self.tau)

    def _warn_about_data(self, table: RiskTable) -> None:
        warn_about_thin_data(table.outcome, table.start, table.tau, self.tau is not None)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # The values in X are never read.
        tags.input_tags.allow_nan = tags.input_tags.sparse = tags.input_tags.string = True
        tags.no_validation = True
        return tags
