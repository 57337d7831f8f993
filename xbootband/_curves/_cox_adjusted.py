"""Survival under each value of a treatment, averaged over a sample's covariates."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, diags_array, vstack

from .._resamplers import Cost, Draw, Resampler
from .._risk._cox_model import CoxModel
from .._risk._table import RiskTable, build_risk_table
from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ._cox_errors import Baseline, CoefficientLaw, Errors
from ._curve import Estimate, make_curve
from ._process import Process
from ._product_limit import SURVIVAL
from ._quantity import to_hazard, to_probability
from ._risk_grid import RiskGrid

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
        shares = vstack([csc_array(np.ones((1, len(rows)))), *(g.shares for g, _ in bases)], "csr")
        self._project = block_diag(1, *(basis for _, basis in bases)).T
        if fit.outcome.is_iid:
            spread = diags_array(weight**2 / fit.sets.weight[rows])
            covariance = self._project @ (shares @ spread @ shares.T).toarray() @ self._project.T
            self._root = _square_root(covariance)
        else:
            by_unit = (weight, (np.arange(len(rows)), fit.unit[rows]))
            self._by_unit = shares @ csc_array(by_unit, (len(rows), len(fit.leverage)))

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
        subjects = {name: values[fit.order[rows]] for name, values in covariates.sample.items()}
        settings = [subjects | {column: np.full(len(rows), arm)} for arm in arms]
        strata = [covariates.stratum(values) for values in settings]
        self.tables = [_pooled_table(model, np.unique(stratum), tau) for stratum in strata]
        self._baselines = _baselines(model, np.unique(strata), self.tables)

        weight = fit.sets.weight[rows] / fit.sets.weight[rows].sum()
        # Subjects who share a stratum in one arm share one in every arm.
        order = np.argsort(strata[0], kind="stable")
        cells = np.split(order, np.flatnonzero(np.diff(strata[0][order])) + 1)
        bases: list[list[tuple[RiskGrid, Floats]]] = [[] for _ in cells]
        self._parts: list[list[_Part]] = []
        for values, stratum, table in zip(settings, strata, self.tables, strict=True):
            X = fit.standardise(covariates.design(values)[0], stratum)
            parts = [
                self._part(int(stratum[cell[0]]), table, X[cell], weight[cell], index, bases[index])
                for index, cell in enumerate(cells)
            ]
            self._parts.append([part for part in parts if part is not None])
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
        weight: Floats,
        sample: int,
        bases: list[tuple[RiskGrid, Floats]],
    ) -> _Part | None:
        if stratum not in self._baselines:
            return None
        fit, baseline = self._model.fit, self._baselines[stratum]
        # The arm's times are the fit's, but for rounding error in one that tau fell on.
        middles = (table.time[1:] + table.time[:-1]) / 2
        times = fit.sets.time[baseline.steps]
        times = times[(times <= table.time[-1]) | table.outcome.clock.same(times, table.time[-1])]
        if not len(times):
            return None
        hazard, mean = baseline.estimate[: len(times)], baseline.mean[: len(times)]

        grid = RiskGrid(fit.log_risk(X))
        basis = grid.components(to_probability, hazard)
        first = 1 + sum(other.shape[1] for _, other in bases)
        bases.append((grid, basis))
        totals = grid.shares @ np.column_stack([weight, weight[:, None] * X])
        levels = grid.combine(to_probability, hazard, np.column_stack([totals[:, 0], basis]))
        slopes = grid.combine(lambda each: each * np.exp(-each), hazard, totals)
        by_others = np.hstack([slopes[:, 1:] - slopes[:, :1] * mean, levels[:, 1:]], dtype="f4")
        return _Part(
            stratum,
            middles.searchsorted(times),
            levels[:, 0].copy(),
            slopes[:, :1].astype(np.float32),
            by_others,
            sample,
            slice(first, first + basis.shape[1]),
        )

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


def _pooled_table(model: CoxModel, strata: Array, tau: float | str) -> RiskTable:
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
