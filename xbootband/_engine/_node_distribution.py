"""The joint distribution of the curves' first-order errors at a few hundred times, the nodes.

Each error is a sum of independent contributions, from hazard increments or from units (subjects or
clusters). A *large* contribution, one with over 2% of the variance at some node, is drawn by the
resampler itself. The sum of all the others, the *pool*, is drawn at once, with the right covariance
and the right skewness at each node. See docs/methods/computation.md.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csc_array, issparse

from .._curves._influence import Errors, Influence, Integral, Linear, Parameters, scaled
from .._resamplers import Draw, UnitResampler, weighting_of
from .._resamplers._fast_draws import standard_normal
from .._risk._table import RiskTable
from .._risk._units import Increments, Units
from .._support._typing import Array, Floats
from ._reweighted_risk import ReweightedRisk
from ._scheme import Scheme

_LARGE_SHARE = 1 / 50  # a contribution above this share of the variance at some node is large
_MOST_LARGE_UNITS = 1000  # once this many large units are found, later chunks go to the pool
_VALUES_AT_ONCE = 2**17
_JITTERS = 1e-9, 1e-6, 1e-4  # tried in turn, until the correlation matrix can be factorised

Output = Sequence[Integral | Linear] | Parameters  # a curve's terms, or what a factor is made of
Placed = list[tuple[slice, Any]]  # terms, each with its rows in a block


class NodeDistribution:
    """A sampler of the errors of several curves, given their influence functions at `times`."""

    def __init__(self, influences: Sequence[Influence], times: Floats, scheme: Scheme) -> None:
        self._influences, self._n_times = influences, len(times)
        outputs: dict[int, Output] = {
            id(each.terms): each.terms for each in influences if each.terms
        }
        outputs |= {
            id(each.factor.source): each.factor.source for each in influences if each.factor
        }
        self._blocks = [
            _Block(group, times, scheme) for group in _dependent(list(outputs.values()))
        ]
        self._place = {
            key: (block, rows) for block in self._blocks for key, rows in block.rows.items()
        }
        self.draws_per_resample = sum(len(block.variance) for block in self._blocks) + 1

    def errors(self, draw: Draw, degrees_of_freedom: float = np.inf) -> Iterator[Errors]:
        """Yield one batch of errors for each curve.

        They are scaled to Student's distribution if `degrees_of_freedom` or that of any influence
        function is finite, using the smallest of these.
        """
        drawn = {block: block.draw(draw) for block in self._blocks}
        df = min(degrees_of_freedom, *(each.degrees_of_freedom for each in self._influences))
        if df < np.inf:
            factor = np.sqrt(df / draw.rng.chisquare(df, draw.n_resamples))
            for errors in drawn.values():
                errors *= factor.astype(np.float32)
        for each in self._influences:
            if not each.terms:
                yield Errors(np.zeros((self._n_times, draw.n_resamples), np.float32), None, None)
                continue
            log_factor = None
            if each.factor is not None:
                block, rows = self._place[id(each.factor.source)]
                log_factor = each.factor.loading.astype(np.float32) @ drawn[block][rows]
            block, rows = self._place[id(each.terms)]
            variance = block.variance[rows] if block.is_normal else None
            yield scaled(Errors(drawn[block][rows], log_factor, variance), each.multiple)

    def covariance(self, first: int, second: int) -> Floats:
        """Return the covariance of two curves' additive errors at each time, in a normal scheme."""
        curves = self._influences[first], self._influences[second]
        places = [self._place[id(each.terms)] for each in curves if each.terms]
        if len(places) < 2 or places[0][0] is not places[1][0]:
            return np.zeros(self._n_times)
        (block, rows), (_, other_rows) = places
        return block.covariance(rows, other_rows) * curves[0].multiple * curves[1].multiple


def _terms_of(output: Output) -> Sequence[Integral | Linear]:
    """Return an output as a sum of terms; parameters become one term that copies them."""
    if isinstance(output, Parameters):
        return [Linear(output, np.eye(output.root.shape[0]))]
    return output


def _origin(source: RiskTable | Increments | Parameters) -> object:
    """Return what is random in a source: the weights of its units, or else the source itself.

    Sources with different origins are independent.
    """
    if isinstance(source, Parameters):
        return source.units or source
    return (
        source if isinstance(source, RiskTable) and source.outcome.is_iid else source.loadings.units
    )


def _dependent(outputs: Sequence[Output]) -> list[list[Output]]:
    """Split the outputs into groups that share no origin, and so are mutually independent."""
    groups: list[tuple[set[object], list[Output]]] = []
    for output in outputs:
        origins, members = {_origin(term.source) for term in _terms_of(output)}, [output]
        linked = [group for group in groups if group[0] & origins]
        groups = [group for group in groups if not group[0] & origins]
        for their_origins, theirs in linked:
            origins, members = origins | their_origins, theirs + members
        groups.append((origins, members))
    return [members for _, members in groups]


class _Block:
    """A group of dependent outputs, stacked as the rows of one matrix of errors.

    `rows` maps the ``id`` of each output to its rows, and `variance` holds each row's variance.
    """

    def __init__(self, outputs: Sequence[Output], times: Floats, scheme: Scheme) -> None:
        self._scheme, self._times = scheme, times
        self.rows: dict[int, slice] = {}
        size = 0
        by_origin: dict[object, Placed] = {}
        for output in outputs:
            terms = _terms_of(output)
            rows = slice(size, size + terms[0].loading.shape[0])
            self.rows[id(output)], size = rows, rows.stop
            for term in terms:
                by_origin.setdefault(_origin(term.source), []).append((rows, term))
        self.variance, self._pool = np.zeros(size), _Pool(size)
        self.is_normal = not scheme.weight_skew and any(isinstance(o, Units) for o in by_origin)
        self._large_steps: list[tuple[RiskTable, Array, Floats, bool]] = []
        self._large_units: tuple[Units, Floats] | None = None
        self._risk_sets: list[ReweightedRisk] = []

        tables = {
            table: placed for table, placed in by_origin.items() if isinstance(table, RiskTable)
        }
        so_far = np.zeros(size)
        for table, placed in tables.items():
            for rows, cell, variance in self._step_variances(table, placed):
                so_far[rows] += np.cumsum(np.bincount(cell, variance, len(times)))
        for origin, placed in by_origin.items():
            if isinstance(origin, RiskTable):
                self._add_steps(origin, placed, so_far)
            else:
                self._add_units(origin if isinstance(origin, Units) else None, placed)
        self._pool.settle()
        self.variance += self._pool.variance

    def draw(self, draw: Draw) -> Floats:
        """Return errors of shape (rows, resamples): the pool plus the large contributions."""
        errors = self._pool.draw(draw)
        for table, steps, effects, is_product in self._large_steps:
            jump = table.jump[steps, None]
            if weighting_of(draw.resampler, table):
                drawn = np.concatenate([block for _, block in draw.jumps(table)])[steps]
            else:
                drawn = draw.independent_jumps(table.n_events[steps], table.n_at_risk[steps])
            change = drawn - jump
            if is_product:  # the curve is linear in -log(1 - jump)
                surviving = np.maximum(1 - jump, 1e-12)
                change = -surviving * np.log1p(np.maximum(-change / surviving, 1e-12 - 1))
            errors += effects @ change.astype(np.float32)
        if self._large_units is not None:
            (units, effects), resampler = self._large_units, self._scheme.for_some_units
            assert isinstance(resampler, UnitResampler), "no other takes weights or clusters"
            weights = resampler.draw_weights(units, draw.n_resamples, draw.rng)
            excess = (weights - units.multiplicity[:, None]).astype(np.float32)
            errors += effects @ excess
            for risk_sets in self._risk_sets:
                risk_sets.add_to(errors, excess)
        return errors

    def covariance(self, first: slice, second: slice) -> Floats:
        """Return the covariance of each of the `first` rows with its match among the `second`."""
        assert self._scheme.is_normal, "otherwise some increments are not in the pool"
        return self.variance[first] if first == second else self._pool.covariance(first, second)

    def _step_variances(
        self, table: RiskTable, placed: Placed
    ) -> Iterator[tuple[slice, Array, Floats]]:
        """Yield each output's rows, and each step's first node and the variance that it adds."""
        cell = self._times.searchsorted(table.time)
        inside = slice(int(cell.searchsorted(len(self._times))))
        variance = self._scheme.jump_cumulants(table.n_events, table.n_at_risk)[0][inside]
        for start, rows in {rows.start: rows for rows, _ in placed}.items():
            terms = (term for term_rows, term in placed if term_rows.start == start)
            effect = sum(term.gain[inside] * term.loading[cell[inside]] for term in terms)
            yield rows, cell[inside], effect**2 * variance

    def _add_steps(self, table: RiskTable, placed: Placed, so_far: Floats) -> None:
        """Add a table's independent increments, each to the pool or to the large steps.

        `so_far` is each row's cumulative variance. Before they are pooled, small increments of the
        same kind (target or competing cause) between two nodes are summed into one run.
        """
        n_times, is_large = len(self._times), np.zeros(len(table.time), dtype=bool)
        if not self._scheme.is_normal:
            for rows, cell, added in self._step_variances(table, placed):
                is_large[: len(cell)] |= added > _LARGE_SHARE * so_far[rows][cell]
        cell = self._times.searchsorted(table.time)
        variance, third = self._scheme.jump_cumulants(table.n_events, table.n_at_risk)
        large, small = np.flatnonzero(is_large), np.flatnonzero(~is_large & (cell < n_times))
        runs, run = np.unique(2 * cell[small] + table.is_target[small], return_inverse=True)
        large_effects, run_effects = (
            np.zeros((len(self.variance), len(each))) for each in (large, runs)
        )
        nodes = np.arange(n_times)[:, None]
        for rows, term in placed:
            gain = term.gain[small]
            spread = np.sqrt(np.bincount(run, gain**2 * variance[small]))
            spread *= np.sign(np.bincount(run, gain))
            run_effects[rows] += term.loading[:, None] * spread * (nodes >= runs // 2)
            large_effects[rows] += term.loading[:, None] * term.gain[large] * (nodes >= cell[large])
        total = np.maximum(np.bincount(run, variance[small]), 1e-200)
        self._pool.add(run_effects, np.bincount(run, third[small]) / total**1.5)
        if not len(large):
            return
        self.variance += large_effects**2 @ variance[large]
        if weighting_of(self._scheme.resampler, table):
            # A table of just these steps has few distinct subjects, and so few weights to draw.
            times = table.time[large]
            large = np.flatnonzero(is_large[np.isin(table.time, times)])
            table = table.only_at(times)
        self._large_steps.append(
            (table, large, large_effects.astype(np.float32), placed[0][1].is_product)
        )

    def _add_units(self, units: Units | None, placed: Placed) -> None:
        """Add the units' influences, each to the pool or to the large units.

        Units are processed in chunks, to bound memory. If `units` is None, the terms are parameters
        with normal errors of their own, which all go to the pool.
        """
        factors, integrals = [], []
        for rows, term in placed:
            source = term.source
            if isinstance(source, Parameters):
                root = csc_array(source.root) if issparse(source.root) else source.root
                factors.append((rows, term.loading, root))
                continue
            if isinstance(source, RiskTable):
                source = self._scheme.increments_of(source)
            mix, by_unit = source.at_times(term.gain, self._times)
            factors.append((rows, term.loading[:, None] * mix, by_unit))
            integrals.append((rows, term, source))
        n_units, size = factors[0][2].shape[1], len(self.variance)
        count = np.ones(n_units) if units is None else units.multiplicity.astype(np.float64)
        width = max(_VALUES_AT_ONCE // max(size, 1), 256)
        chunks = [slice(first, first + width) for first in range(0, n_units, width)]

        def influence(chunk: slice) -> Floats:
            effects = np.zeros((size, len(count[chunk])))
            for rows, mix, by_unit in factors:
                effects[rows] += mix @ by_unit[:, chunk]
            return effects

        skew = 0.0 if units is None else self._scheme.weight_skew
        threshold = np.full(size, 1e-300)
        for chunk in chunks if skew else ():
            threshold += _LARGE_SHARE * influence(chunk) ** 2 @ count[chunk]
        large: list[int] = []
        large_columns = []
        for chunk in chunks:
            effects = influence(chunk)
            if skew and len(large) < _MOST_LARGE_UNITS:
                chosen = np.flatnonzero((effects**2 > threshold[:, None]).any(axis=0))
                large += (chunk.start + chosen).tolist()
                large_columns.append(effects[:, chosen])
                effects[:, chosen] = 0
            effects *= np.sqrt(count[chunk])
            self._pool.add(effects, skew / np.sqrt(count[chunk]))
        if large and units is not None:
            effects = np.hstack(large_columns)
            self._large_units = Units(units.multiplicity[large]), effects.astype(np.float32)
            self.variance += effects**2 @ count[large]
            resampler = self._scheme.resampler
            if isinstance(resampler, UnitResampler) and not resampler.keeps_risk_sets:
                self._risk_sets = [ReweightedRisk(*each, self._times, large) for each in integrals]


class _Pool:
    """A sum of many small independent errors, drawn as normal and then given each row's skewness.

    Call `add` for all the errors and `settle` once, before `draw` or `covariance`.
    """

    def __init__(self, size: int) -> None:
        self.variance: Floats = np.zeros(size)
        self._third = np.zeros(size)
        self._columns: list[Floats] = [np.zeros((size, 0))]
        self._covariance: Floats | None = None

    def add(self, effects: Floats, skewness: Floats) -> None:
        """Add errors of variance 1, given their `effects`, (rows, errors), and their skewness."""
        if skewness.any():
            self._third += (effects * effects * effects) @ skewness
        self._columns.append(effects)
        if sum(each.shape[1] for each in self._columns) > 2 * len(effects):
            self._fold()

    def _fold(self) -> None:
        """Accumulate the stored columns into the covariance matrix, which takes less memory."""
        effects = np.hstack(self._columns)
        product = effects @ effects.T
        self._covariance = product if self._covariance is None else self._covariance + product
        self._columns = [effects[:, :0]]

    def settle(self) -> None:
        """Compute a root of the correlation matrix and the coefficients that `draw` needs."""
        if self._covariance is None:
            root = np.hstack(self._columns)
            self.variance = (root**2).sum(axis=1)
        else:
            self._fold()
            self.variance = self._covariance.diagonal().copy()
        spread = np.sqrt(self.variance)
        unit = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
        if self._covariance is None:
            root = root[:, root.any(axis=0)] * unit[:, None]
        else:
            root = _cholesky(self._covariance * unit * unit[:, None])
        # The first term of the Cornish-Fisher expansion, rescaled to keep the variance.
        bend = (self._third * unit * unit * unit).clip(-2, 2) / 6
        spread /= np.sqrt(1 + 2 * bend**2)
        self._root, self._columns = root.astype(np.float32), []
        self._linear, self._square = (
            x[:, None].astype(np.float32) for x in (spread, spread * bend)
        )

    def covariance(self, first: slice, second: slice) -> Floats:
        """Return the covariance of each of the `first` rows with its match among the `second`."""
        correlation = (self._root[first] * self._root[second]).sum(axis=1, dtype=np.float64)
        return correlation * np.sqrt(self.variance[first] * self.variance[second])

    def draw(self, draw: Draw) -> Floats:
        """Return ``linear * Z + square * (Z**2 - 1)``, (rows, resamples), for normal Z."""
        normal = self._root @ standard_normal((self._root.shape[1], draw.n_resamples), draw.rng)
        if not self._square.any():
            return np.multiply(normal, self._linear, out=normal)
        errors = normal * self._square
        errors += self._linear
        errors *= normal
        errors -= self._square
        return errors


def _cholesky(correlation: Floats) -> Floats:
    """Return a Cholesky factor, adding jitter to the diagonal of `correlation` in place.

    Unlike a root made of eigenvectors, this one changes little when the data change little.
    """
    for jitter in _JITTERS[:-1]:
        np.fill_diagonal(correlation, 1 + jitter)
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(correlation)
    np.fill_diagonal(correlation, 1 + _JITTERS[-1])
    return np.linalg.cholesky(correlation)
