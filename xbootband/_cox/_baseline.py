"""A Cox model's coefficients and baseline hazards, with their influence functions.

The cumulative hazard at standardised covariates x is ``H(t | x) = r(x) H_0(t)``, where r is the
relative risk. To first order its relative error is (Lin, Fleming and Wei, 1994)

    (error of H_0(t) at fixed coefficients) / H_0(t) + (x - mean(t)) @ (error of the coefficients),

where ``mean(t)`` averages the risk sets' mean covariates up to t, weighted by the jumps of H_0.

With independent subjects the two errors are independent: that of the coefficients is normal, and
the resampler redraws the baseline's jumps. With sampling weights or clusters, both are linear in
one multiplier per unit.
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
    """The distribution of the errors of a fit's standardised coefficients.

    `source` draws the errors, and `covariance` is their covariance matrix. `rows` selects the
    sorted rows whose baseline is wanted. Their clusters set the `degrees_of_freedom` of the
    multipliers, which is infinite without clusters.
    """

    def __init__(self, fit: CoxFit, rows: slice = slice(None)) -> None:
        self.degrees_of_freedom = np.inf
        if fit not in _SOURCES:
            _SOURCES[fit] = _source_of(fit)
        self.source = _SOURCES[fit]
        if fit.outcome.cluster is not None:
            sets, share = fit.sets, _exposure_shares(fit, rows)
            residual = (sets.weight * (sets.is_event - fit.likelihood.expected))[rows]
            # A count w adds w to the variance of the events, and a sampling weight adds w**2.
            power = 2 if fit.outcome.has_sampling_weights else 1
            independent_variance = float(sets.weight[rows] ** power @ sets.is_event[rows])
            residual_by_unit = np.bincount(fit.unit[rows], residual, len(share)).astype(np.float64)
            self.degrees_of_freedom = student_cox(residual_by_unit, share, independent_variance)
        self.covariance = self.source.root @ self.source.root.T

    def cost(self, n_steps: int, n_curves: int) -> Cost:
        """Return the batch size and the work per resample, for `n_curves` curves of `n_steps`.

        The batch size does not depend on `n_curves`, so neither does any one curve's band.
        """
        n_values = max(n_steps, self.source.root.shape[1])
        batch_size = min(max(_VALUES_PER_BATCH // n_values, 8), 2048)
        return Cost(batch_size, n_values + n_curves * n_steps)


class Baseline:
    """A stratum's baseline cumulative hazard, on the steps of `table`.

    `estimate` is the fitted baseline, and `corrected` is the same after the correction for bias.
    `one_event_at_tau` is the rise that one more event would cause at the end of the window.
    """

    def __init__(self, model: CoxModel, stratum: int, table: RiskTable) -> None:
        fit, steps = model.fit, model.steps_in(stratum, table)
        jump, mean = (values[steps] for values in model.jumps)
        correction = np.exp(-fit.bias.log_jump[steps])
        self.table, self._summands = table, (jump, mean)
        self._jump = jump * correction
        self.estimate, self.corrected = np.cumsum(jump), np.cumsum(self._jump)

        # The table sizes one event for the Nelson-Aalen estimate. Convert that to this baseline.
        last = table.time.searchsorted(table.tau, side="right") - 1
        breslow = fit.sets.n_events[steps] / fit.likelihood.total[steps]
        self._per_nelson_aalen = breslow * correction / table.jump
        at_tau = self._per_nelson_aalen[last] * table.hazard_of_one_event_at_tau
        self.one_event_at_tau = float(at_tau)

        # Errors are relative to the baseline's last value, which is arbitrary and may be extreme.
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
        """Return the index of the latest step at or before each time, or 0 if there is none."""
        return np.maximum(self.table.time.searchsorted(times, side="right") - 1, 0)

    def error(self, loading: Floats) -> Integral:
        """Return the influence term ``loading(t) * E(t) / corrected[-1]``.

        E(t) is the baseline's error at fixed coefficients.
        """
        return Integral(self._source, self._gain, loading)

    def errors(self, loading: Floats, by_step: Floats, other: Floats) -> list[Integral]:
        """Return influence terms for ``loading(t) E(t) + other(t) * sum of by_step(s) dE(s)``.

        E is the baseline's error at fixed coefficients, and the sum is over the steps s up to t.
        `by_step` has one value per step, and `loading` and `other` have one per time.
        """
        size = float(np.abs(by_step).max())  # factored out, so that single precision suffices
        terms = [self.error(loading * self.corrected[-1])]
        if size > 0:
            gain = self._gain * by_step / size
            terms.append(Integral(self._source, gain, other * size * self.corrected[-1]))
        return terms

    def weighted_moments(
        self, times: Floats, loading: Floats, by_step: Floats, root: Floats
    ) -> tuple[Floats, Floats]:
        """Return the variance of the sum of `errors`, and its covariance with the coefficients.

        The terms are those of `errors` with ``other = 1``. `root` is the root of the coefficients'
        covariance. The results have the shapes (n_times,) and (n_times, n_coefficients).
        """
        terms = self.errors(loading, by_step, np.ones(len(times)))
        if isinstance(self._source, Increments):
            errors = self._source.errors(root.T) if len(root) else np.zeros((len(by_step), 0))
            covariance = sum(
                term.loading[:, None] * sums_at(times, term, term.gain[:, None] * errors)
                for term in terms
            )
            return normal_variance(terms, times), covariance  # type: ignore[return-value]
        step_variance = self._jump**2 / self.table.n_tied
        plain_square, cross, weighted_square = (
            sums_at(times, terms[0], step_variance * by_step**p) for p in range(3)
        )
        variance = loading**2 * plain_square + 2 * loading * cross + weighted_square
        return variance, np.zeros((len(times), len(root)))

    @cached_property
    def mean(self) -> Floats:
        """The risk sets' mean covariates, averaged up to each step, as (n_steps, n_terms).

        A small change d in the coefficients multiplies the hazard at x by ``exp((x - mean) @ d)``.
        """
        jump, by_step = self._summands
        mean = jump[:, None] * by_step
        np.cumsum(mean, axis=0, out=mean)
        mean /= self.estimate[:, None]
        return mean

    def moments(self, coefficients: Coefficients) -> tuple[Floats, Floats]:
        """Return the relative error's variance, and its covariance with the coefficients.

        The shapes are (n_steps,) and (n_steps, n_terms). For independent subjects the covariance is
        a single row of zeros.
        """
        if isinstance(self._source, RiskTable):
            variance = np.cumsum(self._jump**2 / self.table.n_tied)
            return variance / self.corrected**2, np.zeros((1, self.mean.shape[1]))
        share, root = self.corrected / self.corrected[-1], coefficients.source.root
        errors = self._source.errors(root.T) if len(root) else np.zeros((len(share), 0))
        covariance = np.cumsum(self._gain[:, None] * errors, axis=0) / share[:, None]
        return self._source.variance(self._gain) / share**2, covariance


def _source_of(fit: CoxFit) -> Parameters:
    """Return the coefficients' errors, from the information or else from the units' influence."""
    if fit.outcome.is_iid:
        return Parameters(np.linalg.cholesky(fit.inverse_information))
    factor = jackknife_residuals(fit.leverage, _exposure_shares(fit, slice(None)))
    return Parameters(fit.influence.T * factor, fit.units)


def _increments(fit: CoxFit, rows: slice, steps: slice, time: Floats) -> Increments:
    """Return Breslow's increments on `steps`, with each unit's influence on them.

    A unit acts on an increment through its events minus its share of that risk set's events.
    """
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
    """Return each unit's share of the events that are expected among `rows`."""
    expected = (fit.sets.weight * fit.likelihood.expected)[rows]
    totals = np.bincount(fit.unit[rows], expected, len(fit.leverage))
    return totals.astype(np.float64) / expected.sum()
