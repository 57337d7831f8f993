"""The shortcut for large samples, which draws a process at only a few hundred of its times.

These times are the nodes. The errors at the nodes are drawn from the influence function
(`_node_distribution`), and Siegmund's (1985) continuity correction allows for the peaks that a path
reaches between them. See docs/methods/computation.md.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._calibrators import BoxCalibrator, Calibrator, GridCalibrator, LocalLevelCalibrator
from .._curves import Curve, Estimate, PathBlock, PathEnd, Process
from .._curves._influence import Influence
from .._curves._nelson_aalen import NelsonAalen
from .._resamplers import Cost, Draw, ExchangeableBootstrap, Resampler, weighting_of
from .._support._typing import Array, Floats
from ._exact._runs import NORMAL_OVERSHOOT
from ._node_distribution import NodeDistribution
from ._progress import progress
from ._scheme import Scheme, scheme_of

# Up to these sizes a sample is resampled in full, which then costs no more.
FEW_STEPS, _FEW_UNITS = 500, 1500
# Reweighted risk sets make paths far from linear, so that they are drawn in full for longer.
_FEW_IF_REWEIGHTED = 1500, 5000
# The steps between two nodes may add this share of the variance, so early steps are not merged.
VARIANCE_SHARE = 0.05
_NODES_EACH = 200  # the most nodes per risk table
_MOST_NODES = 600  # in all
_MOST_ROWS = 6000  # nodes times risk tables
_BATCH, PILOT = 500, 1000


def choose_nodes(process: Process, steps: Floats, allowed: float = VARIANCE_SHARE) -> Floats:
    """Select enough of `steps`, the sorted times of all the curves, to follow every curve's error.

    The steps between two nodes may add the share `allowed` to a curve's variance so far. That share
    is raised if it would need too many nodes.
    """
    shares = process.step_variances()
    most_nodes = min(
        _NODES_EACH * len(shares), _MOST_NODES, max(_MOST_ROWS // len(shares), _NODES_EACH // 2)
    )
    while True:
        spending = [
            (time, np.append(0, np.cumsum(np.minimum(share / allowed, 2))))
            for time, share in shares
        ]
        nodes = [steps[0]]
        while nodes[-1] < steps[-1] and len(nodes) <= most_nodes:
            latest = [
                _furthest_next_node(time, spent, nodes[-1], steps[-1]) for time, spent in spending
            ]
            nodes.append(min(latest))
        if len(nodes) <= most_nodes:
            break
        allowed *= 1.2
    # A large step needs a node on both sides.
    large = np.concatenate([time[share > allowed / 2] for time, share in shares])
    before = steps[np.maximum(steps.searchsorted(np.intersect1d(large, nodes)) - 1, 0)]
    lasts = [end for curve in process.curves for end in (curve.time[-1], curve.tau)]
    return np.intersect1d(np.concatenate([nodes, before, lasts]), steps)


def _furthest_next_node(time: Floats, spent: Floats, node: float, end: float) -> float:
    """Return the latest time, up to `end`, at which one curve allows the node after `node`.

    `spent[k]` is the variance added by the curve's first k steps, in units of what one gap between
    nodes may add. A gap always holds at least one step.
    """
    begin = time.searchsorted(node, side="right")
    stop = max(spent.searchsorted(spent[begin] + 1, side="right") - 1, begin + 1)
    return min(time[stop - 1], end) if stop <= len(time) else end


def overshoot(paths: Floats, n_steps: Array) -> Floats:
    """Return how far, for each node, a path is expected to peak beyond its values at the nodes.

    `paths` has shape (nodes, resamples), and `n_steps` counts the steps merged into each node. The
    result is Siegmund's continuity correction for the nodes, minus that for the original steps.
    """
    with np.errstate(all="ignore"):
        centred = paths - paths.mean(axis=1, keepdims=True)
        spread = centred.std(axis=1)
        # Standardised, since an error that moves the whole path hides no peak.
        step_spread = np.append(0, np.diff(centred / spread[:, None], axis=0).std(axis=1))
        excess = NORMAL_OVERSHOOT * spread * step_spread * (1 - np.maximum(n_steps, 1) ** -0.5)
    return np.where(np.isfinite(excess), excess, 0)


class Shortcut(Process):
    """A process reduced to its curves' values at `nodes` and at their first steps after tau.

    A curve's path has one row for each node by which the curve has taken a further step.
    """

    def __init__(self, full: Process, nodes: Floats, scheme: Scheme) -> None:
        self.full, self.tables, self._resampler = full, full.tables, scheme.resampler
        self.times = np.union1d(nodes, [curve.all_times[-1] for curve in full.curves])
        self.distribution = NodeDistribution(full.influence(self.times), self.times, scheme)
        self._passed = [c.all_times.searchsorted(self.times, side="right") for c in full.curves]
        self._rows = [np.flatnonzero(np.diff(passed, prepend=0)) for passed in self._passed]
        # For each curve and row, how many steps it stands for.
        self.n_steps = [
            np.diff(p[r], prepend=0) for p, r in zip(self._passed, self._rows, strict=True)
        ]
        self.curves = self.standing_for(full.curves)

    def influence(self, times: Floats) -> Sequence[Influence]:
        return self.full.influence(times)

    def check(self, resampler: Resampler) -> None:
        self.full.check(resampler)

    def cost(self, resampler: Resampler) -> Cost:
        return Cost(_BATCH, self.distribution.draws_per_resample)

    def deviations(self, draw: Draw) -> Iterator[Iterable[Floats]]:
        for index, errors in enumerate(self.distribution.errors(draw)):
            path, rows = self.full.paths(index, self._passed[index], errors), self._rows[index]
            yield [path if len(rows) == len(path) else path[rows]]

    @cached_property
    def pilot(self) -> list[Floats]:
        """A pilot sample of each curve's deviations, (rows, resamples), from a fixed seed."""
        draw = Draw(self._resampler, PILOT, np.random.default_rng(0))
        return [np.concatenate(list(blocks)) for blocks in self.deviations(draw)]

    def steps(self, index: int) -> Array:
        """Return, for each row of curve `index` up to tau, the matching step of the full curve."""
        steps = self._passed[index][self._rows[index]] - 1
        return steps[steps < len(self.full.curves[index].time)]

    def standing_for(self, curves: Sequence[Estimate]) -> list[Estimate]:
        """Return the full `curves` at the nodes, keeping whatever the caller set on them."""
        coarse = []
        for index, curve in enumerate(curves):
            steps = self.steps(index)
            values = {field.name: getattr(curve, field.name) for field in fields(curve)}
            arrays: dict[str, Any] = {
                name: v[steps] for name, v in values.items() if isinstance(v, np.ndarray)
            }
            arrays["time"] = self.times[self._rows[index][: len(steps)]]
            arrays["n_tied"][self.n_steps[index][: len(steps)] > 1] = 1
            coarse.append(replace(curve, **arrays))
        return coarse


def find_shortcut(
    process: Process, resampler: Resampler, verbose: bool, first_node: float = -np.inf
) -> Shortcut | None:
    """Return the shortcut, or None for a small sample or a user-defined resampler.

    The steps before `first_node` are all merged.
    """
    tables = dict.fromkeys(process.tables)
    times = {id(curve.time): curve.time for curve in process.curves}.values()
    steps = np.unique(np.concatenate(list(times)))
    is_reweighted = isinstance(resampler, ExchangeableBootstrap) and any(
        weighting_of(resampler, table) for table in tables
    )
    few_steps, few_units = _FEW_IF_REWEIGHTED if is_reweighted else (FEW_STEPS, _FEW_UNITS)
    if len(steps) <= few_steps and sum(table.outcome.n_weighted for table in tables) <= few_units:
        return None
    process.check(resampler)
    if (scheme := scheme_of(resampler)) is None:
        return None
    with progress(verbose, "Merging steps"):
        nodes = choose_nodes(process, steps)
        return Shortcut(process, nodes[nodes >= first_node], scheme)


def allows_shortcut(process: Process, resampler: Resampler, calibrator: Calibrator) -> bool:
    """Return whether this calibrator may be used with the shortcut.

    Only the built-in calibrators may, because a subclass could look at any step.
    """
    kind = type(calibrator)
    if kind is BoxCalibrator and calibrator.get_params()["tie_share"] != "one-event":
        return False
    # The paper's bands are resampled in full, as the paper describes, at any size.
    is_paper_band = (
        isinstance(process, NelsonAalen)
        and isinstance(resampler, ExchangeableBootstrap)
        and resampler.has_independent_jumps(process.table)
    )
    return kind is LocalLevelCalibrator or (
        kind in (BoxCalibrator, GridCalibrator) and not is_paper_band
    )


class WithOvershoot(Calibrator):
    """A wrapper that lets a calibrator allow for the peaks and troughs between the nodes.

    It takes the larger discrepancy of the path shifted up and the path shifted down by `overshoot`.
    """

    def __init__(self, inner: Calibrator, shortcut: Shortcut, curves: Sequence[Curve]) -> None:
        self.inner = inner
        excess = map(overshoot, shortcut.pilot, shortcut.n_steps)
        self._excess = dict(zip(curves, excess, strict=True))

    def discrepancy(self, curve: Curve, block: PathBlock) -> Floats:
        excess = self._excess[curve][block.steps, None].astype(block.deviation.dtype)
        up, down = (replace(block, deviation=block.deviation + each) for each in (excess, -excess))
        return np.maximum(self.inner.discrepancy(curve, up), self.inner.discrepancy(curve, down))

    def end_discrepancy(self, curve: Curve, end: PathEnd) -> Floats:
        return self.inner.end_discrepancy(curve, end)

    def limits(self, curve: Curve, critical_value: float) -> tuple[Floats, Floats]:
        return self.inner.limits(curve, critical_value)
