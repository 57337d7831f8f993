"""A long process, replaced by a coarse one that is drawn from its large-sample law."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.linalg import hadamard

from ..._curves import Curve, Estimate, Process
from ..._resamplers import Cost, Draw, Resampler, weighting_of
from ..._risk._table import RiskTable
from ..._risk._units import Units
from ..._support._typing import Array, Floats
from .._progress import progress
from .._runs import shortfall, shortfall_of_steps
from ._limit import IndependentRows, Roughness, WeightedRows
from ._merge import Merged, choose_cuts, merge
from ._scheme import Scheme, scheme_of

# Samples up to these sizes are resampled in full.
_FEW_STEPS, _FEW_UNITS = 1500, 5000
_MOST_JOINT_ROWS = 3000  # of one covariance matrix
_BATCH = 250


class _GivenJumps(Draw):
    def __init__(self, draw: Draw, jumps: dict[RiskTable, Floats]) -> None:
        super().__init__(draw.resampler, draw.n_resamples, draw.rng)
        self._given = jumps

    def jumps(self, table: RiskTable) -> Iterator[tuple[slice, Floats]]:
        yield slice(0, len(table.time)), self._given[table].copy()


class Shortcut(Process):
    """The curves of a process at the ends of runs of steps."""

    def __init__(self, coarse: Process, groups: Sequence[Sequence[Merged]], scheme: Scheme) -> None:
        self._coarse, self._resampler = coarse, scheme.resampler
        self.tables, self.curves = coarse.tables, coarse.curves
        self._merged = [merged for group in groups for merged in group]
        self._sources = [
            WeightedRows(group, scheme)
            if weighting_of(scheme.resampler, group[0].fine)
            else IndependentRows(group[0], scheme)
            for group in groups
        ]

    def check(self, resampler: Resampler) -> None:
        """`find_shortcut` has checked the full process."""

    def cost(self, resampler: Resampler) -> Cost:
        return Cost(_BATCH, sum(source.draws_per_resample for source in self._sources))

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        jumps = (each for source in self._sources for each in source.draw(draw))
        return self._deviations_for(draw, jumps)

    def standing_for(self, curves: Sequence[Estimate]) -> list[Estimate]:
        """The coarse curves, with what the caller has set on the full ones."""
        return [
            replace(
                coarse,
                side=fine.side,
                has_normal_paths=fine.has_normal_paths,
                degrees_of_freedom=fine.degrees_of_freedom,
                variance=None if fine.variance is None else fine.variance[steps_of(coarse, fine)],
            )
            for coarse, fine in zip(self.curves, curves, strict=True)
        ]

    def overshoots(self, looks_partway: bool = False) -> list[Floats]:
        """For each curve and row, how far the full path peaks beyond the coarse one.

        Each run's overshoot is known on the scale of its table's jumps. To carry it to any curve,
        the jumps are moved by that much, up and down by turns so that nothing accumulates, and
        with orthogonal signs between tables so that their effects add in quadrature.
        """
        size = 2 ** int(np.ceil(np.log2(2 * len(self._merged))))
        signs = iter(hadamard(size))
        roughness = [each for source in self._sources for each in source.roughness]
        unmoved = [np.repeat(each.coarse.jump[:, None], size, axis=1) for each in self._merged]
        moved = [jumps.copy() for jumps in unmoved]
        for merged, rough, jumps in zip(self._merged, roughness, moved, strict=True):
            is_target, overshoot = merged.coarse.is_target, _overshoot(merged, rough, looks_partway)
            for is_kind in (is_target, ~is_target):
                by_turns = (-1) ** np.arange(np.count_nonzero(is_kind))
                jumps[is_kind] += np.outer(overshoot[is_kind] * by_turns, next(signs))

        def paths(jumps: list[Floats]) -> Iterator[Floats]:
            # One seed for both, so that whatever else the process adds or draws cancels.
            draw = Draw(self._resampler, size, np.random.default_rng(0))
            return (np.concatenate(list(blocks)) for blocks in self._deviations_for(draw, jumps))

        return [
            np.sqrt(np.mean(np.diff(path - control, axis=0, prepend=0) ** 2, axis=1))
            for path, control in zip(paths(moved), paths(unmoved), strict=True)
        ]

    def _deviations_for(self, draw: Draw, jumps: Iterable[Floats]) -> Iterator[Iterable[Floats]]:
        given = {merged.coarse: each for merged, each in zip(self._merged, jumps, strict=True)}
        return self._coarse.deviations(_GivenJumps(draw, given))


def is_large(process: Process) -> bool:
    """Whether there are steps or rows enough that a shortcut might pay."""
    tables = process.tables
    return _n_steps(tables) > _FEW_STEPS or any(len(t.outcome.time) > _FEW_UNITS for t in tables)


def _n_steps(tables: Sequence[RiskTable]) -> int:
    return sum(len(table.time) for table in tables)


def find_shortcut(process: Process, resampler: Resampler, verbose: bool) -> Shortcut | None:
    """None unless the sample is large, and both the process and the resampler allow one."""
    if not is_large(process):
        return None
    process.check(resampler)
    tables = process.tables
    if (scheme := scheme_of(resampler)) is None or not all(len(table.time) for table in tables):
        return None

    cuts = cache(partial(choose_cuts, tables))  # only if the process asks
    groups: dict[Units | Merged, list[Merged]] = {}

    def merge_table(table: RiskTable, compounds: bool = True) -> RiskTable:
        merged = merge(table, cuts(), compounds)
        key = table.loadings.units if weighting_of(resampler, table) else merged
        groups.setdefault(key, []).append(merged)
        return merged.coarse

    if (coarse := process.coarsened(merge_table)) is None or not _pays(groups, _n_steps(tables)):
        return None
    with progress(verbose, "Merging steps"):
        return Shortcut(coarse, list(groups.values()), scheme)


def _pays(groups: dict[Units | Merged, list[Merged]], n_steps: int) -> bool:
    """Whether steps or units get much fewer, with no covariance matrix too large."""
    n_rows = {key: _n_steps([each.coarse for each in group]) for key, group in groups.items()}
    shared = [key for key in groups if isinstance(key, Units)]
    if any(n_rows[units] > _MOST_JOINT_ROWS for units in shared):
        return False
    has_many_units = any(len(units.multiplicity) > _FEW_UNITS for units in shared)
    return has_many_units or n_steps > max(2 * sum(n_rows.values()), _FEW_STEPS)


def steps_of(coarse: Curve, fine: Curve) -> Array:
    """The step of the full curve at which each row of the coarse one ends."""
    return np.maximum(fine.time.searchsorted(coarse.time, side="right") - 1, 0)


def _overshoot(merged: Merged, rough: Roughness, looks_partway: bool) -> Floats:
    """The shortfall of a maximum over runs, less that of a maximum over steps."""

    def reach(table: RiskTable) -> Floats | float:
        return table.n_tied**-0.5 if looks_partway else 1.0

    of_steps = shortfall_of_steps(
        rough.step_variance, rough.step_third, reach(merged.fine), merged.total
    )
    # Where a run varies m times as much as its steps do, they come in bursts of m that act as one.
    alone = merged.total(rough.step_variance)
    of_steps *= np.maximum(rough.run_variance / np.where(alone > 0, alone, 1), 1)
    of_runs = shortfall(rough.run_variance, merged.total(rough.step_third), reach(merged.coarse))
    return np.where(merged.is_single, 0, np.maximum(of_runs - of_steps, 0))
