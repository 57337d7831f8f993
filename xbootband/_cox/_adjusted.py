"""Survival under each value of a treatment, averaged over a sample.

By the g-formula (Robins, 1986), the risk under the treatment a is

    F_a(t) = sum over subjects i of w_i (1 - exp(-H(t | x_i with the treatment set to a))),

where H is the Cox model's cumulative hazard and the weights w_i add up to 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._curves._curve import Estimate, make_curve
from .._curves._influence import Errors, Influence, Integral, Linear, with_gamma_skew
from .._curves._process import Process
from .._curves._quantity import Quantity, to_hazard
from .._regression._processes import Arms
from .._resamplers import Cost, Resampler
from .._risk._table import RiskTable
from .._support._typing import Array, Floats
from ._average import Cell, Share
from ._baseline import Baseline, Coefficients
from ._model import CoxModel

ALMOST_ONE = 1 - 1e-12


class AdjustedCurves(Process):
    """Each arm's mean of the subjects' curves, with the treatment set to that arm's value.

    By the delta method, its error has three parts: those of the coefficients, of the baselines, and
    of the mean over the sampled subjects.
    """

    has_coefficients = True

    def __init__(self, model: CoxModel, arms: Arms, quantity: Quantity, scale: str) -> None:
        self.tables, self._coefficients = arms.tables, Coefficients(model.fit)
        baselines = _baselines(model, np.unique(arms.strata), self.tables)
        self._cells = [Cell(model.fit, arms.rows[cell], arms.weight[cell]) for cell in arms.cells]
        for values, cell_strata in zip(arms.settings, arms.strata, strict=True):
            X = model.design(values)
            for cell, stratum in zip(self._cells, cell_strata, strict=True):
                cell.add_arm(X, stratum, baselines.get(stratum))
            del X  # frees the memory before the next arm's terms are made
        self._risks = [
            on_steps(table, [(each.baseline.table.time, each.risk()) for each in self._shares(arm)])
            for arm, table in enumerate(self.tables)
        ]
        self.curves = [
            adjusted_curve(table, risk, risk, quantity, scale)
            for table, risk in zip(self.tables, self._risks, strict=True)
        ]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [self._influence(arm, times) for arm in range(len(self.tables))]

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        risk = np.append(0, self._risks[index])[passed]
        return linear_paths(risk, errors, self.curves[index].scale)

    def cost(self, resampler: Resampler) -> Cost:
        return self._coefficients.cost(max(len(t.time) for t in self.tables), len(self.tables))

    def _shares(self, arm: int) -> Iterator[Share]:
        """Yield the contribution of each cell that has a baseline hazard under `arm`."""
        return (cell.arms[arm] for cell in self._cells if arm in cell.arms)

    def _influence(self, arm: int, times: Floats) -> Influence:
        """Return the influence function of one arm's ``-log(1 - F)`` at `times`."""
        steps = self.tables[arm].time
        # Before the first step there is no additive error. Unseen events use that step's factor.
        has_begun, later = times >= steps[0], np.maximum(times, steps[0])
        risk = self._risks[arm][steps.searchsorted(later, side="right") - 1]
        slope = has_begun / (1 - risk)
        by_coef = np.zeros((len(times), len(self._coefficients.covariance)))
        integrals: list[Integral | Linear] = []
        averages: list[Integral | Linear] = []
        for cell in self._cells:
            by_mean = np.zeros((len(times), cell.n_components))
            by_mean[:, 0] = -risk
            if share := cell.arms.get(arm):
                by_baseline, cell_by_coef, by_mean[:, share.components] = share.derivatives(later)
                integrals.append(share.baseline.error(by_baseline * slope))
                by_coef += cell_by_coef
            averages.append(Linear(cell.source, by_mean * slope[:, None]))
        by_coef /= np.maximum((1 - risk) * to_hazard(risk), 1e-300)[:, None]
        factor = Linear(self._coefficients.source, by_coef)
        return Influence(integrals + averages, 1.0, factor, self._coefficients.degrees_of_freedom)


def linear_paths(risk: Floats, errors: Errors, scale: str) -> Floats:
    """Return drawn deviations from `risk` on `scale`, as (n_times, n_resamples).

    They are linear in each of the `errors`, except that the baseline's is given a gamma skew.
    """
    hazard = to_hazard(risk)
    assert errors.log_factor is not None
    skewed = with_gamma_skew(hazard, errors.additive, errors.normal_variance)
    centre = hazard[:, None].astype(np.float32)
    if scale == "hazard":
        # The factor multiplies the drawn hazard. An added error could make a small one negative.
        return skewed + errors.log_factor * (centre + skewed)
    paths = errors.log_factor * centre
    paths += skewed
    paths *= (1 - risk)[:, None].astype(np.float32)
    return paths


def on_steps(table: RiskTable, risks: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Return the sum of `risks` on the steps of `table`. Each is a pair of times and values."""
    rises = np.zeros(len(table.time) + 1)
    for times, risk in risks:
        # A time that tau fell on has been moved by rounding error.
        times = table.outcome.clock.snap(times, table.time)
        np.add.at(rises, table.time.searchsorted(times), np.diff(risk, prepend=0))
    return np.cumsum(np.maximum(rises[:-1], 0)).clip(0, ALMOST_ONE)


def adjusted_curve(
    table: RiskTable, risk: Floats, estimate: Floats, quantity: Quantity, scale: str
) -> Estimate:
    """Return a curve that is resampled around `risk` and reports the risk `estimate`."""
    point = 1 - estimate if quantity.is_complement else estimate
    path = risk if scale == "probability" else to_hazard(risk)
    # Several strata's steps differ in size, so one more event is sized by the last few.
    late = slice(table.time.searchsorted(table.tau, side="right"))
    rise, jump = np.diff(path, prepend=0)[late][-10:], table.jump[late][-10:]
    one_event = rise.sum() / jump.sum() * table.hazard_of_one_event_at_tau
    curve = make_curve(
        table, path, point=point, quantity=quantity, scale=scale, one_event_at_tau=one_event
    )
    return replace(curve, factor_variance=np.zeros_like(curve.estimate))


def _baselines(model: CoxModel, strata: Array, tables: Sequence[RiskTable]) -> dict[int, Baseline]:
    """Return the baseline of each of `strata` that has events before the end of the `tables`."""
    if len(strata) == 1:
        return {int(strata[0]): Baseline(model, int(strata[0]), tables[0])}
    end = max(max(table.time[-1], table.tau) for table in tables)
    stratum_tables = {
        s: model.table(s, end) for s in strata.tolist() if model.is_followed_after_start(s)
    }
    return {s: Baseline(model, s, table) for s, table in stratum_tables.items() if table.has_events}
