"""Cumulative incidence from one Cox model a cause, for profiles and averaged over a sample.

For a subject with the risks r, ``F(t) = sum of S(s-) r_1 dL_1(s)``. A change in cause k's baseline
at s moves it by ``now_k(t) - then_k(s)`` (Benichou and Gail, 1990), where

    now_1 = r_1 (1 - F),    then_1 = r_1 (1 - F - S),    and for a rival    now_k = then_k = -r_k F.

Both parts are sums over the subjects, so nothing is kept that is subjects by times. As for one
sample, the estimate is the product limit, and the band is about ``S = exp(-hazard)``.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from operator import add
from typing import Literal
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
from ._cause_specific import CauseSpecificModel
from ._profile_curves import hazard_curve, lognormal_paths, on_curves_scale

# Subjects times steps, beyond which steps are merged into runs: for the estimate, and its errors.
_MOST_EXACT, _MOST_FOR_ERRORS = 2**25, 2**19
_ANCHORS = 16  # times at which each subject's incidence is kept, for the error of the mean
# As for one cause, a model has just one source of the coefficients' errors.
_SOURCES: WeakKeyDictionary[CauseSpecificModel, Parameters] = WeakKeyDictionary()


class Stratum:
    """Each cause's baseline up to `end`. Curves that hold the same one share its errors."""

    def __init__(self, model: CauseSpecificModel, index: int, end: float) -> None:
        self.model, self.index, self.hazards = model, index, model.hazards(index, end)
        self.baselines = [
            Baseline(each, index, each.table(index, self.hazards.time[-1])) if len(steps) else None
            for each, steps in zip(model.causes, self.hazards.steps, strict=True)
        ]


class Incidence:
    """The weighted total of the incidences of some subjects of one stratum.

    With `is_corrected`, all but `estimate` is of the fit less its bias.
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
        risks, self.time = model.risks_of(terms), hazards.time[hazards.places[0]]
        typical, self._clock = np.median(risks, axis=0), model.outcome.clock
        runs = hazards.runs(typical, _MOST_EXACT // len(X))
        blocks = hazards.curves(risks, runs, is_product=True)
        self.estimate = hazards.spread(
            reduce(add, (weight[rows] @ F for rows, _, F in blocks)), runs
        )

        if is_corrected:
            hazards = replace(hazards, jump=hazards.jump.copy())
            for k, each in enumerate(model.causes):
                bias = each.fit.bias
                risks[:, k] *= np.exp(-terms[k] @ bias.coef)
                hazards.jump[k, hazards.places[k]] *= np.exp(-bias.log_jump[hazards.steps[k]])
        runs = hazards.runs(typical, _MOST_FOR_ERRORS // len(X))
        ends = hazards.time[np.append(runs[1:], len(hazards.time)) - 1]
        passed = ends.searchsorted([] if anchors is None else anchors, side="right")
        self.at_anchors = np.zeros((len(X), len(passed)), dtype=np.float32)
        # Totals after each run. Each cause's have a row for r, and then one for r times each term.
        of_failed = [np.zeros((1 + x.shape[1], len(runs))) for x in terms]
        failed, alive = np.zeros(len(runs)), np.zeros_like(of_failed[0])
        whole = np.zeros((len(alive), 1))
        for rows, S, F in hazards.curves(risks, runs, is_product=False):
            failed += weight[rows] @ F
            self.at_anchors[rows] = F[:, passed - 1] * (passed > 0)
            for k, x in enumerate(terms):
                mass = np.insert(x[rows], 0, 1, axis=1).T * (weight[rows] * risks[rows, k])
                of_failed[k] += mass @ F
                if k == 0:
                    whole, alive = whole + mass.sum(axis=1, keepdims=True), alive + mass @ S
        self.centre = hazards.spread(failed, runs)

        # The events of interest alone move these sums, so they are functions of the incidence.
        moves = np.add.reduceat(hazards.jump[0], runs) > 0
        self._grid, self._parts = np.append(0, failed[moves]), []
        is_one_step = np.diff(runs, append=len(hazards.time)) == 1
        for k, each in enumerate(model.causes):
            now = then = -of_failed[k]
            if k == 0:
                now = whole + now
                then = now - alive
            # Tied causes compete within their step, so its middle counts.
            then = then - np.diff(then, prepend=0) * (is_one_step / 2)
            shifts = np.zeros((len(hazards.time), terms[k].shape[1]))
            shifts[hazards.places[k]] = each.jumps[1][hazards.steps[k]]
            jump = np.add.reduceat(hazards.jump[k], runs)
            shift = np.add.reduceat(shifts * hazards.jump[k, :, None], runs).T
            slopes = now[1:] * jump.cumsum() - now[0] * shift.cumsum(axis=1)
            slopes -= np.cumsum(then[1:] * jump - then[0] * shift, axis=1)
            values = np.insert(np.vstack([now[0], then[0], slopes])[:, moves], 0, 0, axis=1)
            values[0, 0] = (k == 0) * whole[0, 0]
            self._parts.append((stratum.baselines[k], values))

    def derivatives(self, times: Floats, scale: Floats) -> tuple[list[Integral], Floats]:
        """The baselines' errors times `scale`, and the slopes in all the causes' coefficients."""
        terms, slopes = [], []
        for baseline, values in self._parts:
            now, _, *by_coef = self._at(values, times)
            slopes += by_coef
            if baseline is not None:
                terms += baseline.errors(now * scale, -self._then(baseline, values), scale)
        return terms, np.reshape(slopes, (-1, len(times))).T

    def moments(self, scale: Floats, root: Floats) -> tuple[Floats, Floats]:
        """Of those errors at each step: the variance, and the covariance with `root`'s errors."""
        variance, covariance = np.zeros(len(self.time)), np.zeros((len(self.time), len(root)))
        for baseline, values in self._parts:
            if baseline is not None:
                [now], then = self._at(values[:1], self.time), self._then(baseline, values)
                own, shared = baseline.weighted_moments(self.time, now, -then, root)
                variance, covariance = variance + own, covariance + shared
        return variance * scale**2, covariance * scale[:, None]

    def slope_at(self, times: Floats) -> Floats:
        """Return the slope of the incidence in the baseline hazard of its own cause."""
        now, then = self._at(self._parts[0][1][:2], times)
        return now - then

    def _then(self, baseline: Baseline, values: Floats) -> Floats:
        """At each of a baseline's steps. A rival's is `now`, midway through any tied step."""
        times = baseline.table.time
        if values is self._parts[0][1]:
            return self._at(values[1:2], times)[0]
        return (self._at(values[:1], times, "left")[0] + self._at(values[:1], times)[0]) / 2

    def _at(
        self, values: Floats, times: Floats, side: Literal["left", "right"] = "right"
    ) -> list[Floats]:
        passed = self.time.searchsorted(self._clock.snap(times, self.time), side=side)
        return [np.interp(np.append(0, self.centre)[passed], self._grid, row) for row in values]


class AllCoefficients(Coefficients):
    """Of all the causes. With weights or clusters they share the units' multipliers."""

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
    """One curve for each profile of one stratum, with the law of `CoxProfiles`."""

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
        distribution, inside = self._coefficients, slice(len(curve.time))
        slope = incidence.derivatives(incidence.time, per_risk)[1] * (per_risk / hazard)[:, None]
        own, with_coef = incidence.moments(per_risk / hazard, distribution.source.root)
        added = np.sum((slope @ distribution.covariance + 2 * with_coef) * slope, axis=1)
        variance = hazard**2 * np.maximum(own + added, 0)
        return replace(curve, variance=variance[inside], factor_variance=added.clip(0)[inside])


class AdjustedIncidences(Process):
    """One curve an arm: the g-formula, with the law of `AdjustedCurves`."""

    has_coefficients = True

    def __init__(
        self, model: CauseSpecificModel, arms: Arms, quantity: Quantity, scale: str
    ) -> None:
        fit, self.tables = model.fit, arms.tables
        self._coefficients = AllCoefficients(model)
        self._incidences: list[list[Incidence]] = []
        self._risks, self._anchors, self.curves, subjects = [], [], [], []
        stratum_of = cache(partial(Stratum, model))
        for values, strata, table in zip(arms.settings, arms.strata, self.tables, strict=True):
            X, own = model.design(values), []
            shares = np.linspace(0, 1, _ANCHORS + 1)[1:] ** 2  # the early ones change most
            anchors = table.time[np.unique(np.ceil(shares * len(table.time)).astype(int) - 1)]
            subjects.append(np.zeros((len(arms.rows), len(anchors)), dtype=np.float32))
            for cell, index in zip(arms.cells, strata, strict=True):
                if len((stratum := stratum_of(index, table.time[-1])).hazards.time):
                    rows = X[fit.order[arms.rows[cell]]]
                    own.append(Incidence(stratum, rows, arms.weight[cell], anchors))
                    subjects[-1][cell], own[-1].at_anchors = (
                        own[-1].at_anchors,
                        np.zeros((0, 0), np.float32),
                    )
            risk = on_steps(table, [(each.time, each.centre) for each in own]).clip(1e-100)
            point = on_steps(table, [(each.time, each.estimate) for each in own])
            self.curves.append(adjusted_curve(table, risk, point, quantity, scale))
            self._incidences.append(own)
            self._risks.append(risk)
            self._anchors.append(risk[table.time.searchsorted(anchors)])
        self._means = _error_of_means(model, arms, np.hstack(subjects))

    def influence(self, times: Floats) -> Sequence[Influence]:
        found, first = [], 0
        for arm, (table, anchors) in enumerate(zip(self.tables, self._anchors, strict=True)):
            risk, distribution = self._risks[arm], self._coefficients
            whole = _influence(self._incidences[arm], table.time, risk, times, distribution)
            now = np.append(0, risk)[table.time.searchsorted(times, side="right")]
            by_mean = np.zeros((len(times), len(self._means.root)))
            for column, unit in enumerate(np.eye(len(anchors) + 1)[1:], start=first):
                by_mean[:, column] = np.interp(now, np.append(0, anchors), unit) / (1 - now)
            first += len(anchors)
            found.append(whole._replace(terms=[*whole.terms, Linear(self._means, by_mean)]))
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
    distribution: Coefficients,
) -> Influence:
    """Of ``-log(1 - risk)``, which is the total of `parts` at the `steps`."""
    # Before the first step only the factor counts, for unseen events, and it is that step's.
    has_begun, later = times >= steps[0], np.maximum(times, steps[0])
    now = risk[steps.searchsorted(later, side="right") - 1]
    terms, slopes = zip(
        *(part.derivatives(later, has_begun / (1 - now)) for part in parts), strict=True
    )
    factor = Linear(distribution.source, sum(slopes) / ((1 - now) * to_hazard(now))[:, None])
    return Influence(
        [term for own in terms for term in own], 1.0, factor, distribution.degrees_of_freedom
    )


def _error_of_means(model: CauseSpecificModel, arms: Arms, values: Floats) -> Parameters:
    """`values` has a row for each subject, and is centred in place."""
    fit, weight = model.fit, arms.weight
    values -= (weight.astype(np.float32) @ values)[None]
    if not fit.outcome.is_iid:
        places = fit.unit[arms.rows], np.arange(len(weight))
        by_unit = csr_array((weight, places), (len(fit.leverage), len(weight)), dtype=np.float32)
        return Parameters((by_unit @ values).T, fit.units)
    values *= (weight / np.sqrt(fit.sets.weight[arms.rows]))[:, None].astype(np.float32)
    sizes, vectors = np.linalg.eigh((values.T @ values).astype(np.float64))
    return Parameters((vectors * np.sqrt(sizes.clip(0))) @ vectors.T)
