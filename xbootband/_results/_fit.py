"""`CurveFit`, the fitted curve that predictions, summaries, plots and comparisons all read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._calibrators._local_level import follows_risk_set
from .._curves import Estimate, Process, quantity_named
from .._engine._calibration import Calibration, calibrate
from .._engine._null_distribution import BootstrapDistribution
from .._engine._run import Run
from .._engine._settings import Settings
from .._inference import Contrast, Limits, envelope_limits
from .._inference._contrast import area_under_steps
from .._risk._units import Units
from .._storage import Plain
from .._support._records import as_dict
from .._support._typing import Floats, Times
from .._support._version import __version__
from ..adapters._outcome import Outcome
from ._band import Band, band_at
from ._curve_check import CurveCheck, check_curve, picture_of
from ._derived import as_band, warn_about_unreliable_limits
from ._limits import band_at_level, band_for
from ._quantiles import QuantileIntervals, quantile_intervals


class Builder(Protocol):
    """A function that rebuilds a fit's process on a given scale, up to a given `tau`.

    `units` are the resampling units, if the fit shares them with other groups.
    """

    def __call__(self, scale: str, tau: float | str, units: Units | None = None) -> Process: ...


@dataclass(frozen=True, eq=False)
class CurveFit:
    """One estimated curve with its band, and the data and settings that produced them.

    The band is computed when fitting. Everything else is computed on first use, from the same seed.
    """

    outcome: Outcome
    settings: Settings
    run: Run
    build: Builder
    curve: Estimate
    band: Band
    statistics: Floats | None  # None if the null distribution needs no resampling
    # If a stratum's follow-up ends before the sample's, these are that end and the requested tau.
    follow_up_end: float = np.inf
    asked_tau: float = 0.0
    version: str | None = __version__  # of the package; None if it was stored before format 4

    @classmethod
    def of(
        cls,
        calibration: Calibration,
        outcome: Outcome,
        settings: Settings,
        run: Run,
        build: Builder,
    ) -> "CurveFit":
        """Return the fit whose band `calibration` gives at the confidence level of `settings`."""
        band = band_at_level(calibration, settings.level)
        return cls(outcome, settings, run, build, calibration.curve, band, calibration.statistics)

    @cached_property
    def calibration(self) -> Calibration:
        """The band's calibration, rebuilt from the stored statistics or else computed again."""
        settings = self.settings
        if self.statistics is not None:
            calibration = Calibration(
                self.curve, settings.calibrator, BootstrapDistribution(self.statistics)
            )
            if follows_risk_set(settings.calibrator):
                sizes = self.build(settings.scale, self.curve.tau).one_event(0)
                calibration = replace(calibration, one_event=sizes)
        else:
            process = self.build(settings.scale, self.curve.tau)
            [[calibration]] = calibrate(process, [settings.calibrator], self.run, settings.side)
        if self.version is None:  # a band from before format 4 steps at the events alone
            return replace(calibration, one_event=None)
        return calibration

    @cached_property
    def whole_curve(self) -> Estimate:
        """The estimate to the end of follow-up, wherever the band ends."""
        if self.curve.tau >= self.outcome.time.max():
            return self.curve
        return self.build(self.curve.quantity.own_scale, "last").curves[0]

    @property
    def ends(self) -> Sequence["CurveFit"]:
        """The fits at the intervals' early and late ends, for rounded or interval-censored data."""
        return ()

    def band_at(self, t: Times | None = None, pointwise: bool = False) -> Band:
        band = self._derived(True, False) if pointwise else self.band
        return band_at(band, t, self.outcome.clock, self.asked_tau)

    def restricted_mean_at(self, t: Times | None = None, pointwise: bool = False) -> Band:
        return band_at(self._derived(pointwise, True), t, self.outcome.clock, self.asked_tau)

    def quantiles(self, probability: ArrayLike, pointwise: bool = False) -> QuantileIntervals:
        whole = self.whole_curve
        known = whole.time <= self.follow_up_end
        steps = whole.time[known], whole.point[known]
        return quantile_intervals(self.band_at(None, pointwise), whole.start, steps, probability)

    def check(self, hypothesis: Any, limit: str = "both") -> CurveCheck:
        """Check a hypothesised curve against both limits, or the "lower" or "upper" one."""
        trial = partial(band_for, self.calibration, level=self.settings.level)
        distribution = self.calibration.distribution
        minds_ties = not self.outcome.is_coarse
        return check_curve(
            self.curve, self.band, trial, distribution.p_value, hypothesis, limit, minds_ties
        )

    def check_with_picture(self, hypothesis: Any) -> CurveCheck:
        """Check a curve as `check` does, and keep what the result's `plot` draws."""
        check = self.check(hypothesis)
        panel = picture_of(self.curve, self.band, hypothesis, self.outcome.clock.label)
        return replace(check, _panel=panel)

    def _derived(self, pointwise: bool, of_area: bool) -> Band:
        """Return pointwise limits for the curve, or limits for its area, at every step."""
        if (pointwise, of_area) in self._bands:
            return self._bands[pointwise, of_area]
        if not (curve := self.curve).has_events:
            return self._from_band(pointwise, of_area)
        process = self.build("hazard", curve.tau)
        level, side = self.settings.level, self.settings.side
        itself = Contrast([0], itemgetter(0), curve.tau)
        warn_about_unreliable_limits(process, pointwise, of_area)
        [limits] = envelope_limits(process, [itself], self.run, level, side, pointwise, of_area)
        band = self._as_band(limits, pointwise, of_area)
        return self._bands.setdefault((pointwise, of_area), band)

    def _from_band(self, pointwise: bool, of_area: bool) -> Band:
        """Derive the limits from the band itself, for exact bounds that need no resampling."""
        band = self.band
        values = np.array([band.estimate, band.lower, band.upper])
        if of_area:
            values = area_under_steps(values, band.time)
        limits = Limits(band.time, values[0], values[1], values[2], float(band.critical_value))
        return self._as_band(limits, pointwise, of_area)

    def _as_band(self, limits: Limits, pointwise: bool, of_area: bool) -> Band:
        quantity, settings = self.curve.quantity, self.settings
        quantity = quantity.area if of_area else quantity
        return as_band(limits, self.curve, quantity, settings.level, settings.side, pointwise)

    @cached_property
    def _bands(self) -> dict[tuple[bool, bool], Band]:
        """The cache of `_derived`, keyed by ``(pointwise, of_area)``."""
        return {}

    def stored(self) -> Plain:
        """Return the state to pickle, as plain data and public objects.

        The estimator that owns this fit stores what `build` needs.
        """
        curve = as_dict(self.curve) | {"quantity": self.curve.quantity.name}
        del curve["clock"]
        return {
            "outcome": as_dict(self.outcome),
            "settings": as_dict(self.settings),
            "entropy": self.run.entropy,
            "curve": curve,
            "band": self.band,
            "statistics": self.statistics,
            "version": self.version,
        }

    @classmethod
    def restore(cls, stored: Plain, build: Builder) -> "CurveFit":
        """Rebuild a fit from the state that `stored` returned."""
        outcome, settings = Outcome(**stored["outcome"]), Settings(**stored["settings"])
        known: Plain = {
            "quantity": quantity_named(stored["curve"]["quantity"]),
            "clock": outcome.clock,
        }
        run = Run(settings.resampler, settings.n_resamples, stored["entropy"])
        fields: Plain = stored["curve"] | known
        fields.pop("is_uneven_at_end", None)  # only format 2 stored this
        curve = Estimate(**fields)
        results = stored["band"], stored["statistics"]
        return cls(outcome, settings, run, build, curve, *results, version=stored["version"])
