"""Survival under each value of a treatment, averaged over a sample's covariates."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, vstack

from .._resamplers import Cost, Draw, Resampler
from .._risk._cox_model import CoxModel
from .._risk._table import RiskTable, build_risk_table
from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ._cox_errors import Baseline, CoefficientLaw, Errors, run_ends
from ._curve import Estimate, make_curve
from ._process import Merge, Process
from ._product_limit import SURVIVAL
from ._quantity import to_hazard, to_probability
from ._risk_grid import RiskGrid, in_blocks

_ALMOST_ONE = 1 - 1e-12


class _Part(NamedTuple):
    """What the subjects of one stratum add to one arm's risk, at that stratum's steps."""

    stratum: int
    positions: Array  # of those steps among the arm's
    risk: Floats
    by_baseline: Floats  # the derivative by the log baseline
    by_others: Floats  # by the coefficients, and then by the components of `sample`
    sample: int  # which `_Sample` its subjects are
    components: slice


class _Sample:
    """The error of averaging over some subjects, as a few components and their total weight."""

    def __init__(
        self, model: CoxModel, rows: Array, weight: Floats, bases: Sequence[tuple[RiskGrid, Floats]]
    ) -> None:
        fit = model.fit
        self._project = block_diag(1, *(basis for _, basis in bases)).T

        def shares(block: slice) -> csc_array:
            ones = csc_array(np.ones((1, len(rows[block]))))
            return vstack([ones, *(grid.shares(block) for grid, _ in bases)], "csc")

        if fit.outcome.is_iid:
            spread, covariance = weight / np.sqrt(fit.sets.weight[rows]), 0.0
            for block in in_blocks(len(rows)):
                influence = self._project @ shares(block) * spread[block]
                covariance += influence @ influence.T
            self._root = _square_root(np.asarray(covariance))
        else:
            by_unit = (weight, (np.arange(len(rows)), fit.unit[rows]))
            self._by_unit = shares(slice(None)) @ csc_array(by_unit, (len(rows), len(fit.leverage)))

    def draw(self, draw: Draw, errors: Errors) -> Floats:
        if errors.multipliers is None:
            return self._root @ draw.rng.standard_normal((len(self._root), draw.n_resamples))
        return self._project @ (self._by_unit @ errors.multipliers)


class AdjustedCurves(Process):
    """One curve an arm: the mean of the subjects' curves with `column` set to the arm's value.

    The paths are linear in the errors of the coefficients, of the baselines and of the mean over
    the subjects. `rows` picks the subjects among the fit's sorted rows.
    """

    def __init__(
        self,
        model: CoxModel,
        column: Hashable,
        arms: Sequence[float],
        rows: Array,
        tau: float | str,
        scale: str,
    ) -> None:
        fit, covariates = model.fit, model.covariates
        self._model, self._law = model, CoefficientLaw(fit)
        settings = [covariates.sample | {column: np.full(len(fit.order), arm)} for arm in arms]
        # Subjects who share a stratum in one arm share one in every arm.
        cell_of = covariates.stratum(settings[0])[fit.order]
        rows = rows[np.argsort(cell_of[rows], kind="stable")]
        edges = [0, *(np.flatnonzero(np.diff(cell_of[rows])) + 1), len(rows)]
        cells, subjects = [slice(*ends) for ends in pairwise(edges)], fit.order[rows]
        strata = [covariates.stratum(values)[subjects[edges[:-1]]] for values in settings]
        pooled = {key: _pooled_table(model, key, tau) for key in set(map(tuple, strata))}
        self.tables = [pooled[tuple(stratum)] for stratum in strata]
        self._baselines = _baselines(model, np.unique(strata), self.tables)

        weight = fit.sets.weight[rows] / fit.sets.weight[rows].sum()
        bases: list[list[tuple[RiskGrid, Floats]]] = [[] for _ in cells]
        self._parts = []
        for values, own, table in zip(settings, strata, self.tables, strict=True):
            X = covariates.design(values)[0]
            parts = [
                self._part(stratum, table, X, subjects[cell], weight[cell], index, bases[index])
                for index, (stratum, cell) in enumerate(zip(own.tolist(), cells, strict=True))
            ]
            self._parts.append([part for part in parts if part is not None])
            del X
        self._samples = [
            _Sample(model, rows[cell], weight[cell], basis)
            for cell, basis in zip(cells, bases, strict=True)
        ]
        self._risks = [
            _merged([part.risk[:, None] for part in parts], parts, table)[:, 0]
            for parts, table in zip(self._parts, self.tables, strict=True)
        ]
        self._risks = [np.maximum.accumulate(risk).clip(0, _ALMOST_ONE) for risk in self._risks]
        self.set_scale(scale)

    def on_scale(self, scale: str) -> Self:
        other = copy(self)
        other.set_scale(scale)
        return other

    def set_scale(self, scale: str) -> None:
        self._scale = scale
        self.curves = list(map(self._curve, self.tables, self._risks))

    def _part(
        self,
        stratum: int,
        table: RiskTable,
        X: Floats,
        subjects: Array,
        weight: Floats,
        sample: int,
        bases: list[tuple[RiskGrid, Floats]],
    ) -> _Part | None:
        if stratum not in self._baselines:
            return None
        fit, baseline = self._model.fit, self._baselines[stratum]
        if not len(positions := _positions(baseline, table)):
            return None
        n_steps, blocks = len(positions), in_blocks(len(subjects))
        hazard, mean = baseline.estimate[:n_steps], baseline.mean[:n_steps]

        def terms(block: slice) -> Floats:
            return fit.standardise(X[subjects[block]], stratum)

        grid = RiskGrid(np.concatenate([fit.log_risk(terms(block)) for block in blocks]))
        totals = np.zeros((len(grid.risk), 1 + X.shape[1]))
        for block in blocks:
            totals += grid.shares(block) @ (weight[block, None] * np.insert(terms(block), 0, 1, 1))
        basis = grid.components(to_probability, hazard)
        first = 1 + sum(other.shape[1] for _, other in bases)
        bases.append((grid, basis))

        risk, by_baseline = np.empty(n_steps), np.empty((n_steps, 1), dtype=np.float32)
        by_others = np.empty((n_steps, X.shape[1] + basis.shape[1]), dtype=np.float32)
        for block in in_blocks(n_steps):
            hazards = np.outer(hazard[block], grid.risk)
            risks, slopes = to_probability(hazards), (hazards * np.exp(-hazards)) @ totals
            risk[block], by_baseline[block] = risks @ totals[:, 0], slopes[:, :1]
            by_coef = slopes[:, 1:] - slopes[:, :1] * mean[block]
            by_others[block] = np.hstack([by_coef, risks @ basis])
        components = slice(first, first + basis.shape[1])
        return _Part(stratum, positions, risk, by_baseline, by_others, sample, components)

    def coarsened(self, merge: Merge) -> Process | None:
        if not self._model.outcome.is_iid:
            return None
        coarse = copy(self)
        coarse.merge_steps(merge)
        return coarse

    def merge_steps(self, merge: Merge) -> None:
        fine, tables = self._baselines, self.tables
        self._baselines = {stratum: each.coarsened(merge) for stratum, each in fine.items()}
        merged = {table: merge(table, compounds=False) for table in dict.fromkeys(tables)}
        self.tables = [merged[table] for table in tables]

        def on_runs(part: _Part, table: RiskTable) -> _Part:
            coarse = self._baselines[part.stratum]
            ends = run_ends(fine[part.stratum].table, coarse.table)
            ends = ends[ends < len(part.risk)]
            return part._replace(
                positions=_positions(coarse, table)[: len(ends)],
                risk=part.risk[ends],
                by_baseline=part.by_baseline[ends],
                by_others=part.by_others[ends],
            )

        self._parts = [
            [on_runs(part, table) for part in parts]
            for parts, table in zip(self._parts, self.tables, strict=True)
        ]
        self._risks = [
            risk[run_ends(table, merged[table])]
            for risk, table in zip(self._risks, tables, strict=True)
        ]
        self.set_scale(self._scale)

    def _curve(self, table: RiskTable, risk: Floats) -> Estimate:
        path = risk if self._scale == "probability" else to_hazard(risk)
        # Several strata's steps differ in size, so one more event is sized by the last few.
        late = slice(table.time.searchsorted(table.tau, side="right"))
        rise, jump = np.diff(path, prepend=0)[late][-10:], table.jump[late][-10:]
        curve = make_curve(
            table,
            path,
            point=1 - risk,
            quantity=SURVIVAL,
            scale=self._scale,
            one_event_at_tau=rise.sum() / jump.sum() * table.hazard_of_one_event_at_tau,
        )
        # The paths are linear in the coefficients, and have the baseline's skew for any data.
        return replace(curve, factor_variance=np.zeros_like(curve.estimate))

    def cost(self, resampler: Resampler) -> Cost:
        return self._law.cost(max(len(table.time) for table in self.tables), len(self.curves))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        errors = self._law.draw(draw)
        baselines = {key: each.ratios(draw, errors) - 1 for key, each in self._baselines.items()}
        samples = [sample.draw(draw, errors) for sample in self._samples]
        total_weight = np.sum([sample[0] for sample in samples], axis=0, dtype=np.float32)
        for parts, table, risk in zip(self._parts, self.tables, self._risks, strict=True):
            paths = []
            for part in parts:
                others = np.vstack([errors.coef, samples[part.sample][part.components]], dtype="f4")
                paths.append(part.by_others @ others)
                paths[-1] += part.by_baseline * baselines[part.stratum][: len(part.risk)]
            deviation = _merged(paths, parts, table)
            deviation -= risk[:, None].astype(np.float32) * total_weight
            if self._scale == "hazard":
                deviation /= (1 - risk)[:, None].astype(np.float32)
            yield [deviation]


def _positions(baseline: Baseline, table: RiskTable) -> Array:
    """The step of an arm's table at which each of a baseline's counts, as far as the table goes."""
    # A time that tau fell on has been moved by rounding error.
    times = table.outcome.clock.snap(baseline.time, table.time)
    return table.time.searchsorted(times[times <= table.time[-1]])


def _pooled_table(model: CoxModel, strata: Sequence[int], tau: float | str) -> RiskTable:
    rows = model.fit.order[np.isin(model.fit.stratum, strata)]
    table = build_risk_table(model.outcome.take(rows), model.start, tau)
    if not table.has_events:
        raise UnfittableDataError(
            f"An arm has no event in the window [{table.start:g}, {table.tau:g}], so its adjusted "
            "curve has no band. Raise tau, or leave the arm out with groups=."
        )
    return table


def _baselines(model: CoxModel, strata: Array, tables: Sequence[RiskTable]) -> dict[int, Baseline]:
    end = max(max(table.time[-1], table.tau) for table in tables)
    own = {s: model.table(s, end) for s in strata.tolist() if model.is_followed_after_start(s)}
    return {s: Baseline(model, s, table) for s, table in own.items() if table.has_events}


def _merged(paths: Sequence[Floats], parts: Sequence[_Part], table: RiskTable) -> Floats:
    """The sum of the parts' step functions, on the arm's steps."""
    if len(paths) == 1:
        return paths[0]
    rises = np.zeros((len(table.time), paths[0].shape[1]), paths[0].dtype)
    for path, part in zip(paths, parts, strict=True):
        rises[part.positions] += path
        rises[part.positions[1:]] -= path[:-1]
    return running_sum(rises)


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike the eigenvectors is continuous in the data."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
