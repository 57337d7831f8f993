"""Bands for current-status data, in which each subject is examined only once.

Each group's band comes from exact binomial limits (Clopper and Pearson 1934) over blocks of
subjects. Areas, quantiles and contrasts follow from those bands by monotonicity, without
resampling.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._curves import Estimate, Quantity, to_hazard
from .._engine._run import Run
from .._engine._settings import Settings
from .._inference import Contrast, Limits
from .._inference._contrast import area_under_steps, difference, estimates_at, steps_of
from .._inference._current_status import Blocks
from .._support._typing import Floats
from ..adapters._outcome import Outcome
from ._band import Band
from ._curve_check import CurveCheck, check_curve, first_true
from ._curve_set import CurveSet, JointBands
from ._derived import as_band
from ._fit import Builder, CurveFit
from ._monotone import rises_with

_LARGEST_CRITICAL_VALUE = 23.0  # -log of the smallest p-value, 1e-10


@dataclass(frozen=True, eq=False)
class CurrentStatusFit(CurveFit):
    """A fit to current-status data, whose critical value is ``-log(1 - level)``."""

    @classmethod
    def of_visits(
        cls, outcome: Outcome, settings: Settings, run: Run, build: Builder, tau: float
    ) -> CurveFit:
        """Fit the band to an outcome with one examination per subject."""
        [curve] = build(settings.scale, tau).curves
        band = _band(Blocks(outcome), curve, settings, -math.log1p(-settings.level))
        return cls(outcome, settings, run, build, curve, band, None)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.outcome)

    def check(self, hypothesis: Any, limit: str = "both") -> CurveCheck:
        def band_for(critical_value: float) -> Band:
            return _band(self.blocks, self.curve, self.settings, critical_value)

        return check_curve(self.curve, self.band, band_for, _p_value, hypothesis, limit)

    def _derived(self, pointwise: bool, of_area: bool) -> Band:
        return self._from_band(pointwise, of_area)


@dataclass(frozen=True, eq=False)
class CurrentStatusSet(CurveSet):
    """A set of current-status fits, which share the error rate by Bonferroni's rule."""

    def shaped(
        self, contrasts: Sequence[Contrast], quantity: Quantity, pointwise: bool, of_areas: bool
    ) -> JointBands:
        n_groups = len({index for each in contrasts for index in each.members})
        found = [self._limits(each, n_groups, of_areas) for each in contrasts]
        return self._joint_bands(found, quantity, pointwise)

    def fixed_width(self, pairs: Sequence[tuple[int, int]]) -> JointBands:
        contrasts = [Contrast(pair, difference, self.end_of(pair), 0) for pair in pairs]
        return self.shaped(contrasts, self.first.curve.quantity.difference, False, False)

    def quantile_differences(
        self, pairs: Sequence[tuple[int, int]], shares: Floats, pointwise: bool
    ) -> Floats:
        settings, found = replace(self.first.settings, side="both"), []
        critical_value = math.log(len(self.fits) / (1 - settings.level))
        for fit in self.fits.values():
            assert isinstance(fit, CurrentStatusFit)
            band = _band(fit.blocks, fit.curve, settings, critical_value)
            found.append(replace(fit, band=band).quantiles(shares))
        lower = np.array([found[b].lower - found[a].upper for a, b in pairs])
        upper = np.array([found[b].upper - found[a].lower for a, b in pairs])
        is_open = np.array([self.side == "upper", self.side == "lower"])[:, None, None]
        return np.where(is_open, [[[-np.inf]], [[np.inf]]], [lower, upper])

    def _limits(self, contrast: Contrast, n_groups: int, of_areas: bool) -> Limits:
        """Return a contrast's limits, by evaluating it at the extremes of its groups' bands."""
        fits = [list(self.fits.values())[index] for index in contrast.members]
        curves = [fit.curve for fit in fits]
        blocks = [fit.blocks for fit in fits if isinstance(fit, CurrentStatusFit)]
        time = _steps(blocks, curves, contrast.end)
        rises = rises_with(contrast, curves, of_areas)[:, None]

        def limits_for(critical_value: float) -> list[Floats]:
            # With more than two groups, one-sided contrasts may need both limits of a group.
            n_sides = 1 + (self.side == "both" or n_groups > 2)
            tail = math.exp(-critical_value) / n_groups / n_sides
            ends = np.array([_reported(b, curves[0], time, tail) for b in blocks])
            if of_areas:
                ends = area_under_steps(ends, time)
            limits = []
            for sign, other in ((-1, "upper"), (1, "lower")):
                with np.errstate(all="ignore"):
                    outer = np.where(rises == (sign > 0), ends[:, 1], ends[:, 0])
                    limit = contrast.function(list(outer))
                limits.append(
                    np.where(np.isnan(limit) | (self.side == other), sign * np.inf, limit)
                )
            return limits

        def holds_null(critical_value: float) -> bool:
            lower, upper = limits_for(critical_value)
            return bool(np.all((lower <= (contrast.null or 0)) & ((contrast.null or 0) <= upper)))

        p_value, critical_value = None, -math.log1p(-self.first.settings.level)
        if contrast.null is not None:
            p_value = _p_value(first_true(holds_null, 0.0, _LARGEST_CRITICAL_VALUE))
        with np.errstate(all="ignore"):
            estimate = contrast.function(estimates_at(curves, time, of_areas))
        lower, upper = limits_for(critical_value)
        return Limits(time, estimate, lower, upper, critical_value, p_value)


def _p_value(critical_value: float) -> float:
    return math.exp(-min(critical_value, _LARGEST_CRITICAL_VALUE))


def _steps(blocks: Sequence[Blocks], curves: Sequence[Estimate], end: float) -> Floats:
    """Return the times up to `end` at which any estimate or limit steps."""
    time = np.unique(np.concatenate([steps_of(curves, end), *(each.steps for each in blocks)]))
    return time[time <= end]


def _reported(blocks: Blocks, curve: Estimate, time: Floats, tail: float) -> list[Floats]:
    """Return the lower and upper limits on the curve's scale, with error rate `tail` for each."""
    lower, upper = blocks.limits(time, tail)
    if curve.quantity.is_complement:
        return [1 - upper, 1 - lower]
    with np.errstate(divide="ignore"):
        return [
            each if curve.quantity.is_probability else to_hazard(each) for each in (lower, upper)
        ]


def _band(blocks: Blocks, curve: Estimate, settings: Settings, critical_value: float) -> Band:
    """Return one group's band, whose error rate is ``exp(-critical_value)``."""
    time, side = _steps([blocks], [curve], curve.tau), settings.side
    lower, upper = _reported(
        blocks, curve, time, math.exp(-critical_value) / (1 + (side == "both"))
    )
    limits = Limits(time, curve.reported_at(time), lower, upper, critical_value)
    if side != "both":
        open_end = np.full(len(time), np.inf)
        limits = (
            limits._replace(upper=open_end) if side == "lower" else limits._replace(lower=-open_end)
        )
    return as_band(limits, curve, curve.quantity, settings.level, side, pointwise=False)
