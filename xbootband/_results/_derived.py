"""Bands derived from the curves of one process: areas, contrasts and pointwise limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from .._calibrators._reach import Reach, joined, lowest_ratio
from .._calibrators._shaped import ShapedCalibrator
from .._curves import Process, Quantity
from .._curves._contrast import Combination, Contrasts
from .._curves._readings import Area, Reading, Steps
from .._engine._law import BootstrapLaw
from .._engine._run import Run
from .._engine._statistics import resample_laws
from .._risk._thinness import INFORMATIVE_SIZES, THIN_START, has_informative_sizes, has_thin_start
from .._support._errors import warn
from .._support._typing import Floats
from ._band import Band
from ._spreads import Spread, signs_of, spreads_of

# The normal scores at which limits give a band its shape: near a 95% band's own, so that the
# calibrated multiplier is near 1. An area is smoother than a curve, and needs less.
_SHAPE_SCORE = {Steps: 2.8, Area: 2.4}


class Family(NamedTuple):
    """Bands that hold jointly, each with the p-value for its null value."""

    bands: list[Band]
    p_values: list[float]


@dataclass(frozen=True)
class Deriver:
    """Each of `members` is ``(curve,)`` or ``(first, second)``, by position in the process."""

    process: Process
    members: Sequence[tuple[int, ...]]
    ends: Sequence[float]
    run: Run
    level: float
    side: str = "both"
    is_dependent: bool = False
    steps_together: bool = False

    def fixed_width(self) -> Family:
        """Differences whose bands have one width throughout."""
        readings, sums = self._readings(Steps), []
        for first, second in readings:
            ones = np.ones_like(first.time)
            sums.append(Reach(second.reported - first.reported, ones, ones))
        # As in Tukey and Kramer's method, the pairs' widths differ by their sizes alone. Widths
        # from each pair's own spread are noisy, and reject too often.
        sizes = np.sqrt([sum(1 / each.curve.n_subjects for each in pair) for pair in readings])
        signs = [signs_of(pair) for pair in readings]
        return self._calibrated(readings, sums, signs, sizes / sizes[0])[0]

    def local_width(self, reading: type[Reading]) -> Family:
        """Curves or differences whose bands are narrow where the data are sure."""
        if reading is Area:
            self._warn_about_thin_data("a restricted mean")
        spreads = self._spreads(reading)
        readings = [spread.readings for spread in spreads]
        sums = [
            _sum(spread.reaches(_SHAPE_SCORE[reading], 1), signs_of(each), spread.correlation)
            for spread, each in zip(spreads, readings, strict=True)
        ]
        return self._calibrated(readings, sums, [signs_of(each) for each in readings])[0]

    def ratios(self) -> Family:
        """All the ratios ``r`` for which the local band of ``second - r * first`` holds zero."""
        spreads = self._spreads(Steps)
        reaches = [spread.reaches(_SHAPE_SCORE[Steps], 1) for spread in spreads]
        # Calibrated at the ratio of the centres of the limits, which is never 0 over 0.
        weights = [[-_centre(second), _centre(first)] for first, second in reaches]
        sums = [
            _sum(r, w, s.correlation) for r, w, s in zip(reaches, weights, spreads, strict=True)
        ]
        _, factors = self._calibrated([spread.readings for spread in spreads], sums, weights)
        # The multiplier goes on the score, since a ratio feels the smallest limits keenly.
        bands = [
            self._ratio_band(spread, spread.reaches(factor * _SHAPE_SCORE[Steps], 1), factor)
            for spread, factor in zip(spreads, factors, strict=True)
        ]
        return Family(bands, [])

    def pointwise(self, reading: type[Reading], as_ratio: bool = False) -> Family:
        """Limits for each time and each member alone."""
        self._warn_about_thin_data("pointwise limits")
        tail = (1 - self.level) / (2 if self.side == "both" else 1)
        bands = []
        for spread in self._spreads(reading):
            freedom = self._pooled([each.pointwise_freedom for each in spread.readings])
            score = -float(stdtrit(freedom, tail) if np.isfinite(freedom) else ndtri(tail))
            has_events = any(each.curve.has_events for each in spread.readings)
            reaches = spread.reaches(score, 0.5 if has_events else 1)
            if as_ratio:
                bands.append(self._ratio_band(spread, reaches, score, pointwise=True))
            else:
                total = _sum(reaches, signs_of(spread.readings), spread.correlation)
                bands.append(self._sum_band(spread.readings, total, score, pointwise=True))
        return Family(bands, [])

    def _warn_about_thin_data(self, what: str) -> None:
        tables, remedy = self.process.tables, "the local-level band for the curve itself."
        if any(map(has_thin_start, tables)):
            warn(
                f"{THIN_START}, so {what} may cover too rarely. Set start_time to where more are "
                f"at risk, or use {remedy}"
            )
        if any(map(has_informative_sizes, tables)):
            warn(f"{INFORMATIVE_SIZES}, so {what} may cover too rarely. Use {remedy}")

    def _readings(self, reading: type[Reading]) -> list[list[Reading]]:
        result: list[list[Reading]] = []
        for indices, end in zip(self.members, self.ends, strict=True):
            curves = [self.process.curves[index] for index in indices]
            time = reading.grid(curves, end)
            result.append([reading(curve, time) for curve in curves])
        return result

    def _spreads(self, reading: type[Reading]) -> list[Spread]:
        readings = self._readings(reading)
        return spreads_of(self.process, self.members, readings, self.run, self.is_dependent)

    def _calibrated(
        self,
        readings: list[list[Reading]],
        sums: list[Reach],
        weights: list[list[Floats]],
        units: Floats | None = None,
    ) -> tuple[Family, list[float]]:
        combinations = [
            Combination(
                indices,
                pair,
                weight,
                reach=(total.below, total.above),
                side=self.side,
                degrees_of_freedom=self._pooled([each.degrees_of_freedom for each in pair]),
                steps_apart=not self.steps_together,
            )
            for indices, pair, total, weight in zip(
                self.members, readings, sums, weights, strict=True
            )
        ]
        contrasts = Contrasts(self.process, combinations)
        laws = resample_laws(contrasts, contrasts.curves, [ShapedCalibrator()], self.run)
        statistics = np.array([law.in_draw_order for [law] in laws])
        units = np.ones(len(laws)) if units is None else units
        law = BootstrapLaw((statistics / units[:, None]).max(axis=0))
        factors = (law.quantile(self.level) * units).tolist()
        bands = [
            self._sum_band(pair, total.scaled(factor), factor)
            for pair, total, factor in zip(readings, sums, factors, strict=True)
        ]
        p_values = [law.p_value(_distance(t) / unit) for t, unit in zip(sums, units, strict=True)]
        return Family(bands, p_values), factors

    def _pooled(self, degrees_of_freedom: list[float]) -> float:
        inverse = 1 / np.array(degrees_of_freedom)
        if not inverse.any():
            return np.inf
        # Satterthwaite's, with each variance taken as inverse to its number of units.
        return float(
            1 / inverse.max() if self.is_dependent else inverse.sum() ** 2 / (inverse**3).sum()
        )

    def _sum_band(
        self, readings: list[Reading], total: Reach, critical_value: float, pointwise: bool = False
    ) -> Band:
        quantity, cap = readings[0].curve.quantity, readings[0].cap
        quantity = quantity.area if isinstance(readings[0], Area) else quantity
        floor = np.zeros_like(cap)
        total = _with_heavier_unseen(total, readings, 0.5 if pointwise else 1)
        if len(readings) == 2:
            quantity, floor = quantity.difference, -cap
        lower = floor if self.side == "upper" else np.maximum(total.estimate - total.below, floor)
        upper = cap if self.side == "lower" else np.minimum(total.estimate + total.above, cap)
        point = readings[-1].point - (readings[0].point if len(readings) == 2 else 0)
        limits = point, np.minimum(lower, point), np.maximum(upper, point)
        return self._band(readings[0], quantity, limits, critical_value, pointwise)

    def _ratio_band(
        self, spread: Spread, reaches: list[Reach], critical_value: float, pointwise: bool = False
    ) -> Band:
        (first, second), reading = reaches, spread.readings[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate = second.estimate / first.estimate
            upper = 1 / lowest_ratio(first, second, spread.correlation)
        lower = lowest_ratio(second, first, spread.correlation)
        limits = estimate, np.fmin(lower, estimate), np.fmax(upper, estimate)
        return self._band(reading, reading.curve.quantity.ratio, limits, critical_value, pointwise)

    def _band(
        self,
        reading: Reading,
        quantity: Quantity,
        values: tuple[Floats, Floats, Floats],
        critical_value: float,
        pointwise: bool,
    ) -> Band:
        return Band(
            reading.time,
            *values,
            confidence_level=self.level,
            critical_value=critical_value,
            quantity=quantity.name,
            time_unit=reading.curve.clock.unit,
            side=self.side,
            pointwise=pointwise,
        )


def _centre(reach: Reach) -> Floats:
    return reach.estimate + (reach.above - reach.below) / 4


def _sum(reaches: list[Reach], weights: list[Floats], correlation: Floats) -> Reach:
    """Of one curve, or of a first with a negative weight and a second with a positive one."""
    if len(reaches) == 1:
        return reaches[0]
    (first, second), (minus, plus) = reaches, weights
    return Reach(
        plus * second.estimate + minus * first.estimate,
        below=joined(plus * second.below, -minus * first.above, correlation),
        above=joined(plus * second.above, -minus * first.below, correlation),
    )


def _with_heavier_unseen(total: Reach, readings: list[Reading], share: float) -> Reach:
    """An early event counts in an area ever after, so the room for it is added uncalibrated."""
    below, above = total.below, total.above
    for reading, sign in zip(readings, signs_of(readings), strict=True):
        if not isinstance(reading, Area):
            continue
        room = share * reading.heavier_unseen
        if (sign[0] > 0) == reading.curve.quantity.is_complement:
            below = below + room
        else:
            above = above + room
    return Reach(total.estimate, below, above)


def _distance(total: Reach) -> float:
    """The critical value at which the band first holds zero throughout."""
    reach = np.where(total.estimate > 0, total.below, total.above)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.abs(total.estimate) / reach, posinf=np.inf).max())
