"""The jumps of coarse tables, drawn from their large-sample law."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._resamplers import Draw, UnitResampler
from ..._resamplers._fast_laws import standard_normal
from ..._risk._units import Units
from ..._support._typing import Array, Floats
from .._runs import skewness
from ._influence import IMPORTANT, Influence, covariance
from ._merge import Merged
from ._scheme import Scheme

_MOST_OWN_WEIGHTS = 800
_JITTERS = 1e-9, 1e-6, 1e-3  # the least that lets a singular correlation matrix be factorised
_ROUNDING = 1e-6  # of the variance that a row's events would have alone
_EMPTY = 1e-6  # of a resampled risk set's share of the original


class Roughness(NamedTuple):
    """The variance and third cumulant of a table's fine steps, and the variance of its runs."""

    step_variance: Floats
    step_third: Floats
    run_variance: Floats


class _Skewed:
    """Turns standard normal rows into centred ones with a given variance and third cumulant."""

    def __init__(self, variance: Floats, third: Floats) -> None:
        bend = skewness(variance, third).clip(-2, 2) / 6
        spread = np.sqrt(variance / (1 + 2 * bend**2))
        self._linear = spread.astype(np.float32)[:, None]
        self._square = (spread * bend).astype(np.float32)[:, None]

    def __call__(self, normal: Floats) -> Floats:
        values = normal * self._square
        values += self._linear
        values *= normal
        values -= self._square
        return values


class _Pool:
    """Correlated rows with a given covariance, each with its own third cumulant."""

    def __init__(self, matrix: Floats, third: Floats, least_variance: Floats) -> None:
        varies = matrix.diagonal() > least_variance
        variance = np.where(varies, matrix.diagonal(), 0)
        scale = np.divide(1, np.sqrt(variance), out=np.zeros_like(variance), where=varies)
        correlation = matrix * scale * scale[:, None]
        self._root = _root(correlation).astype(np.float32)
        self._skewed = _Skewed(variance, third)

    def draw(self, draw: Draw) -> Floats:
        normal = standard_normal((len(self._root), draw.n_resamples), draw.rng)
        return self._skewed(self._root @ normal)


def _root(correlation: Floats) -> Floats:
    """Cholesky's factor, which unlike eigenvectors moves little when the data move little."""
    for jitter in _JITTERS[:-1]:
        np.fill_diagonal(correlation, 1 + jitter)
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation)
    np.fill_diagonal(correlation, 1 + _JITTERS[-1])
    return np.linalg.cholesky(correlation)


class IndependentRows:
    """One table with independent jumps. Single steps keep the resampler's own law."""

    def __init__(self, merged: Merged, scheme: Scheme) -> None:
        self._merged = merged
        variance, third = scheme.jump_cumulants(merged.fine.n_events, merged.fine.n_at_risk)
        variance, third = variance * merged.gain**2, third * merged.gain**3
        self.roughness = [Roughness(variance, third, merged.total(variance))]
        runs = ~merged.is_single
        self._runs = _Skewed(merged.total(variance)[runs], merged.total(third)[runs])
        self.draws_per_resample = len(runs)

    def draw(self, draw: Draw) -> list[Floats]:
        table, single = self._merged.coarse, self._merged.is_single
        jumps = np.empty((len(single), draw.n_resamples))
        if single.any():
            jumps[single] = draw.independent_jumps(table.n_events[single], table.n_at_risk[single])
        normal = standard_normal((int(np.sum(~single)), draw.n_resamples), draw.rng)
        jumps[~single] = self._runs(normal) + table.jump[~single, None]
        return [jumps]


class WeightedRows:
    """Tables whose jumps come from weights on the same units.

    The units that matter most keep their own weights. The sum of all the others' influences is
    drawn at once, with its covariance and each row's skew.
    """

    def __init__(self, tables: Sequence[Merged], scheme: Scheme) -> None:
        assert isinstance(scheme.resampler, UnitResampler), "no other needs weights"
        influences = [Influence(each, scheme.resampler.inflation(each.fine)) for each in tables]
        multiplicity = tables[0].fine.loadings.units.multiplicity
        own = _most_important(np.max([each.importance for each in influences], axis=0))
        pooled = multiplicity.astype(np.float64)
        pooled[own] = 0
        resampler = scheme.for_some_units if pooled.any() else scheme.resampler
        assert isinstance(resampler, UnitResampler)
        self._resampler, self._own = resampler, Units(multiplicity[own])

        effects, shares = map(np.vstack, zip(*(i.of_units(own) for i in influences), strict=True))
        self._effects, self._shares = effects.astype(np.float32), shares.astype(np.float32)
        self._jump = np.concatenate([merged.coarse.jump for merged in tables])[:, None]
        self._splits = np.cumsum([len(merged.is_single) for merged in tables])[:-1]
        self.draws_per_resample = len(effects) + len(own)

        total = (effects * multiplicity[own]) @ effects.T
        self._pool = None
        if pooled.any():
            matrix = covariance(influences, pooled)
            total += matrix
            cubes = np.concatenate([influence.third_moments(pooled) for influence in influences])
            alone = np.concatenate([each.coarse.jump**2 / each.coarse.n_tied for each in tables])
            self._pool = _Pool(matrix, scheme.weight_skew * cubes, _ROUNDING * alone)

        rows = np.split(np.arange(len(effects)), self._splits)
        self.roughness = [
            Roughness(
                influence.step_variance,
                scheme.weight_skew * influence.step_third,
                _rough_variance(merged, influence, total[np.ix_(own_rows, own_rows)]),
            )
            for merged, influence, own_rows in zip(tables, influences, rows, strict=True)
        ]

    def draw(self, draw: Draw) -> list[Floats]:
        weights = self._resampler.draw_weights(self._own, draw.n_resamples, draw.rng)
        excess = (weights - self._own.multiplicity[:, None]).astype(np.float32)
        change = self._effects @ excess
        if self._pool is not None:
            change += self._pool.draw(draw)
        if self._resampler.keeps_risk_sets:
            return np.split(self._jump + change, self._splits)
        at_risk = self._shares @ excess
        at_risk += 1
        is_empty = at_risk < _EMPTY
        at_risk[is_empty] = 1
        change /= at_risk
        jumps = self._jump + change
        jumps[is_empty] = 0
        return np.split(jumps, self._splits)


def _most_important(importance: Floats) -> Array:
    if len(importance) <= _MOST_OWN_WEIGHTS:
        return np.arange(len(importance))
    units = np.flatnonzero(importance > IMPORTANT)
    return np.sort(units[np.argsort(-importance[units], kind="stable")[:_MOST_OWN_WEIGHTS]])


def _rough_variance(merged: Merged, influence: Influence, matrix: Floats) -> Floats:
    """Each run's variance, less the drift that it shares with its neighbours.

    A cluster's frailty moves the whole path smoothly, which hides no peak inside a run.
    """
    rough = merged.total(influence.step_variance)
    for is_kind in (merged.coarse.is_target, ~merged.coarse.is_target):
        rows = np.flatnonzero(is_kind)
        if len(rows) > 2:
            mean = influence.mean[rows]
            shared = matrix[rows[:-1], rows[1:]] / (mean[:-1] * mean[1:])
            drift = np.maximum(np.append(shared, shared[-1]), np.append(shared[0], shared))
            own = matrix[rows, rows] - np.maximum(drift, 0) * mean**2
            rough[rows] = np.maximum(own, np.minimum(rough[rows], matrix[rows, rows]))
    return rough
