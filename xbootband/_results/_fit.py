"""One fitted curve: all that predictions, summaries, plots and comparisons read."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from .._curves import Estimate, Process, quantity_named
from .._curves._readings import Area, Steps
from .._engine._calibration import Calibration, calibrate
from .._engine._law import BootstrapLaw
from .._engine._run import Run
from .._engine._settings import Settings
from .._risk._units import Units
from .._storage import Plain
from .._support._records import as_dict
from .._support._typing import Floats, Times
from ..adapters._outcome import Outcome
from ._band import Band, band_at
from ._derived import Deriver
from ._limits import band_at_level


class Builder(Protocol):
    """Makes a fit's process again: on any scale, to any end, and on units that others share."""

    def __call__(self, scale: str, tau: float | str, units: Units | None = None) -> Process: ...


@dataclass(frozen=True, eq=False)
class CurveFit:
    """The band is made at the fit; all else when first asked for, from the same seed."""

    outcome: Outcome
    settings: Settings
    run: Run
    build: Builder
    curve: Estimate
    band: Band
    statistics: Floats | None  # None where the law needs no resampling
    # Where a stratum's follow-up ends before the sample's: that end, and the tau that was wanted.
    follow_up_end: float = np.inf
    asked_tau: float = 0.0

    @classmethod
    def of(
        cls,
        calibration: Calibration,
        outcome: Outcome,
        settings: Settings,
        run: Run,
        build: Builder,
    ) -> "CurveFit":
        band = band_at_level(calibration, settings.level)
        return cls(outcome, settings, run, build, calibration.curve, band, calibration.statistics)

    @cached_property
    def calibration(self) -> Calibration:
        settings = self.settings
        if self.statistics is not None:
            return Calibration(self.curve, settings.calibrator, BootstrapLaw(self.statistics))
        process = self.build(settings.scale, self.curve.tau)
        [[calibration]] = calibrate(process, [settings.calibrator], self.run, settings.side)
        return calibration

    @cached_property
    def whole_curve(self) -> Estimate:
        """The estimate to the end of follow-up, wherever the band ends."""
        if self.curve.tau >= self.outcome.time.max():
            return self.curve
        return self.build(self.curve.quantity.own_scale, "last").curves[0]

    def band_at(self, t: Times | None = None, pointwise: bool = False) -> Band:
        return band_at(
            self._pointwise if pointwise else self.band, t, self.outcome.clock, self.asked_tau
        )

    def restricted_mean_at(self, t: Times | None = None, pointwise: bool = False) -> Band:
        return band_at(
            self._pointwise_area if pointwise else self._area, t, self.outcome.clock, self.asked_tau
        )

    @cached_property
    def _pointwise(self) -> Band:
        return self._deriver().pointwise(Steps).bands[0]

    @cached_property
    def _area(self) -> Band:
        if not self.curve.has_events:  # the bound for no event holds at all times at once
            return replace(self._pointwise_area, pointwise=False)
        return self._deriver().local_width(Area).bands[0]

    @cached_property
    def _pointwise_area(self) -> Band:
        return self._deriver().pointwise(Area).bands[0]

    def _deriver(self) -> Deriver:
        curve, settings = self.curve, self.settings
        process = self.build(curve.quantity.own_scale, curve.tau)
        return Deriver(process, [(0,)], [curve.tau], self.run, settings.level, settings.side)

    def stored(self) -> Plain:
        """Plain data and public objects. The owner stores what `build` needs."""
        curve = as_dict(self.curve) | {"quantity": self.curve.quantity.name}
        del curve["clock"]
        return {
            "outcome": as_dict(self.outcome),
            "settings": as_dict(self.settings),
            "entropy": self.run.entropy,
            "curve": curve,
            "band": self.band,
            "statistics": self.statistics,
        }

    @classmethod
    def restore(cls, stored: Plain, build: Builder) -> "CurveFit":
        outcome, settings = Outcome(**stored["outcome"]), Settings(**stored["settings"])
        known = {"quantity": quantity_named(stored["curve"]["quantity"]), "clock": outcome.clock}
        run = Run(settings.resampler, settings.n_resamples, stored["entropy"])
        curve = Estimate(**stored["curve"] | known)
        return cls(outcome, settings, run, build, curve, stored["band"], stored["statistics"])
