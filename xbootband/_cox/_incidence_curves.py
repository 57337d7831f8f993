"""Cumulative incidence from cause-specific Cox models, for profiles and averaged over a sample.

Let r_k be a subject's relative risk for cause k, H_k that cause's baseline hazard, and S the
subject's survival from all causes. The incidence of cause 1, which has index 0 in the code, is

    F(t) = sum over s <= t of S(s-) r_1 dH_1(s).

By the delta method (Benichou and Gail, 1990), the derivative of F(t) in the jump dH_k(s) is
``now_k(t) - then_k(s)``, where

    now_1 = r_1 (1 - F),    then_1 = r_1 (1 - F - S),
    now_k = then_k = -r_k F    for a competing cause k.

With x the subject's terms and m_k(s) the negative gradient of ``log dH_k(s)``, the gradient of F(t)
in the coefficients of cause k is

    sum over s <= t of (now_k(t) - then_k(s)) (x - m_k(s)) dH_k(s).

`now` and `then` can each be summed over subjects, so no array of subjects by times is kept. As for
one sample, the estimate uses the product-limit S, and the band is centred on the curve with
``S = exp(-hazard)``.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from operator import add
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from .._curves._curve import Estimate
from .._curves._influence import Errors, Influence, Integral, Linear, Parameters
from .._curves._process import Process
from .._curves._quantity import Quantity, to_hazard
from .._regression._processes import Arms
from .._resamplers import Cost, Resampler
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ._adjusted import ALMOST_ONE, adjusted_curve, linear_paths, on_steps
from ._baseline import Baseline, Coefficients
from ._cause_specific import CauseSpecificModel, Hazards
from ._profile_curves import hazard_curve, lognormal_paths, on_curves_scale

# Steps are merged into runs when subjects times steps exceeds these limits. The first is for the
# estimate, and the second for its errors.
_MOST_EXACT, _MOST_FOR_ERRORS = 2**25, 2**19
_ANCHORS = 16  # times at which each subject's incidence is kept, for the error of the mean
# Curves share draws only if they hold the same source object, so each model has just one.
_SOURCES: WeakKeyDictionary[CauseSpecificModel, Parameters] = WeakKeyDictionary()


class Stratum:
    """The baseline hazards of all causes in the stratum `index`, up to the time `end`.

    `baselines` has None for a cause without events there. Curves that hold the same `Stratum` share
    the draws of its errors.
    """

    def __init__(self, model: CauseSpecificModel, index: int, end: float) -> None:
        self.model, self.index, self.hazards = model, index, model.hazards(index, end)
        self.baselines = [
            Baseline(each, index, each.table(index, self.hazards.time[-1])) if len(steps) else None
            for each, steps in zip(model.causes, self.hazards.steps, strict=True)
        ]


class Incidence:
    """The weighted sum of the cumulative incidences of some subjects in one stratum.

    `X` has one row of `model.design` per subject, and `weight` has one value per subject.
    `estimate` is the product-limit sum, and `centre` is the sum on which the band is centred. Both
    are given at `time`, the times of the events of interest. `at_anchors` holds each subject's
    incidence at the times `anchors`, as (n_subjects, n_anchors).

    With `is_corrected`, everything but `estimate` is computed from the bias-corrected fit.
    """

    def __init__(
        self,
        stratum: Stratum,
        X: Floats,
        weight: Floats,
        anchors: Floats | None = None,
        is_corrected: bool = False,
    ) -> None:
        model, hazards = stratum.model, stratum.hazards
        terms = model.standardised(X, stratum.index)
        risks = model.risks_of(terms)
        typical = np.median(risks, axis=0)
        self.time, self._clock = hazards.time[hazards.places[0]], model.outcome.clock
        self.estimate = _product_limit_total(hazards, risks, weight, typical)

        if is_corrected:
            hazards, risks = _without_bias(model, hazards, risks, terms)
        runs = hazards.runs(typical, _MOST_FOR_ERRORS // len(X))
        totals = _sum_over_subjects(hazards, runs, risks, terms, weight, anchors)
        self.at_anchors = totals.at_anchors
        self.centre = hazards.spread(totals.incidence, runs)

        # Only events of interest change the derivatives, so they are tabulated against the
        # incidence. The first column is for the time before any event.
        has_event = np.add.reduceat(hazards.jump[0], runs) > 0
        self._grid = np.append(0, totals.incidence[has_event])
        self._parts = []
        for k, baseline in enumerate(stratum.baselines):
            by_run = _derivatives_by_run(model, k, hazards, runs, totals)
            values = np.insert(by_run[:, has_event], 0, 0, axis=1)
            values[0, 0] = (k == 0) * totals.risk[0, 0]
            self._parts.append((baseline, values))

    def derivatives(self, times: Floats, scale: Floats) -> tuple[list[Integral], Floats]:
        """Return the baselines' influence terms at `times`, and the gradient in the coefficients.

        `scale` has one factor per time, and multiplies only the terms. The gradient covers all
        causes, and has the shape (n_times, n_coefficients).
        """
        terms, slopes = [], []
        for baseline, values in self._parts:
            now, _, *by_coef = self._at(values, times)
            slopes += by_coef
            if baseline is not None:
                terms += baseline.errors(now * scale, -self._then(baseline, values), scale)
        return terms, np.reshape(slopes, (-1, len(times))).T

    def moments(self, scale: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Return the variance from the baselines, and its covariance with the coefficients.

        Both are for the error times `scale`, at each of `self.time`. `root` is the root of the
        coefficients' covariance, and the second result has the shape (n_steps, n_coefficients).
        """
        variance, covariance = np.zeros(len(self.time)), np.zeros((len(self.time), len(root)))
        for baseline, values in self._parts:
            if baseline is not None:
                [now], then = self._at(values[:1], self.time), self._then(baseline, values)
                part_variance, part_covariance = baseline.weighted_moments(
                    self.time, now, -then, root
                )
                variance, covariance = variance + part_variance, covariance + part_covariance
        return variance * scale**2, covariance * scale[:, None]

    def slope_at(self, times: Floats) -> Floats:
        """Return the derivative of F(t) in the jump of its own cause's baseline at each time t."""
        now, then = self._at(self._parts[0][1][:2], times)
        return now - then

    def _then(self, baseline: Baseline, values: Floats) -> Floats:
        """Return ``then_k`` at each step of cause k's `baseline`, from its table `values`.

        For a competing cause it equals ``now_k``, taken in the middle of any tied step.
        """
        times = baseline.table.time
        if values is self._parts[0][1]:
            return self._at(values[1:2], times)[0]
        return (self._at(values[:1], times, "left")[0] + self._at(values[:1], times)[0]) / 2

    def _at(
        self, values: Floats, times: Floats, side: Literal["left", "right"] = "right"
    ) -> list[Floats]:
        """Return each row of `values` at `times`, or just before them if `side` is "left"."""
        passed = self.time.searchsorted(self._clock.snap(times, self.time), side=side)
        return [np.interp(np.append(0, self.centre)[passed], self._grid, row) for row in values]


class _Totals(NamedTuple):
    """Weighted sums over the subjects, after each run of steps.

    A sum that involves a cause's relative risk r has one row for r, and then one row for r times
    each of that cause's terms.
    """

    incidence: Floats  # of F: (n_runs,)
    risk: Floats  # of r_1: (1 + n_terms, 1)
    risk_times_survival: Floats  # of r_1 S: (1 + n_terms, n_runs)
    risk_times_incidence: list[Floats]  # of r_k F, for each cause k: (1 + n_terms, n_runs)
    at_anchors: Array  # each subject's F, not summed: (n_subjects, n_anchors)


def _product_limit_total(
    hazards: Hazards, risks: Floats, weight: Floats, typical: Floats
) -> Floats:
    """Return the weighted sum of the product-limit incidences, at each event of interest."""
    runs = hazards.runs(typical, _MOST_EXACT // len(risks))
    blocks = hazards.curves(risks, runs, is_product=True)
    total = reduce(add, (weight[rows] @ F for rows, _, F in blocks))
    return hazards.spread(total, runs)


def _without_bias(
    model: CauseSpecificModel, hazards: Hazards, risks: Floats, terms: Sequence[Floats]
) -> tuple[Hazards, Floats]:
    """Return copies of the baseline hazards and the relative risks, corrected for bias."""
    jump, risks = hazards.jump.copy(), risks.copy(order="K")
    for k, cause_model in enumerate(model.causes):
        bias = cause_model.fit.bias
        risks[:, k] *= np.exp(-terms[k] @ bias.coef)
        jump[k, hazards.places[k]] *= np.exp(-bias.log_jump[hazards.steps[k]])
    return replace(hazards, jump=jump), risks


def _sum_over_subjects(
    hazards: Hazards,
    runs: Array,
    risks: Floats,
    terms: Sequence[Floats],
    weight: Floats,
    anchors: Floats | None,
) -> _Totals:
    """Return the sums that the derivatives need, working on one block of subjects at a time."""
    run_ends = hazards.time[np.append(runs[1:], len(hazards.time)) - 1]
    passed = run_ends.searchsorted([] if anchors is None else anchors, side="right")
    at_anchors = np.zeros((len(risks), len(passed)), dtype=np.float32)
    incidence = np.zeros(len(runs))
    risk_times_incidence = [np.zeros((1 + x.shape[1], len(runs))) for x in terms]
    risk_times_survival = np.zeros_like(risk_times_incidence[0])
    risk = np.zeros((len(risk_times_survival), 1))
    for rows, S, F in hazards.curves(risks, runs, is_product=False):
        incidence += weight[rows] @ F
        at_anchors[rows] = F[:, passed - 1] * (passed > 0)
        for k, x in enumerate(terms):
            one_and_terms = np.insert(x[rows], 0, 1, axis=1).T
            mass = one_and_terms * (weight[rows] * risks[rows, k])
            risk_times_incidence[k] += mass @ F
            if k == 0:
                risk += mass.sum(axis=1, keepdims=True)
                risk_times_survival += mass @ S
    return _Totals(incidence, risk, risk_times_survival, risk_times_incidence, at_anchors)


def _derivatives_by_run(
    model: CauseSpecificModel, k: int, hazards: Hazards, runs: Array, totals: _Totals
) -> Floats:
    """Return the derivatives for cause `k` after each run, as (2 + n_terms, n_runs).

    The rows are ``now_k``, ``then_k``, and the gradient in that cause's coefficients.
    """
    now = then = -totals.risk_times_incidence[k]
    if k == 0:
        now = totals.risk + now
        then = now - totals.risk_times_survival
    # Tied causes compete within their step, so take the value in the middle of the step.
    is_one_step = np.diff(runs, append=len(hazards.time)) == 1
    then = then - np.diff(then, prepend=0) * (is_one_step / 2)

    # The gradient of a subject's r dH is r (x dH - m dH). Here `jump` is dH and `shift` is m dH.
    risk_set_mean = np.zeros((len(hazards.time), len(now) - 1))
    risk_set_mean[hazards.places[k]] = model.causes[k].jumps[1][hazards.steps[k]]
    jump = np.add.reduceat(hazards.jump[k], runs)
    shift = np.add.reduceat(risk_set_mean * hazards.jump[k, :, None], runs).T
    gradient = now[1:] * jump.cumsum() - now[0] * shift.cumsum(axis=1)
    gradient -= np.cumsum(then[1:] * jump - then[0] * shift, axis=1)
    return np.vstack([now[0], then[0], gradient])


class AllCoefficients(Coefficients):
    """The joint errors of the coefficients of all causes.

    The causes are independent, except that with sampling weights or clusters they share the units'
    multipliers.
    """

    def __init__(self, model: CauseSpecificModel, rows: slice = slice(None)) -> None:
        super().__init__(model.fit, rows)
        if model not in _SOURCES:
            roots = [Coefficients(each.fit).source.root for each in model.causes]
            if self.source.units is None:
                roots = [block_diag(*(root for root in roots if len(root)), np.zeros((0, 0)))]
            _SOURCES[model] = Parameters(np.vstack(roots), self.source.units)
        self.source = _SOURCES[model]
        self.covariance = self.source.root @ self.source.root.T


class IncidenceProfiles(Process):
    """The cumulative incidence of each profile of one stratum.

    Paths of ``-log(1 - F)`` are drawn as `CoxProfiles` draws those of a cumulative hazard.
    """

    has_coefficients = True

    def __init__(
        self,
        model: CauseSpecificModel,
        stratum: int,
        table: RiskTable,
        profiles: Floats,
        quantity: Quantity,
        scale: str,
    ) -> None:
        self._coefficients = AllCoefficients(model, model.fit.sets.rows_of[stratum])
        self._baseline = Baseline(model, stratum, table)
        shared = Stratum(model, stratum, table.time[-1])
        self._incidences = [
            Incidence(shared, row[None], np.ones(1), is_corrected=True) for row in profiles
        ]
        self._risks = [each.centre.clip(1e-100, ALMOST_ONE) for each in self._incidences]
        self.tables = [table] * len(profiles)
        self.curves = [self._curve(index, quantity, scale) for index in range(len(profiles))]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [
            _influence([each], table.time, risk, times, self._coefficients)
            for each, table, risk in zip(self._incidences, self.tables, self._risks, strict=True)
        ]

    def one_event(self, index: int) -> EventSizes:
        """Return how far one unseen event would raise the curve `index`, at each time."""
        of_baseline = self._baseline.one_event
        passed = self.tables[index].time.searchsorted(of_baseline.time, side="right")
        risk = np.append(0, self._risks[index])[passed]
        size = of_baseline.size * self._incidences[index].slope_at(of_baseline.time) / (1 - risk)
        hazards = EventSizes(of_baseline.time, np.maximum(size, 1e-9 * to_hazard(risk)))
        return on_curves_scale(self.curves[index], hazards)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        hazard = to_hazard(np.append(0, self._risks[index])[passed])
        return lognormal_paths(hazard, errors, self.curves[index].scale)

    def cost(self, resampler: Resampler) -> Cost:
        return self._coefficients.cost(len(self.tables[0].time), len(self.curves))

    def _curve(self, index: int, quantity: Quantity, scale: str) -> Estimate:
        """Return one profile's curve. On the hazard scale it includes the variances."""
        incidence, risk, table = self._incidences[index], self._risks[index], self.tables[index]
        hazard, per_risk = to_hazard(risk), 1 / (1 - risk)
        last = table.time.searchsorted(table.tau, side="right") - 1
        [slope] = incidence.slope_at(np.array([table.tau]))
        one_event = self._baseline.one_event_at_tau * slope * per_risk[last]
        one_event = max(one_event, 1e-9 * hazard[last])
        point = to_hazard(incidence.estimate)
        curve = hazard_curve(table, hazard, point, one_event, quantity, scale)
        if scale != "hazard":
            return curve
        coefficients, inside = self._coefficients, slice(len(curve.time))
        # The delta method, for the logarithm of the hazard -log(1 - F).
        _, gradient = incidence.derivatives(incidence.time, per_risk)
        slope = gradient * (per_risk / hazard)[:, None]
        baseline_variance, cross_covariance = incidence.moments(
            per_risk / hazard, coefficients.source.root
        )
        coef_variance = np.sum(
            (slope @ coefficients.covariance + 2 * cross_covariance) * slope, axis=1
        )
        variance = hazard**2 * np.maximum(baseline_variance + coef_variance, 0)
        return replace(
            curve, variance=variance[inside], factor_variance=coef_variance.clip(0)[inside]
        )


class AdjustedIncidences(Process):
    """Each arm's cumulative incidence, averaged over the subjects by the g-formula.

    Paths are drawn as in `AdjustedCurves`.
    """

    has_coefficients = True

    def __init__(
        self, model: CauseSpecificModel, arms: Arms, quantity: Quantity, scale: str
    ) -> None:
        fit, self.tables = model.fit, arms.tables
        self._coefficients = AllCoefficients(model)
        self._incidences: list[list[Incidence]] = []
        self._risks, self._anchors, self.curves, at_anchors = [], [], [], []
        stratum_of = cache(partial(Stratum, model))
        for values, strata, table in zip(arms.settings, arms.strata, self.tables, strict=True):
            X, incidences = model.design(values), []
            shares = np.linspace(0, 1, _ANCHORS + 1)[1:] ** 2  # denser early, where F changes most
            anchors = table.time[np.unique(np.ceil(shares * len(table.time)).astype(int) - 1)]
            at_anchors.append(np.zeros((len(arms.rows), len(anchors)), dtype=np.float32))
            for cell, index in zip(arms.cells, strata, strict=True):
                if len((stratum := stratum_of(index, table.time[-1])).hazards.time):
                    rows = X[fit.order[arms.rows[cell]]]
                    incidences.append(Incidence(stratum, rows, arms.weight[cell], anchors))
                    at_anchors[-1][cell] = incidences[-1].at_anchors
                    incidences[-1].at_anchors = np.zeros((0, 0), np.float32)  # frees the memory
            risk = on_steps(table, [(each.time, each.centre) for each in incidences]).clip(1e-100)
            point = on_steps(table, [(each.time, each.estimate) for each in incidences])
            self.curves.append(adjusted_curve(table, risk, point, quantity, scale))
            self._incidences.append(incidences)
            self._risks.append(risk)
            self._anchors.append(risk[table.time.searchsorted(anchors)])
        self._means = _error_of_means(model, arms, np.hstack(at_anchors))

    def influence(self, times: Floats) -> Sequence[Influence]:
        found, first = [], 0
        for arm, (table, anchors) in enumerate(zip(self.tables, self._anchors, strict=True)):
            risk, coefficients = self._risks[arm], self._coefficients
            from_model = _influence(self._incidences[arm], table.time, risk, times, coefficients)
            now = np.append(0, risk)[table.time.searchsorted(times, side="right")]
            # The error of the mean is interpolated between anchors, linearly in the incidence.
            by_mean = np.zeros((len(times), len(self._means.root)))
            for column, unit in enumerate(np.eye(len(anchors) + 1)[1:], start=first):
                by_mean[:, column] = np.interp(now, np.append(0, anchors), unit) / (1 - now)
            first += len(anchors)
            found.append(
                from_model._replace(terms=[*from_model.terms, Linear(self._means, by_mean)])
            )
        return found

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        risk = np.append(0, self._risks[index])[passed]
        return linear_paths(risk, errors, self.curves[index].scale)

    def cost(self, resampler: Resampler) -> Cost:
        return self._coefficients.cost(max(len(t.time) for t in self.tables), len(self.tables))


def _influence(
    parts: Sequence[Incidence],
    steps: Floats,
    risk: Floats,
    times: Floats,
    coefficients: Coefficients,
) -> Influence:
    """Return the influence function of ``-log(1 - risk)`` at `times`.

    `risk` is the sum of the incidences `parts`, given at the times `steps`.
    """
    # Before the first step there is no additive error. Unseen events use that step's factor.
    has_begun, later = times >= steps[0], np.maximum(times, steps[0])
    now = risk[steps.searchsorted(later, side="right") - 1]
    terms, slopes = zip(
        *(part.derivatives(later, has_begun / (1 - now)) for part in parts), strict=True
    )
    factor = Linear(coefficients.source, sum(slopes) / ((1 - now) * to_hazard(now))[:, None])
    return Influence(
        [term for part_terms in terms for term in part_terms],
        1.0,
        factor,
        coefficients.degrees_of_freedom,
    )


def _error_of_means(model: CauseSpecificModel, arms: Arms, values: Floats) -> Parameters:
    """Return the sampling error of the weighted mean of each column of `values`.

    `values` has one row per subject, and is overwritten.
    """
    fit, weight = model.fit, arms.weight
    values -= (weight.astype(np.float32) @ values)[None]
    if not fit.outcome.is_iid:
        places = fit.unit[arms.rows], np.arange(len(weight))
        by_unit = csr_array((weight, places), (len(fit.leverage), len(weight)), dtype=np.float32)
        return Parameters((by_unit @ values).T, fit.units)
    values *= (weight / np.sqrt(fit.sets.weight[arms.rows]))[:, None].astype(np.float32)
    sizes, vectors = np.linalg.eigh((values.T @ values).astype(np.float64))
    return Parameters((vectors * np.sqrt(sizes.clip(0))) @ vectors.T)
