"""Survival under each value of a treatment, averaged over a sample's covariates."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._resamplers import Cost, Draw, Resampler
from .._risk._cox_model import CoxModel
from .._risk._table import RiskTable, build_risk_table
from .._support._errors import UnfittableDataError
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ._cox_average import Cell
from ._cox_errors import Baseline, CoefficientLaw
from ._curve import Estimate, make_curve
from ._process import Merge, Process
from ._product_limit import SURVIVAL
from ._quantity import to_hazard

_ALMOST_ONE = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class AdjustedCurves(Process):
    """One curve an arm: the mean of the subjects' curves with the treatment set to its value.

    The paths are linear in the errors of the coefficients, of the baselines and of the mean over
    the subjects.
    """

    tables: Sequence[RiskTable]
    cells: Sequence[Cell]
    baselines: Mapping[int, Baseline]
    law: CoefficientLaw
    scale: str

    @classmethod
    def of(
        cls,
        model: CoxModel,
        column: Hashable,
        arms: Sequence[float],
        rows: Array,
        tau: float | str,
        scale: str,
    ) -> "AdjustedCurves":
        """`rows` picks the subjects among the fit's sorted rows."""
        fit, covariates = model.fit, model.covariates
        settings = [covariates.sample | {column: np.full(len(fit.order), arm)} for arm in arms]
        cell_of = covariates.stratum(settings[0])[fit.order]
        rows = rows[np.argsort(cell_of[rows], kind="stable")]
        edges = [0, *(np.flatnonzero(np.diff(cell_of[rows])) + 1), len(rows)]
        firsts = fit.order[rows[edges[:-1]]]
        strata = [tuple(covariates.stratum(values)[firsts].tolist()) for values in settings]
        pooled = {key: _pooled_table(model, key, tau) for key in set(strata)}
        tables = [pooled[key] for key in strata]
        baselines = _baselines(model, np.unique(strata), tables)

        weight = fit.sets.weight[rows] / fit.sets.weight[rows].sum()
        cells = [Cell(fit, rows[a:b], weight[a:b]) for a, b in pairwise(edges)]
        for values, own in zip(settings, strata, strict=True):
            X = covariates.design(values)[0]
            for cell, stratum in zip(cells, own, strict=True):
                cell.add_arm(X, stratum, baselines.get(stratum))
            del X  # before the next arm's is made
        return cls(tables, cells, baselines, CoefficientLaw(fit), scale)

    @cached_property
    def curves(self) -> list[Estimate]:  # type: ignore[override]
        return list(map(self._curve, self.tables, self._risks))

    def coarsened(self, merge: Merge) -> Process | None:
        if not self.tables[0].outcome.is_iid:
            return None
        baselines = {stratum: each.coarsened(merge) for stratum, each in self.baselines.items()}
        merged = {table: merge(table, compounds=False) for table in dict.fromkeys(self.tables)}
        return replace(self, tables=[merged[table] for table in self.tables], baselines=baselines)

    def cost(self, resampler: Resampler) -> Cost:
        return self.law.cost(max(len(table.time) for table in self.tables), len(self.tables))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        errors = self.law.draw(draw)
        baselines = {key: each.ratios(draw, errors) - 1 for key, each in self.baselines.items()}
        averages = {cell: cell.draw(draw, errors) for cell in self.cells}
        total_weight = np.sum([each[0] for each in averages.values()], axis=0, dtype=np.float32)
        for arm, (parts, risk) in enumerate(zip(self._parts, self._risks, strict=True)):
            paths = []
            for cell, (by_baseline, by_others) in zip(parts, self._derivatives[arm], strict=True):
                share = cell.arms[arm]
                others = np.vstack([errors.coef, averages[cell][share.components]], dtype="f4")
                paths.append(by_others @ others)
                paths[-1] += by_baseline * baselines[share.stratum][: len(by_baseline)]
            deviation = self._merged(arm, paths)
            deviation -= risk[:, None].astype(np.float32) * total_weight
            if self.scale == "hazard":
                deviation /= (1 - risk)[:, None].astype(np.float32)
            yield [deviation]

    @cached_property
    def _parts(self) -> list[dict[Cell, Array]]:
        """For each arm, the cells with events, and where their steps lie among the arm's."""
        parts: list[dict[Cell, Array]] = [{} for _ in self.tables]
        for arm, table in enumerate(self.tables):
            for cell in self.cells:
                if arm in cell.arms:
                    # A time that tau fell on has been moved by rounding error.
                    times = table.outcome.clock.snap(self._baseline(cell, arm).time, table.time)
                    if len(times := times[times <= table.time[-1]]):
                        parts[arm][cell] = table.time.searchsorted(times)
        return parts

    @cached_property
    def _risks(self) -> list[Floats]:
        risks = []
        for arm, parts in enumerate(self._parts):
            paths = [
                cell.arms[arm].risk(self._baseline(cell, arm).estimate[: len(steps)])
                for cell, steps in parts.items()
            ]
            risks.append(np.maximum.accumulate(self._merged(arm, paths)[:, 0]).clip(0, _ALMOST_ONE))
        return risks

    @cached_property
    def _derivatives(self) -> list[list[tuple[Floats, Floats]]]:
        return [
            [
                cell.arms[arm].derivatives(self._baseline(cell, arm), len(steps))
                for cell, steps in parts.items()
            ]
            for arm, parts in enumerate(self._parts)
        ]

    def _baseline(self, cell: Cell, arm: int) -> Baseline:
        return self.baselines[cell.arms[arm].stratum]

    def _merged(self, arm: int, paths: Sequence[Floats]) -> Floats:
        """The sum of the cells' step functions, on the arm's steps."""
        if len(paths) == 1:
            return paths[0]
        rises = np.zeros((len(self.tables[arm].time), paths[0].shape[1]), paths[0].dtype)
        for path, positions in zip(paths, self._parts[arm].values(), strict=True):
            rises[positions] += path
            rises[positions[1:]] -= path[:-1]
        return running_sum(rises)

    def _curve(self, table: RiskTable, risk: Floats) -> Estimate:
        path = risk if self.scale == "probability" else to_hazard(risk)
        # Several strata's steps differ in size, so one more event is sized by the last few.
        late = slice(table.time.searchsorted(table.tau, side="right"))
        rise, jump = np.diff(path, prepend=0)[late][-10:], table.jump[late][-10:]
        curve = make_curve(
            table,
            path,
            point=1 - risk,
            quantity=SURVIVAL,
            scale=self.scale,
            one_event_at_tau=rise.sum() / jump.sum() * table.hazard_of_one_event_at_tau,
        )
        # The paths are linear in the coefficients, and have the baseline's skew for any data.
        return replace(curve, factor_variance=np.zeros_like(curve.estimate))


def _pooled_table(model: CoxModel, strata: Sequence[int], tau: float | str) -> RiskTable:
    rows = model.rows_of(strata[0])
    if len(strata) > 1:
        rows = model.fit.outcome.take(np.isin(model.fit.stratum, strata))
    table = build_risk_table(rows, model.start, tau)
    if not table.has_events:
        raise UnfittableDataError(
            f"An arm has no event in the window [{table.start:g}, {table.tau:g}], so its adjusted "
            "curve has no band. Raise tau, or leave the arm out with groups=."
        )
    return table


def _baselines(model: CoxModel, strata: Array, tables: Sequence[RiskTable]) -> dict[int, Baseline]:
    if len(strata) == 1:
        return {int(strata[0]): Baseline(model, int(strata[0]), tables[0])}
    end = max(max(table.time[-1], table.tau) for table in tables)
    own = {s: model.table(s, end) for s in strata.tolist() if model.is_followed_after_start(s)}
    return {s: Baseline(model, s, table) for s, table in own.items() if table.has_events}
