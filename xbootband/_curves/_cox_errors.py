"""Resampled errors of a Cox model's coefficients and baseline hazards.

With independent subjects the two are independent: the coefficients' errors are normal, and the
resampler redraws the baseline's jumps. With sampling weights or clusters both are linear in one
normal multiplier for each unit.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._resamplers import Cost, Draw
from .._risk._cox_fit import MAX_LEVERAGE, CoxFit
from .._risk._cox_model import CoxModel
from .._risk._table import RiskTable
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ._process import Merge

_SMALLEST_RATIO = 0.01  # of a resampled baseline to the estimate, so that it has a logarithm
_VALUES_PER_BATCH = 2**18


class Errors(NamedTuple):
    """One batch of resamples, along the last axis."""

    coef: Floats
    multipliers: Floats | None


class CoefficientLaw:
    """`rows` are those whose baseline is wanted. Their clusters set the degrees of freedom."""

    def __init__(self, fit: CoxFit, rows: slice = slice(None)) -> None:
        self._is_iid = fit.outcome.is_iid
        self.degrees_of_freedom = np.inf
        if self._is_iid:
            self.root = np.linalg.cholesky(fit.inverse_information)
        else:
            self.root = fit.influence.T * _jackknife_factor(fit, slice(None))
            if fit.outcome.cluster is not None:
                self.degrees_of_freedom = _degrees_of_freedom(fit, rows)
        self.covariance = self.root @ self.root.T

    def draw(self, draw: Draw) -> Errors:
        normal = draw.rng.standard_normal((self.root.shape[1], draw.n_resamples))
        if (freedom := self.degrees_of_freedom) < np.inf:
            normal *= np.sqrt(freedom / draw.rng.chisquare(freedom, draw.n_resamples))
        return Errors(self.root @ normal, None if self._is_iid else normal)

    def cost(self, n_steps: int, n_curves: int) -> Cost:
        """The batches do not depend on `n_curves`, so neither does any one curve's band."""
        n_values = max(n_steps, self.root.shape[1])
        batch_size = min(max(_VALUES_PER_BATCH // n_values, 8), 2048)
        return Cost(batch_size, n_values + n_curves * n_steps)


class Baseline:
    """A stratum's cumulative hazard at standardised covariates of zero, on a table's steps."""

    def __init__(self, model: CoxModel, stratum: int, table: RiskTable) -> None:
        fit = model.fit
        self.table, self.steps = table, model.steps_in(stratum, table)
        jump, mean = (values[self.steps] for values in model.jumps)
        correction = np.exp(-fit.bias.log_jump[self.steps])
        self._jump = jump * correction
        self.estimate, self.corrected = np.cumsum(jump), np.cumsum(self._jump)
        self._summands, self._ends = (jump, mean), np.arange(len(jump))
        self.time = fit.sets.time[self.steps]
        # Resamplers shrink tied jumps to a binomial law, which unequal risks do not follow.
        self._stretch = np.sqrt(table.n_at_risk / (table.n_at_risk - table.n_events + 1))

        last = table.time.searchsorted(table.tau, side="right") - 1
        breslow = fit.sets.n_events[self.steps][last] / fit.likelihood.total[self.steps][last]
        per_nelson_aalen = breslow * correction[last] / table.jump[last]
        self.one_event_at_tau = float(per_nelson_aalen * table.hazard_of_one_event_at_tau)
        self._by_unit = None
        if not fit.outcome.is_iid:
            self._by_unit = _Residuals(fit, fit.sets.rows_of[stratum], self.steps, self._jump)

    @cached_property
    def mean(self) -> Floats:
        """A change d in the coefficients multiplies the hazard at x by ``exp((x - mean) @ d)``."""
        jump, by_step = self._summands
        mean = np.empty((len(self._ends), by_step.shape[1]))
        for column, values in zip(mean.T, by_step.T, strict=True):
            column[:] = np.cumsum(jump * values)[self._ends] / self.estimate
        return mean

    def coarsened(self, merge: Merge) -> "Baseline":
        """On runs of steps, for independent subjects."""
        coarse = copy(self)
        coarse.keep_run_ends(merge(self.table, compounds=False))
        return coarse

    def keep_run_ends(self, coarse: RiskTable) -> None:
        ends = self.table.time.searchsorted(coarse.time, side="right") - 1
        squares = np.cumsum([self._jump**2, (self._jump * self._stretch) ** 2], axis=1)[:, ends]
        plain, stretched = np.diff(squares, prepend=0)
        self.table, self._stretch = coarse, np.sqrt(stretched / plain)
        self.time, self._ends = self.time[ends], ends
        vars(self).pop("mean", None)
        self.estimate, self.corrected = self.estimate[ends], self.corrected[ends]
        self._jump = np.diff(self.corrected, prepend=0)

    def moments(self, law: CoefficientLaw) -> tuple[Floats, Floats]:
        """The variance of `ratios`, and their covariance with the coefficients' errors."""
        if self._by_unit is None:
            variance = np.cumsum(self._jump**2 / self.table.n_tied)
            return variance / self.corrected**2, np.zeros((1, self.mean.shape[1]))
        covariance = self._by_unit.paths(law.root.T) / self.corrected[:, None]
        return self._by_unit.variance / self.corrected**2, covariance

    def ratios(self, draw: Draw, errors: Errors) -> Floats:
        """Resampled over estimated baseline at fixed coefficients, (steps, resamples)."""
        if self._by_unit is None:
            ratios = self._from_jumps(draw)
            return np.maximum(ratios, _SMALLEST_RATIO, out=ratios)
        assert errors.multipliers is not None
        # Counts can make the errors too small for single precision.
        dtype = np.float32 if self.table.n_tied.sum() < 1e7 else np.float64
        # A normal cube root gives the skew of a gamma law, as a sum of few events has.
        root = self._by_unit.paths(errors.multipliers)
        root /= 3 * self.corrected[:, None]
        root += 1 - (self._by_unit.variance / (3 * self.corrected) ** 2)[:, None]
        root = root.astype(dtype, copy=False)
        ratios = np.square(root)
        ratios *= root
        return np.maximum(ratios, _SMALLEST_RATIO, out=ratios)

    def _from_jumps(self, draw: Draw) -> Floats:
        table, blocks = self.table, []
        scale = self._jump / self.corrected[-1] * self._stretch / table.jump
        for rows, jumps in draw.jumps(table):
            jumps -= table.jump[rows, None].astype(jumps.dtype)
            jumps *= scale[rows, None].astype(jumps.dtype)
            blocks.append(jumps)
        ratios = running_sum(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
        ratios *= (self.corrected[-1] / self.corrected)[:, None].astype(ratios.dtype)
        ratios += 1
        return ratios


class _Residuals:
    """Each unit's effect on a baseline: its events, less its share of each risk set."""

    def __init__(self, fit: CoxFit, rows: slice, steps: slice, jump: Floats) -> None:
        sets, n_steps = fit.sets, len(jump)
        self._unit = unit = fit.unit[rows]
        factor = _jackknife_factor(fit, rows)
        self._first = np.clip(sets.first[rows] - steps.start, 0, n_steps)
        self._stop = np.clip(sets.stop[rows] - steps.start, 0, n_steps)
        is_event = sets.is_event[rows] & (sets.stop[rows] - steps.start == self._stop)
        is_exposed = self._first < self._stop
        per_event = np.append(0, jump / sets.n_events[steps])[self._stop]
        self._gain = is_event * sets.weight[rows] * per_event * factor[unit]
        self._mass = is_exposed * fit.likelihood.mass[rows] * factor[unit]
        self._per_mass = jump / fit.likelihood.total[steps]

        def matrix(values: Floats, after: Array) -> csr_array:
            keep = (values != 0) & (after > 0)
            return csr_array((values[keep], (after[keep] - 1, unit[keep])), (n_steps, len(factor)))

        self._events = matrix(self._gain, self._stop)
        changes = matrix(self._mass, self._stop) - matrix(self._mass, self._first)
        self._changes = changes[::-1]  # last step first

    def paths(self, multipliers: Floats) -> Floats:
        """(units, k) to (steps, k)."""
        if not multipliers.size:
            return np.zeros((len(self._per_mass), 0))
        at_risk = running_sum(self._changes @ multipliers)[::-1]
        at_risk *= self._per_mass[:, None]
        jumps = self._events @ multipliers
        jumps -= at_risk
        return running_sum(jumps)

    @cached_property
    def variance(self) -> Floats:
        """The sum of the units' squared paths, without holding units by steps."""
        # A unit's path is level - slope * clock, and each of its rows changes those two thrice.
        clock = np.append(0, np.cumsum(self._per_mass))
        first, stop, mass = self._first, self._stop, self._mass
        step = np.concatenate([first, np.maximum(stop - 1, 0), stop])
        level = np.concatenate([mass * clock[first], self._gain, -mass * clock[stop]])
        slope = np.concatenate([mass, np.zeros_like(mass), -mass])
        unit = np.tile(self._unit, 3)
        order = np.lexsort((step, unit))
        step, unit, changes = step[order], unit[order], np.array([level[order], slope[order]])
        after = np.cumsum(changes, axis=1)
        after -= (after - changes)[:, unit.searchsorted(unit)]
        before = after - changes

        def total(a: int, b: int) -> Floats:
            rises = after[a] * after[b] - before[a] * before[b]
            return np.cumsum(np.bincount(step, rises, len(clock)), dtype=np.float64)[:-1]

        squares = total(0, 0) - 2 * clock[1:] * total(0, 1) + clock[1:] ** 2 * total(1, 1)
        return np.maximum(squares, 0, dtype=np.float64)


def _exposure_shares(fit: CoxFit, rows: slice) -> Floats:
    """Each unit's share of the events expected among these rows."""
    expected = (fit.sets.weight * fit.likelihood.expected)[rows]
    totals = np.bincount(fit.unit[rows], expected, len(fit.leverage))
    return totals.astype(np.float64) / expected.sum()


def _jackknife_factor(fit: CoxFit, rows: slice) -> Floats:
    """How much more a unit would move the fit by leaving it than its residual suggests."""
    return 1 / ((1 - fit.leverage) * (1 - np.minimum(_exposure_shares(fit, rows), MAX_LEVERAGE)))


def _degrees_of_freedom(fit: CoxFit, rows: slice) -> float:
    """Satterthwaite's, for the part of the variance that dependence within clusters adds."""
    sets, share = fit.sets, _exposure_shares(fit, rows)
    residual = (sets.weight * (sets.is_event - fit.likelihood.expected))[rows]
    by_unit = np.bincount(fit.unit[rows], residual, len(share)).astype(np.float64)
    by_unit /= 1 - np.minimum(share, MAX_LEVERAGE)
    # A count is that many independent events, and a sampling weight one heavy event.
    power = 2 if fit.outcome.has_sampling_weights else 1
    independent = sets.weight[rows] ** power @ sets.is_event[rows]
    if by_unit @ by_unit <= independent:
        return np.inf
    noise = 1 - (independent / (by_unit @ by_unit)) ** 2
    return max(1 / float(share @ share) - 1, 1) / float(noise)
