"""A Cox model's coefficients and baseline hazards, with their influence functions.

With independent subjects the two are independent: the coefficients' errors are normal, and the
resampler redraws the baseline's jumps. With sampling weights or clusters both are linear in one
multiplier for each unit.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._curves._influence import Integral, Parameters, normal_variance, sums_at
from .._resamplers import Cost
from .._risk._corrections._cox import jackknife_residuals, poisson_ties, student_cox
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._risk._units import Increments, Loadings
from .._support._typing import Array, Floats
from ._fit import CoxFit
from ._model import CoxModel

_VALUES_PER_BATCH = 2**18
# Curves share the draws of a source only if they hold the same object, so a fit has just one.
_SOURCES: WeakKeyDictionary[CoxFit, Parameters] = WeakKeyDictionary()


class Coefficients:
    """`rows` are those whose baseline is wanted. Their clusters set the degrees of freedom."""

    def __init__(self, fit: CoxFit, rows: slice = slice(None)) -> None:
        self.degrees_of_freedom = np.inf
        if fit not in _SOURCES:
            _SOURCES[fit] = _source_of(fit)
        self.source = _SOURCES[fit]
        if fit.outcome.cluster is not None:
            sets, share = fit.sets, _exposure_shares(fit, rows)
            residual = (sets.weight * (sets.is_event - fit.likelihood.expected))[rows]
            # A count is that many independent events, and a sampling weight one heavy event.
            power = 2 if fit.outcome.has_sampling_weights else 1
            independent = float(sets.weight[rows] ** power @ sets.is_event[rows])
            by_unit = np.bincount(fit.unit[rows], residual, len(share)).astype(np.float64)
            self.degrees_of_freedom = student_cox(by_unit, share, independent)
        self.covariance = self.source.root @ self.source.root.T

    def cost(self, n_steps: int, n_curves: int) -> Cost:
        """The batches do not depend on `n_curves`, so neither does any one curve's band."""
        n_values = max(n_steps, self.source.root.shape[1])
        batch_size = min(max(_VALUES_PER_BATCH // n_values, 8), 2048)
        return Cost(batch_size, n_values + n_curves * n_steps)


class Baseline:
    """A stratum's cumulative hazard at standardised covariates of zero, on a table's steps."""

    def __init__(self, model: CoxModel, stratum: int, table: RiskTable) -> None:
        fit, steps = model.fit, model.steps_in(stratum, table)
        jump, mean = (values[steps] for values in model.jumps)
        correction = np.exp(-fit.bias.log_jump[steps])
        self.table, self._summands, self._jump = table, (jump, mean), jump * correction
        self.estimate, self.corrected = np.cumsum(jump), np.cumsum(self._jump)

        last = table.time.searchsorted(table.tau, side="right") - 1
        breslow = fit.sets.n_events[steps] / fit.likelihood.total[steps]
        self._per_nelson_aalen = breslow * correction / table.jump
        at_tau = self._per_nelson_aalen[last] * table.hazard_of_one_event_at_tau
        self.one_event_at_tau = float(at_tau)
        # Relative to the whole baseline, whose level is arbitrary and may be extreme.
        relative = self._jump / self.corrected[-1]
        self._source: RiskTable | Increments = table
        self._gain = relative / table.jump * poisson_ties(table.n_events, table.n_at_risk)
        if not fit.outcome.is_iid:
            self._source = _increments(fit, fit.sets.rows_of[stratum], steps, table.time)
            self._gain = relative / breslow

    @cached_property
    def one_event(self) -> EventSizes:
        """The rise that one unseen event would cause, at the mean risk of the latest risk set."""
        hazards = self.table.one_event
        return hazards.scaled(self._per_nelson_aalen[self.step_at(hazards.time)])

    def step_at(self, times: Floats) -> Array:
        """The latest step, or else the first."""
        return np.maximum(self.table.time.searchsorted(times, side="right") - 1, 0)

    def error(self, loading: Floats) -> Integral:
        """`loading` times the baseline's error at fixed coefficients, over its last value."""
        return Integral(self._source, self._gain, loading)

    def errors(self, loading: Floats, by_step: Floats, other: Floats) -> list[Integral]:
        """`loading` times its own error, and `other` times that with a weight for each step."""
        size = float(np.abs(by_step).max())  # taken out, for single precision
        terms = [self.error(loading * self.corrected[-1])]
        if size > 0:
            gain = self._gain * by_step / size
            terms.append(Integral(self._source, gain, other * size * self.corrected[-1]))
        return terms

    def weighted_moments(
        self, times: Floats, loading: Floats, by_step: Floats, root: Floats
    ) -> tuple[Floats, Floats]:
        """Of the sum of such `errors`: its variance, and its covariance with `root`'s errors."""
        terms = self.errors(loading, by_step, np.ones(len(times)))
        if isinstance(self._source, Increments):
            errors = self._source.errors(root.T) if len(root) else np.zeros((len(by_step), 0))
            covariance = sum(
                term.loading[:, None] * sums_at(times, term, term.gain[:, None] * errors)
                for term in terms
            )
            return normal_variance(terms, times), covariance  # type: ignore[return-value]
        own = self._jump**2 / self.table.n_tied
        square, cross, other = (sums_at(times, terms[0], own * by_step**p) for p in range(3))
        variance = loading**2 * square + 2 * loading * cross + other
        return variance, np.zeros((len(times), len(root)))

    @cached_property
    def mean(self) -> Floats:
        """A change d in the coefficients multiplies the hazard at x by ``exp((x - mean) @ d)``."""
        jump, by_step = self._summands
        mean = jump[:, None] * by_step
        np.cumsum(mean, axis=0, out=mean)
        mean /= self.estimate[:, None]
        return mean

    def moments(self, coefficients: Coefficients) -> tuple[Floats, Floats]:
        """The variance of its relative error, and its covariance with the coefficients' errors."""
        if isinstance(self._source, RiskTable):
            variance = np.cumsum(self._jump**2 / self.table.n_tied)
            return variance / self.corrected**2, np.zeros((1, self.mean.shape[1]))
        share, root = self.corrected / self.corrected[-1], coefficients.source.root
        errors = self._source.errors(root.T) if len(root) else np.zeros((len(share), 0))
        covariance = np.cumsum(self._gain[:, None] * errors, axis=0) / share[:, None]
        return self._source.variance(self._gain) / share**2, covariance


def _source_of(fit: CoxFit) -> Parameters:
    if fit.outcome.is_iid:
        return Parameters(np.linalg.cholesky(fit.inverse_information))
    factor = jackknife_residuals(fit.leverage, _exposure_shares(fit, slice(None)))
    return Parameters(fit.influence.T * factor, fit.units)


def _increments(fit: CoxFit, rows: slice, steps: slice, time: Floats) -> Increments:
    """Breslow's: each unit's events, less its share of each risk set."""
    sets = fit.sets
    first, stop = (
        np.clip(end[rows] - steps.start, 0, len(time)) for end in (sets.first, sets.stop)
    )
    is_event = sets.is_event[rows] & (sets.stop[rows] - steps.start == stop) & (stop > 0)
    events, mass = sets.weight[rows] * is_event, fit.likelihood.mass[rows]
    loadings = Loadings.of_rows(fit.units, fit.unit[rows], first, stop, events, mass, len(time))
    total, share = fit.likelihood.total[steps], _exposure_shares(fit, rows)
    factor = jackknife_residuals(fit.leverage, share)
    return Increments(time, sets.n_events[steps] / total, total, loadings, factor)


def _exposure_shares(fit: CoxFit, rows: slice) -> Floats:
    """Each unit's share of the events expected among these rows."""
    expected = (fit.sets.weight * fit.likelihood.expected)[rows]
    totals = np.bincount(fit.unit[rows], expected, len(fit.leverage))
    return totals.astype(np.float64) / expected.sum()
