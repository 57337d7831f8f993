"""The processes that a model family supplies, and the inputs that they receive.

A process is a set of curves together with the means to draw their errors.
"""

from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._curves import Process, Quantity
from .._curves._influence import Errors, Influence
from .._curves._process import total_cost
from .._resamplers import Cost, Resampler
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ._model import RegressionModel


class Processes(NamedTuple):
    """A family's constructors for the curves of a fitted model, with their errors.

    ``profiles(model, stratum, table, X, quantity, scale)`` has a curve for each row of `X`, on the
    steps of `table`. Processes of one model must hold the same `Parameters` object for the same
    coefficients, so that they share its draws. ``adjusted(model, arms, quantity, scale)`` has a
    curve for each of the `Arms`.
    """

    profiles: Callable[[Any, int, RiskTable, Floats, Quantity, str], Process]
    adjusted: Callable[[Any, "Arms", Quantity, str], Process] | None = None
    shares_work: bool = True  # whether profiles cost less when they are resampled together


class Arms:
    """The subjects to average over, with the treatment `column` set to each of `values` in turn.

    `rows` picks the subjects among the model's sorted rows, and their `weight` adds up to 1. Each
    of the `cells` is a slice of `rows` whose subjects share a stratum in every arm.

    For each arm, `settings` has the whole sample's covariates under that treatment, `strata` has
    the stratum of each cell, and `tables` has the pooled risk table of those strata.
    """

    def __init__(
        self,
        model: RegressionModel,
        column: Hashable,
        values: Sequence[float],
        rows: Array,
        tau: float | str,
    ) -> None:
        order, covariates = model.order, model.covariates
        self.settings = [covariates.sample | {column: np.full(len(order), v)} for v in values]
        cell_of = covariates.stratum(self.settings[0])[order]
        self.rows = rows = rows[np.argsort(cell_of[rows], kind="stable")]
        edges = [0, *(np.flatnonzero(np.diff(cell_of[rows])) + 1), len(rows)]
        self.cells = [slice(*ends) for ends in pairwise(edges)]
        firsts = order[rows[edges[:-1]]]
        self.strata = [tuple(covariates.stratum(each)[firsts].tolist()) for each in self.settings]
        pooled = {key: _pooled_table(model, key, tau) for key in set(self.strata)}
        self.tables = [pooled[key] for key in self.strata]
        weight = np.ones(len(rows)) if model.rows.weight is None else model.rows.weight[rows]
        self.weight = weight / weight.sum()


class AcrossStrata(Process):
    """The curves of several processes of one model, concatenated so that they share each draw."""

    has_coefficients = True

    def __init__(self, parts: Sequence[Process]) -> None:
        self._parts = parts
        self._places = [(part, index) for part in parts for index in range(len(part.curves))]
        self.tables = [table for part in parts for table in part.tables]
        self.curves = [curve for part in parts for curve in part.curves]

    def influence(self, times: Floats) -> Sequence[Influence]:
        return [influence for part in self._parts for influence in part.influence(times)]

    def one_event(self, index: int) -> EventSizes:
        part, place = self._places[index]
        return part.one_event(place)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        part, place = self._places[index]
        return part.paths(place, passed, errors)

    def cost(self, resampler: Resampler) -> Cost:
        return total_cost([part.cost(resampler) for part in self._parts])


def _pooled_table(model: RegressionModel, strata: Sequence[int], tau: float | str) -> RiskTable:
    """Return the risk table of the rows of all `strata` together, or raise if it has no event."""
    rows = model.rows_of(strata[0])
    if len(strata) > 1:
        stratum = model.covariates.stratum(model.covariates.sample)[model.order]
        rows = model.rows.take(np.isin(stratum, strata))
    table = model.table_of(rows, tau)
    if not table.has_events:
        raise UnfittableDataError(
            f"An arm has no event in the window [{table.start:g}, {table.tau:g}], so its adjusted "
            "curve has no band. Raise tau, or leave the arm out with groups=."
        )
    return table
