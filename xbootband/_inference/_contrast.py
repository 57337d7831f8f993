"""The input and output types of the methods for contrasts, and helpers that they share.

A contrast is a function of one or more curves, taken at each time. The nodes are the times at which
resampled paths are drawn.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from .._curves import Estimate, Process
from .._engine._run import Run
from .._engine._shortcut import VARIANCE_SHARE, choose_nodes
from .._support._typing import Floats

FEWEST_DRAWS, _MOST_DRAWS, _DRAWS_IF_EXACT = 2000, 100_000, 20_000
_MOST_VALUES = 10**8  # kept in memory, over all curves and draws
_EVERY_STEP = 300  # up to this many steps, each is a node; fewer where nodes may be further apart

Function = Callable[[Sequence[Floats]], Floats]


class Contrast(NamedTuple):
    """An elementwise `function` of some of a process's curves, up to the time `end`.

    `members` holds the positions of those curves, in the order in which `function` takes them.
    """

    members: Sequence[int]
    function: Function
    end: float
    null: float | None = None  # the value to be tested
    # A user's function may have kinks or poles. The package's own are smooth.
    kind: Literal["curve", "difference", "ratio", "user"] = "curve"
    is_balanced: bool = False  # whether it has the balanced width, or one level at all times


class Limits(NamedTuple):
    """A contrast's estimate and limits, at every time at which one of them changes."""

    time: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    critical_value: float
    p_value: float | None = None
    kinks: tuple[float, float] | None = None  # the first and last time at which it is not smooth


def difference(pair: Sequence[Floats]) -> Floats:
    """Return the second curve minus the first."""
    return pair[1] - pair[0]


def ratio(pair: Sequence[Floats]) -> Floats:
    """Return the second curve over the first."""
    return pair[1] / pair[0]


def n_draws_for(n_resamples: float) -> int:
    """Return how many paths are drawn for a contrast, which needs some thousands."""
    if n_resamples == math.inf:
        return _DRAWS_IF_EXACT
    return int(min(max(n_resamples, FEWEST_DRAWS), _MOST_DRAWS))


def run_for(run: Run, n_values: int = 1) -> Run:
    """Return the resampling settings for a contrast that keeps `n_values` values per path.

    The number of paths is capped to bound the memory. After an exact fit the seed is fixed.
    """
    n_draws = min(n_draws_for(run.n_resamples), max(_MOST_VALUES // n_values, FEWEST_DRAWS))
    return replace(run, n_resamples=n_draws, entropy=0 if run.is_exact else run.entropy)


def steps_of(curves: Sequence[Estimate], end: float) -> Floats:
    """Return the curves' start, all their steps before `end`, and `end`."""
    time = np.unique(np.concatenate([[curves[0].start, end], *(curve.time for curve in curves)]))
    return time[time <= end]


def nodes_for(
    process: Process, ends: Sequence[float], variance_share: float = VARIANCE_SHARE
) -> Floats:
    """Return the times at which paths are drawn: every step, or a selection in a large sample."""
    nodes = steps_of(process.curves, max(ends))
    if len(nodes) > _EVERY_STEP * (VARIANCE_SHARE / variance_share) ** 0.5:
        nodes = choose_nodes(process, nodes, variance_share)
    return np.union1d(nodes, ends)


def pooled_df(process: Process, members: Sequence[int], df: Sequence[float]) -> float:
    """Return Satterthwaite's degrees of freedom for a contrast of these curves.

    `df` has an entry for every curve of the process. Each curve's variance is taken to be inversely
    proportional to its degrees of freedom. If clusters span the curves, the smallest of the
    members' degrees of freedom is used.
    """
    inverse = 1 / np.array([df[index] for index in members])
    if not inverse.any():
        return np.inf
    if process.tables[members[0]].shared_units is not None:
        return float(1 / inverse.max())
    return float(inverse.sum() ** 2 / (inverse**3).sum())


def least_df(process: Process, contrasts: Sequence[Sequence[int]]) -> float:
    """Return the smallest degrees of freedom among contrasts, each given by its members."""
    df_by_curve = [curve.margin_freedom or curve.degrees_of_freedom for curve in process.curves]
    return min(pooled_df(process, members, df_by_curve) for members in contrasts)


def estimates_at(curves: Sequence[Estimate], times: Floats, of_areas: bool) -> list[Floats]:
    """Return each curve's reported estimate at `times`, or the area under it up to them."""
    return [area_under(c, times) if of_areas else c.reported_at(times) for c in curves]


def area_under(curve: Estimate, times: Floats) -> Floats:
    """Return the area under the reported estimate, from its start to each of `times`."""
    steps = np.append(curve.start, curve.time)
    heights = curve.reported_at(steps)
    last = steps.searchsorted(times, side="right") - 1
    return area_under_steps(heights, steps)[last] + heights[last] * (times - steps[last])


def area_under_steps(heights: Floats, time: Floats) -> Floats:
    """Return the area under a step function up to each of its times, along the last axis."""
    rectangles = heights[..., :-1] * np.diff(time)
    return np.cumsum(np.insert(rectangles, 0, 0, axis=-1), axis=-1)
