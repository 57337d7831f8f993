"""Results for the true curve, from ticks or visits. Each limit is from one of two ordinary fits."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._curves import Estimate, Quantity
from .._engine._run import Run
from .._engine._settings import Settings
from .._inference import Contrast
from .._inference._contrast import difference, estimates_at, steps_of
from .._risk._bounds import INSTANT, intervals_of
from .._support._records import as_dict
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._band import Band, values_at
from ._current_status import CurrentStatusFit, CurrentStatusSet
from ._curve_check import CurveCheck
from ._curve_set import CurveSet, JointBands, side_by_side
from ._fit import Builder, CurveFit
from ._monotone import rises_with
from ._plan import Plan
from ._quantiles import QuantileIntervals


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundsFit(CurveFit):
    """An estimate, with the lower limit of `low` and the upper limit of `high`."""

    low: CurveFit
    high: CurveFit

    def quantiles(self, probability: ArrayLike, pointwise: bool = False) -> QuantileIntervals:
        """A lower limit is an interval's left end, not the instant after it."""
        found = super().quantiles(probability, pointwise)
        left, right = intervals_of(self.outcome, self.curve.start)
        ends = np.union1d(left, self.curve.start)
        before = ends[ends.searchsorted(found.lower, side="right") - 1]
        is_instant = found.lower - before <= 2 * INSTANT * (right - left).max()
        return replace(found, lower=np.where(is_instant, before, found.lower))

    def check(self, hypothesis: Any, limit: str = "both") -> CurveCheck:
        checks = [self.low.check(hypothesis, "lower"), self.high.check(hypothesis, "upper")]
        first = min(checks, key=lambda each: np.inf if each.inside else each.first_exit or 0.0)
        return replace(first, p_value=min(each.p_value for each in checks))

    def _derived(self, pointwise: bool, of_area: bool) -> Band:
        low, high = (
            fit.restricted_mean_at(None, pointwise) if of_area else fit.band_at(None, pointwise)
            for fit in (self.low, self.high)
        )
        return _joined(low, high, [self.curve], itemgetter(0), of_area)

    @property
    def ends(self) -> Sequence[CurveFit]:
        return (self.high, self.low)[:: self.curve.quantity.direction]


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundsSet(CurveSet):
    """A contrast's upper limit is a one-sided one, from the ends that make it largest."""

    plan: Plan

    def shaped(
        self, contrasts: Sequence[Contrast], quantity: Quantity, pointwise: bool, of_areas: bool
    ) -> JointBands:
        def infer(ends: CurveSet, own: Sequence[Contrast]) -> JointBands:
            return ends.shaped(own, quantity, pointwise, of_areas)

        return self._outermost(contrasts, infer, of_areas)

    def fixed_width(self, pairs: Sequence[tuple[int, int]]) -> JointBands:
        def infer(ends: CurveSet, own: Sequence[Contrast]) -> JointBands:
            return ends.fixed_width([(each.members[0], each.members[1]) for each in own])

        contrasts = [Contrast(pair, difference, self.end_of(pair)) for pair in pairs]
        return self._outermost(contrasts, infer, of_areas=False)

    def quantile_differences(
        self, pairs: Sequence[tuple[int, int]], shares: Floats, pointwise: bool
    ) -> Floats:
        # A quantile comes later as survival rises, and as a risk falls.
        rises = np.array([False, True]) == self.first.curve.quantity.is_complement
        found = [
            ends.quantile_differences([(a, b) for a, b in own], shares, pointwise)
            for ends, own in self._outer_ends(pairs, [rises] * len(pairs))
        ]
        return np.array([found[0][0], found[-1][1]])

    def _outermost(
        self,
        contrasts: Sequence[Contrast],
        infer: Callable[[CurveSet, Sequence[Contrast]], JointBands],
        of_areas: bool,
    ) -> JointBands:
        fits, level = list(self.fits.values()), self.first.settings.level
        curves = [[fits[index].curve for index in each.members] for each in contrasts]
        rises = [rises_with(*each, of_areas) for each in zip(contrasts, curves, strict=True)]
        families = [
            infer(ends, [c._replace(members=m) for c, m in zip(contrasts, own, strict=True)])
            for ends, own in self._outer_ends([each.members for each in contrasts], rises)
        ]
        bands = zip(families[0].bands, families[-1].bands, curves, contrasts, strict=True)
        joined = (_joined(low, high, own, c.function, of_areas) for low, high, own, c in bands)
        p_values = np.min([family.p_values for family in families], axis=0) * len(families)
        return JointBands(
            [replace(band, confidence_level=level, side=self.side) for band in joined],
            np.minimum(p_values, 1).tolist(),
        )

    def _outer_ends(
        self, members: Sequence[Sequence[int]], rises: Sequence[Array]
    ) -> Iterator[tuple[CurveSet, list[list[int]]]]:
        """For each limit: the ends that give it, and each contrast's members among them."""
        fits, settings = list(self.fits.values()), self.first.settings
        sides = ["lower", "upper"] if self.side == "both" else [self.side]
        settings = replace(settings, level=1 - (1 - settings.level) / len(sides))
        for side in sides:
            wanted = [
                list(zip(own, (rising == (side == "upper")).tolist(), strict=True))
                for own, rising in zip(members, rises, strict=True)
            ]
            keys = sorted({key for own in wanted for key in own})
            ends: dict[Hashable, CurveFit] = {
                (index, is_high): replace(_end(fits[index], is_high), settings=settings)
                for index, is_high in keys
            }
            curves = side_by_side(ends, replace(self.plan, side=side))
            yield curves, [list(map(keys.index, own)) for own in wanted]


def coarse_fit(
    ends: Sequence[CurveFit],
    rows: Outcome,
    settings: Settings,
    run: Run,
    build: Builder,
    tau: float,
) -> CurveFit:
    """`ends` are the early and the late fit, if there are any, and `build` makes the estimate."""
    if not ends:
        return CurrentStatusFit.of_visits(rows, settings, run, build, tau)
    [curve] = build(settings.scale, tau).curves
    high, low = ends[:: curve.quantity.direction]
    band = _joined(low.band, high.band, [curve], itemgetter(0), of_areas=False)
    parts = rows, settings, run, build, curve, band, high.statistics
    return BoundsFit(*parts, version=high.version, low=low, high=high)


def with_bounds(curves: CurveSet, plan: Plan) -> CurveSet:
    if isinstance(curves.first, CurrentStatusFit):
        return CurrentStatusSet(**as_dict(curves))
    if isinstance(curves.first, BoundsFit):
        return BoundsSet(**as_dict(curves), plan=plan)
    return curves


def _end(fit: CurveFit, is_high: bool) -> CurveFit:
    assert isinstance(fit, BoundsFit)
    return fit.high if is_high else fit.low


def _joined(
    low: Band,
    high: Band,
    curves: Sequence[Estimate],
    function: Callable[[Sequence[Floats]], Floats],
    of_areas: bool,
) -> Band:
    time = np.unique(np.concatenate([low.time, high.time, steps_of(curves, high.time[-1])]))
    time = time[time >= max(low.time[0], high.time[0])]
    with np.errstate(all="ignore"):  # a ratio may be 0 / 0
        estimate = function(estimates_at(curves, time, of_areas))
    lower = np.fmin(values_at(low, time)["lower"], estimate)
    upper = np.fmax(values_at(high, time)["upper"], estimate)
    return replace(high, time=time, estimate=estimate, lower=lower, upper=upper)
