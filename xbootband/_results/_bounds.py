"""Bands for the true curve when event times are rounded or interval-censored.

Each event is known only to lie in an interval. Placing every event at the early end of its
interval, or at the late end, gives two ordinary samples whose curves bound the true one. The lower
limit comes from the fit with the lower curve, and the upper limit from the other.
"""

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
    """A fit whose band has the lower limit of the fit `low` and the upper limit of `high`."""

    low: CurveFit
    high: CurveFit

    def quantiles(self, probability: ArrayLike, pointwise: bool = False) -> QuantileIntervals:
        """Return quantile intervals, moving a lower limit just after a left endpoint onto it."""
        found = super().quantiles(probability, pointwise)
        left, right = intervals_of(self.outcome, self.curve.start)
        ends = np.union1d(left, self.curve.start)
        before = ends[ends.searchsorted(found.lower, side="right") - 1]
        is_instant = found.lower - before <= 2 * INSTANT * (right - left).max()
        return replace(found, lower=np.where(is_instant, before, found.lower))

    def check(self, hypothesis: Any, limit: str = "both") -> CurveCheck:
        """Check a curve against the lower limit of `low` and the upper limit of `high`."""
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
    """A set of `BoundsFit` curves, whose contrasts take each limit from a one-sided band.

    The upper limit uses whichever bounding fit of each group makes the contrast largest, and the
    lower limit whichever makes it smallest.
    """

    plan: Plan

    def shaped(
        self, contrasts: Sequence[Contrast], quantity: Quantity, pointwise: bool, of_areas: bool
    ) -> JointBands:
        def infer(ends: CurveSet, of_ends: Sequence[Contrast]) -> JointBands:
            return ends.shaped(of_ends, quantity, pointwise, of_areas)

        return self._outermost(contrasts, infer, of_areas)

    def fixed_width(self, pairs: Sequence[tuple[int, int]]) -> JointBands:
        def infer(ends: CurveSet, of_ends: Sequence[Contrast]) -> JointBands:
            return ends.fixed_width([(each.members[0], each.members[1]) for each in of_ends])

        contrasts = [Contrast(pair, difference, self.end_of(pair)) for pair in pairs]
        return self._outermost(contrasts, infer, of_areas=False)

    def quantile_differences(
        self, pairs: Sequence[tuple[int, int]], shares: Floats, pointwise: bool
    ) -> Floats:
        # A quantile comes later as survival rises, and as a risk falls.
        rises = np.array([False, True]) == self.first.curve.quantity.is_complement
        found = [
            ends.quantile_differences([(a, b) for a, b in positions], shares, pointwise)
            for ends, positions in self._outer_ends(pairs, [rises] * len(pairs))
        ]
        return np.array([found[0][0], found[-1][1]])

    def _outermost(
        self,
        contrasts: Sequence[Contrast],
        infer: Callable[[CurveSet, Sequence[Contrast]], JointBands],
        of_areas: bool,
    ) -> JointBands:
        """Return bands whose limits come from applying `infer` to the extreme bounding fits.

        The p-values of the two sides are combined by Bonferroni's rule.
        """
        fits, level = list(self.fits.values()), self.first.settings.level
        curves = [[fits[index].curve for index in each.members] for each in contrasts]
        rises = [rises_with(*each, of_areas) for each in zip(contrasts, curves, strict=True)]
        by_side = [
            infer(ends, [c._replace(members=m) for c, m in zip(contrasts, positions, strict=True)])
            for ends, positions in self._outer_ends([each.members for each in contrasts], rises)
        ]
        bands = zip(by_side[0].bands, by_side[-1].bands, curves, contrasts, strict=True)
        joined = (
            _joined(low, high, estimates, c.function, of_areas) for low, high, estimates, c in bands
        )
        p_values = np.min([joint.p_values for joint in by_side], axis=0) * len(by_side)
        return JointBands(
            [replace(band, confidence_level=level, side=self.side) for band in joined],
            np.minimum(p_values, 1).tolist(),
        )

    def _outer_ends(
        self, members: Sequence[Sequence[int]], rises: Sequence[Array]
    ) -> Iterator[tuple[CurveSet, list[list[int]]]]:
        """Yield, for each limit, the bounding fits to use and each contrast's positions in them.

        `members` lists each contrast's groups, and `rises` says whether the contrast increases with
        each of them. Two limits share the error rate equally.
        """
        fits, settings = list(self.fits.values()), self.first.settings
        sides = ["lower", "upper"] if self.side == "both" else [self.side]
        settings = replace(settings, level=1 - (1 - settings.level) / len(sides))
        for side in sides:
            wanted = [
                list(zip(groups, (rising == (side == "upper")).tolist(), strict=True))
                for groups, rising in zip(members, rises, strict=True)
            ]
            keys = sorted({key for needed in wanted for key in needed})
            ends: dict[Hashable, CurveFit] = {
                (index, is_high): replace(_end(fits[index], is_high), settings=settings)
                for index, is_high in keys
            }
            curves = side_by_side(ends, replace(self.plan, side=side))
            yield curves, [list(map(keys.index, needed)) for needed in wanted]


def coarse_fit(
    ends: Sequence[CurveFit],
    rows: Outcome,
    settings: Settings,
    run: Run,
    build: Builder,
    tau: float,
) -> CurveFit:
    """Return the fit for rounded, interval-censored or current-status data.

    `ends` holds the fits at the early and late ends of the intervals, and is empty for
    current-status data. `build` makes the point estimate.
    """
    if not ends:
        return CurrentStatusFit.of_visits(rows, settings, run, build, tau)
    [curve] = build(settings.scale, tau).curves
    high, low = ends[:: curve.quantity.direction]
    band = _joined(low.band, high.band, [curve], itemgetter(0), of_areas=False)
    parts = rows, settings, run, build, curve, band, high.statistics
    return BoundsFit(*parts, version=high.version, low=low, high=high)


def with_bounds(curves: CurveSet, plan: Plan) -> CurveSet:
    """Return `curves` as the subclass of `CurveSet` that suits its kind of censoring."""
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
    """Return a band with the lower limit of `low` and the upper limit of `high`.

    Its estimate is `function` of the `curves`, or of their areas. The limits are widened where
    needed to contain it.
    """
    time = np.unique(np.concatenate([low.time, high.time, steps_of(curves, high.time[-1])]))
    time = time[time >= max(low.time[0], high.time[0])]
    with np.errstate(all="ignore"):  # a ratio may be 0 / 0
        estimate = function(estimates_at(curves, time, of_areas))
    lower = np.fmin(values_at(low, time)["lower"], estimate)
    upper = np.fmax(values_at(high, time)["upper"], estimate)
    return replace(high, time=time, estimate=estimate, lower=lower, upper=upper)
