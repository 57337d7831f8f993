"""Bands for the difference and the ratio of two groups' curves, by square-and-add.

Each curve gets gamma limits ``L`` and ``U`` at a normal quantile ``z``. The lower limit of
``S_1 - S_0`` is then

    S_1 - S_0 - sqrt(a² + b² - 2 r a b),    a = S_1 - L_1,    b = U_0 - S_0,

where ``r`` is the correlation of the two estimates (Newcombe, 1998; Zou and Donner, 2008). The
lower limit of the ratio is the ``R`` for which that of ``S_1 - R S_0`` is zero. The limits are a
smooth function of ``z``, so only the critical value is simulated. It is a quantile of the largest
standardised error, over normal multiplier paths.

The nodes are the times at which paths are drawn. An unseen event is a pseudo-event that allows for
the unknown curve's movement between observed events.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._calibrators._distributions import GammaDistribution
from .._curves import Process
from .._engine._null_distribution import BootstrapDistribution
from .._engine._run import ENVELOPE_STREAM, Run
from .._engine._scheme import normal_scheme
from .._engine._shortcut import PILOT, Shortcut, overshoot
from .._resamplers import Draw
from .._support._typing import Array, Floats
from ._balance import balanced_weights
from ._contrast import Contrast, Limits, least_df, nodes_for, run_for, steps_of
from ._hazard_scale import HazardScale

_VARIANCE_SHARE = 0.1  # between nodes; normal paths need fewer than skewed ones


def suits_square_and_add(process: Process, contrasts: Sequence[Contrast]) -> bool:
    """Tell whether these are differences or ratios of curves that each have their own events.

    The curves of a regression model share their events and their coefficients' errors.
    """
    return not process.has_coefficients and all(
        contrast.kind in ("difference", "ratio") for contrast in contrasts
    )


def square_and_add_limits(
    process: Process, contrasts: Sequence[Contrast], run: Run, level: float, side: str
) -> list[Limits]:
    """Return limits that hold jointly over time and the contrasts, for a hazard-scale process."""
    scheme = normal_scheme()
    nodes = nodes_for(process, [contrast.end for contrast in contrasts], _VARIANCE_SHARE)
    source = Shortcut(process, nodes, scheme)
    pilot = _additive_errors(source, Draw(scheme.resampler, PILOT, np.random.default_rng(0)))
    pairs = [_Pair(source, contrast, pilot) for contrast in contrasts]
    df = least_df(process, [contrast.members for contrast in contrasts])

    def work(draw: Draw) -> Floats:
        """Return each path's largest upward and downward error, with shape (2, resamples)."""
        errors = _additive_errors(source, draw)
        largest = np.max([pair.largest_errors(errors) for pair in pairs], axis=0)
        if not largest.any():  # no curve has an event, but the unseen ones still need a quantile
            largest = np.outer([1, -1], draw.rng.standard_normal(draw.n_resamples))
        if df < np.inf:
            largest *= np.sqrt(df / draw.rng.chisquare(df, draw.n_resamples))
        return largest

    run = replace(run_for(run), resampler=scheme.resampler)
    upward, downward = np.hstack(list(run.map_draws(source, work, ENVELOPE_STREAM)))
    # Each limit of a single pair keeps half of alpha, as a one-sided limit would.
    n_tails = 2 if side == "both" and len(pairs) == 1 else 1
    statistics = {"both": np.maximum(upward, downward), "upper": upward, "lower": downward}[side]
    distribution = BootstrapDistribution(
        np.append(upward, downward) if len(pairs) == 1 else statistics
    )
    tail = (1 - level) / n_tails
    critical_value = distribution.quantile(1 - tail)
    found = []
    for pair, contrast in zip(pairs, contrasts, strict=True):
        limits = pair.limits(critical_value, side)
        if contrast.null is not None:
            p_value = distribution.p_value(pair.least_critical_value(distribution.statistics, side))
            limits = limits._replace(p_value=min(n_tails * p_value, 1.0))
        found.append(limits)
    return found


def _additive_errors(source: Shortcut, draw: Draw) -> list[Floats]:
    """Return each curve's errors at the nodes, with shape (nodes, resamples)."""
    return [errors.additive for errors in source.distribution.errors(draw)]


class _Arm(HazardScale):
    """One curve of a pair, at every time at which the pair's limits change."""

    def __init__(self, source: Shortcut, index: int, times: Floats) -> None:
        process = source.full
        super().__init__(process.curves[index], process.one_event(index), times)
        self.estimate = self.curve.reported_at(times)
        self.variance_at_nodes = source.distribution.covariance(index, index)
        # Between nodes, the variance grows in step with that of independent events.
        growth = np.append(0, np.cumsum(self.curve.jump**2 / self.curve.n_tied))
        passed = self.curve.time.searchsorted(source.times, side="right")
        inside = source.times <= self.curve.tau
        variance = np.interp(
            growth[self.n_passed], growth[passed[inside]], self.variance_at_nodes[inside]
        )
        self.seen_variance = variance * self.slope**2
        self.variance = self.seen_variance + self.lost_variance(self.seen_variance)
        # The slope of the reported curve in the hazard.
        self.gain = np.ones(len(times))
        if self.curve.quantity.is_probability:
            self.gain = np.exp(-self.centre) * np.where(self.falls, -1, 1)

    def set_limits(self, n_unseen: Floats) -> None:
        """Fit the hazard's two gamma distributions, the upper with that many unseen events."""
        mean = self.centre + n_unseen * self.unseen_size
        variance = self.upward_variance(self.variance) + n_unseen * self.unseen_size**2
        self._low = GammaDistribution.fit(self.centre, self.variance)
        self._high = GammaDistribution.fit(mean, variance)

    def distance(self, sign: int, z: Floats, rows: Array | slice) -> Floats:
        """Return how far the upper (1) or lower (-1) limit is from the reported estimate."""
        is_high = self.falls[rows] == (sign < 0)
        hazard = np.zeros(len(z))
        for distribution, flags, quantile in ((self._high, is_high, z), (self._low, ~is_high, -z)):
            if flags.any():
                at_rows = GammaDistribution(*(part[rows] for part in distribution))
                np.copyto(hazard, at_rows.value_at(quantile), where=flags)
        hazard[~is_high & (self.centre[rows] == 0)] = 0
        return np.maximum(sign * (self.reported(hazard, rows) - self.estimate[rows]), 0)


class _Pair:
    """The difference or the ratio of two curves, with the first as the reference."""

    def __init__(self, source: Shortcut, contrast: Contrast, pilot: Sequence[Floats]) -> None:
        process, self._contrast, members = source.full, contrast, contrast.members
        changes = [process.one_event(index).time for index in members]
        steps = steps_of([process.curves[index] for index in members], contrast.end)
        time = np.unique(np.concatenate([steps, *changes]))
        self._time = time = time[time <= contrast.end]
        self._arms = first, second = [_Arm(source, index, time) for index in members]
        for arm, other in ((first, second), (second, first)):
            arm.set_limits(self._n_unseen(arm, other))
        self._weight: Floats = np.ones(len(time))
        if contrast.is_balanced:
            self._weight = balanced_weights([process.tables[index] for index in members], time)

        nodes = source.times[source.times <= contrast.end]
        covariance = source.distribution.covariance(*members)[: len(nodes)]
        self._correlation = self._correlation_between(nodes, covariance)
        self._standardise(nodes, covariance)
        paths = self._paths(pilot)
        n_steps = np.diff(steps.searchsorted(nodes, side="right"), prepend=0)
        self._overshoot = overshoot(paths, n_steps)[:, None].astype(np.float32)

    def largest_errors(self, errors: Sequence[Floats]) -> Floats:
        """Return each path's largest weighted standardised error, upwards and downwards."""
        paths = self._paths(errors)
        return np.array([(self._overshoot + paths).max(0), (self._overshoot - paths).max(0)])

    def limits(self, critical_value: float, side: str) -> Limits:
        """Return the limits at every time. The one that `side` does not ask for is infinite."""
        lower, upper = (
            np.full(len(self._time), sign * np.inf)
            if side == other
            else self._limit(sign, critical_value, slice(None))
            for sign, other in ((-1, "upper"), (1, "lower"))
        )
        with np.errstate(all="ignore"):  # a ratio may be 0 / 0
            estimate = self._contrast.function([arm.estimate for arm in self._arms])
        return Limits(self._time, estimate, lower, upper, critical_value)

    def least_critical_value(self, candidates: Floats, side: str) -> float:
        """Return the first of the sorted candidates at which the band holds the null throughout."""
        null, signs = self._contrast.null or 0.0, {"both": (-1, 1), "lower": (-1,), "upper": (1,)}
        outside = {sign: np.arange(len(self._time)) for sign in signs[side]}

        def holds(value: float) -> bool:
            still = {
                sign: rows[sign * (null - self._limit(sign, value, rows)) > 0]
                for sign, rows in outside.items()
            }
            if not any(map(len, still.values())):
                return True
            outside.update(still)  # the search goes on among larger values alone
            return False

        return float(np.append(candidates, np.inf)[bisect_left(candidates, True, key=holds)])

    def _limit(self, sign: int, critical_value: float, rows: Array | slice) -> Floats:
        """Return the upper (1) or lower (-1) limit at these rows, by the module's formula."""
        z, r = critical_value / self._weight[rows], self._correlation[rows]
        # The upper limit is the lower limit of the reversed pair, negated or inverted.
        below, above = self._arms[::-sign]
        top, bottom = above.estimate[rows], below.estimate[rows]
        a, b = above.distance(-1, z, rows), below.distance(1, z, rows)
        if self._contrast.kind == "difference":
            return -sign * (top - bottom - np.sqrt(np.maximum(a * a + b * b - 2 * r * a * b, 0)))
        # The smaller root of (top - R bottom)² = a² + R² b² - 2 r a b R.
        constant, linear = np.maximum(top**2 - a**2, 0), top * bottom - r * a * b
        root = np.sqrt(np.maximum(linear**2 - constant * (bottom**2 - b**2), 0))
        with np.errstate(all="ignore"):
            least = np.where(constant > 0, constant / (linear + root), 0)
            return least if sign < 0 else 1 / least

    def _n_unseen(self, arm: _Arm, other: _Arm) -> Floats:
        """Return how many unseen events an arm's upper hazard limit takes: a half to a whole one.

        Just before its own event it has a whole one, which the other arm's half event offsets.
        Just after the other arm's event it has half of one, and the other has none.
        """
        unseen_effect = arm.unseen_size * np.abs(arm.gain) * self._slope_in(arm)
        offset = other.event_size_if_begun * np.abs(other.gain) * self._slope_in(other) / 2
        net = np.maximum(1 - offset / np.maximum(unseen_effect, 1e-300), 0.5)
        return np.where(arm.centre > 0, net, 1)

    def _slope_in(self, arm: _Arm) -> Floats:
        """Return the size of the contrast's slope in one arm's curve, up to a common factor."""
        if self._contrast.kind == "difference":
            return np.ones(len(self._time))
        other = self._arms[arm is self._arms[0]]
        return other.reported(other.centre + other.unseen_size / 2)  # so that a ratio is not 0 / 0

    def _correlation_between(self, nodes: Floats, covariance: Floats) -> Floats:
        """Return the correlation of the reported curves at every time, from that at the nodes."""
        first, second = self._arms
        if not covariance.any():
            return np.zeros(len(self._time))
        spread = np.sqrt(first.variance_at_nodes * second.variance_at_nodes)[: len(nodes)]
        latest = nodes.searchsorted(self._time, side="right") - 1
        correlation = (covariance / np.maximum(spread, 1e-300)).clip(-1, 1)[latest]
        for arm in self._arms:
            # Unseen events and lost variance are independent between arms, and so dilute it.
            share = arm.seen_variance / np.maximum(arm.variance + arm.unseen_size**2, 1e-300)
            correlation = correlation * np.sqrt(share) * np.sign(arm.gain * arm.slope)
        return correlation

    def _standardise(self, nodes: Floats, covariance: Floats) -> None:
        """Set the loadings that turn the arms' errors at the nodes into ``w Z``.

        Here ``Z`` is the contrast's standardised error, and ``w`` is the balanced weight or 1.
        """
        rows = self._time.searchsorted(nodes, side="right") - 1
        first, second = (
            sign * (arm.gain * arm.slope * self._slope_in(arm))[rows]
            for sign, arm in zip((-1, 1), self._arms, strict=True)
        )
        variances = [arm.variance_at_nodes[: len(nodes)] for arm in self._arms]
        if_independent = first**2 * variances[0] + second**2 * variances[1]
        variance = if_independent + 2 * first * second * covariance
        varies = variance > 1e-9 * if_independent
        scale = varies * self._weight[rows] / np.sqrt(np.where(varies, variance, 1))
        self._loadings = [(each * scale)[:, None].astype(np.float32) for each in (first, second)]

    def _paths(self, errors: Sequence[Floats]) -> Floats:
        """Return ``w Z`` from each curve's errors, with shape (nodes, resamples)."""
        first, second = (
            loading * errors[index][: len(loading)]
            for index, loading in zip(self._contrast.members, self._loadings, strict=True)
        )
        return np.add(first, second, out=first)
