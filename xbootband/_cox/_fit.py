"""A fitted Cox model: its coefficients, their variance and bias, and each unit's influence."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._risk._corrections._cox import MAX_LEVERAGE, Bias, cox_bias
from .._risk._cox_likelihood import PartialLikelihood, likelihood_terms
from .._risk._cox_sets import CoxSets
from .._risk._units import Units
from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome
from ._solver import maximise, refuse_collinearity

_ROUNDING = 1e-14  # a column that varies by less than this share of its size is constant
_MOST_WEIGHTY = 500
_TINY = np.finfo(np.float64).tiny


class CoxFit:
    """Rows are sorted, and covariates centred in each stratum and scaled, so that no result
    depends on the rows' order or on a covariate's origin or unit.

    Only `coef` and `standard_errors` are in the user's units. Given `coef`, nothing is maximised.
    `X` is taken over and changed, since it is the largest thing held. A competing cause's fit
    takes its order and its units from the `leader`.
    """

    _sets_of: type[CoxSets] = CoxSets

    def __init__(
        self,
        outcome: Outcome,
        X: Floats,
        stratum: Array,
        names: Sequence[str],
        ties: str,
        coef: Floats | None = None,
        cause: int = 1,
        leader: "CoxFit | None" = None,
    ) -> None:
        if outcome.status.any() and not (outcome.status == cause).any():
            raise UnfittableDataError(
                f"There is no event of {outcome.cause_label(cause)}, so no model of it can be "
                "fitted. Name another with cause=."
            )
        if not outcome.status.any():
            raise UnfittableDataError(
                "There is no event, so no Cox model can be fitted. Is the event flag reversed? "
                "True or 1 must mean that the event was seen."
            )
        if len(X) == 1:
            raise UnfittableDataError("There is 1 sample, and a Cox model compares several rows.")
        self.order: Array = (
            _canonical_order(outcome, X, stratum) if leader is None else leader.order
        )
        self._leader = leader
        outcome, self.stratum = outcome.take(self.order), stratum[self.order]
        for column in X.T:
            column[:] = column[self.order]
        self._weight_unit = 1.0
        if outcome.has_sampling_weights and outcome.weight is not None:
            relative = outcome.weight / outcome.weight.max()
            self._weight_unit = float(outcome.weight.max() * relative.mean())
            outcome = replace(outcome, weight=relative / relative.mean())
        if outcome.cluster is not None and (outcome.cluster == outcome.cluster[0]).all():
            raise UnfittableDataError(
                "All rows are in one cluster, which leaves nothing to resample. The cluster "
                "column must label independent units."
            )
        self.outcome = outcome
        self.sets = sets = self._sets_of(outcome, self.stratum, cause)

        # A value of the data, not a mean, so that a constant column becomes exactly zero.
        self.centres = np.array([np.quantile(X[r], 0.5, 0, method="lower") for r in sets.rows_of])
        for rows, centre in zip(sets.rows_of, self.centres, strict=True):
            X[rows] -= centre
        self._scale = np.abs(X).mean(axis=0)
        self._scale[self._scale <= _ROUNDING * np.abs(self.centres).max(axis=0)] = np.inf
        X /= self._scale

        terms = likelihood_terms(sets, ties)
        if coef is None:
            self.likelihood = maximise(sets, terms, X, names)
        else:
            refuse_collinearity(PartialLikelihood(sets, terms, X, np.zeros(len(coef))), names)
            self.likelihood = PartialLikelihood(sets, terms, X, coef * self._scale)
        self.coef: Floats = self.likelihood.coef / self._scale if coef is None else coef
        self.inverse_information: Floats = np.linalg.inv(self.likelihood.information)
        self.jump_mean, self.bias = self.likelihood.jump_mean, self._bias()
        self._weighty = self._weighty_rows()
        del self.likelihood.X  # all that needs it has now been computed

    @property
    def covariance(self) -> Floats:
        """The coefficients' covariance matrix, in the user's units."""
        return self._standardised_covariance / np.outer(self._scale, self._scale)

    @property
    def _standardised_covariance(self) -> Floats:
        if self.outcome.is_iid:
            return self.inverse_information
        return self.influence.T @ self.influence

    @property
    def log_likelihood(self) -> float:
        """The log partial likelihood at `coef`, for the weights as the user gave them."""
        n_events, unit = self.sets.n_events.sum(), self._weight_unit
        return float(unit * (self.likelihood.value - n_events * np.log(unit)))

    def standardise(self, X: Floats, stratum: Array | int) -> Floats:
        centred = X - self.centres[stratum]
        centred /= self._scale
        return centred

    def uncentred(self, standardised: Floats, terms: slice) -> Floats:
        """Some terms of the fitted rows, on a scale that all strata share."""
        offsets = (self.centres - self.centres[0])[:, terms] / self._scale[terms]
        return standardised + offsets[self.stratum]

    def log_risk(self, standardised: Floats) -> Floats:
        """The log of the factor on the baseline's jumps."""
        return standardised @ self.likelihood.coef - self.likelihood.offset

    @property
    def standard_errors(self) -> Floats:
        """From the information; with sampling weights or clusters, from the plain sandwich."""
        if self.outcome.is_iid:
            return np.sqrt(np.diag(self.inverse_information)) / self._scale
        return np.linalg.norm(self.influence, axis=0) / self._scale

    @cached_property
    def unit(self) -> Array:
        """Each row's independent unit: its cluster, or else its subject."""
        if self.outcome.cluster is not None:
            return np.unique(self.outcome.cluster, return_inverse=True)[1]
        if self.outcome.entry is None or self.outcome.has_sampling_weights:
            return np.arange(len(self.stratum))
        return _join_split_rows(self.outcome, self.likelihood.X, self.stratum)

    @cached_property
    def units(self) -> Units:
        if self._leader is not None:
            return self._leader.units
        return Units(np.ones(self.unit.max() + 1, dtype=np.int64))

    @property
    def sum_by_unit(self) -> csr_array:
        """(units, rows). Under counts, a unit is one of the subjects that a row stands for."""
        n_rows = len(self.unit)
        weight = np.ones(n_rows) if self.outcome.is_iid else self.sets.weight
        return csr_array((weight, (self.unit, np.arange(n_rows))))

    @cached_property
    def influence(self) -> Floats:
        """How far each unit moved the coefficients, to first order. With weights or clusters."""
        return self._influence()

    @cached_property
    def leverage(self) -> Floats:
        """Each unit's share of the information, in the direction of its own influence."""
        return self._leverage(self.influence)

    def n_deciding(self, slopes: Floats) -> Floats:
        """Kish's number of the rows that hold the information on each of ``slopes @ coef``."""
        directions = slopes @ self.inverse_information
        shares = (directions @ self._weighty[0].T) ** 2
        shares /= np.maximum((directions * slopes).sum(axis=1), _TINY)[:, None]
        return 1 / np.maximum(shares**2 @ self._weighty[1], 1e-9)

    def _weighty_rows(self) -> tuple[Floats, Floats]:
        """For the rows with most information: its root, and their numbers of copies."""
        fit, sets = self.likelihood, self.sets
        exposure = np.maximum(sets.sum_while_at_risk(fit.jump), _TINY)
        copies = np.ones(len(exposure)) if self.outcome.count is None else self.outcome.count
        size = np.sqrt(fit.mass * exposure / copies)
        largest = np.zeros(len(size))
        for block in sets.column_blocks(fit.X.shape[1]):
            largest += (fit.X @ self.inverse_information[:, block] * fit.X[:, block]).sum(axis=1)
        rows = np.argsort(largest * size**2)[-_MOST_WEIGHTY:]
        roots = fit.X[rows]
        for block in sets.column_blocks(fit.X.shape[1]):
            usual = sets.sum_while_at_risk(fit.jump[:, None] * fit.mean[:, block])[rows]
            roots[:, block] -= usual / exposure[rows, None]
        return roots * size[rows, None], copies[rows]

    def _bias(self) -> Bias:
        covariance = self.inverse_information
        if self.outcome.is_iid:  # nothing else needs the influence, so it is not kept
            influence = self._influence()
            leverage = self._leverage(influence)
        else:
            influence, leverage = self.influence, self.leverage
            covariance = influence.T @ (influence / (1 - leverage)[:, None])
        # The fit has shrunk each residual by its leverage: undo that, as in leaving the unit out.
        influence = influence[self.unit]
        influence /= (1 - leverage)[self.unit, None]
        return cox_bias(self.likelihood, self.inverse_information, covariance, influence)

    def _influence(self) -> Floats:
        return self.sum_by_unit @ self.likelihood.score_residuals() @ self.inverse_information

    def _leverage(self, influence: Floats) -> Floats:
        fit, sets = self.likelihood, self.sets
        exposure = sets.sum_while_at_risk(fit.jump)
        moved, whole = np.zeros(len(exposure)), np.zeros(len(influence))
        for block in sets.column_blocks(fit.X.shape[1]):
            usual = sets.sum_while_at_risk(fit.jump[:, None] * fit.mean[:, block])
            usual /= np.maximum(exposure, _TINY)[:, None]
            moved += ((fit.X[:, block] - usual) * influence[self.unit, block]).sum(axis=1)
            whole += (influence @ fit.information[:, block] * influence[:, block]).sum(axis=1)
        expected, by_unit = fit.risk * exposure, self.sum_by_unit
        if self.outcome.cluster is None:
            # Averaged over the subject's time at risk, which no split of its rows changes.
            total = np.maximum(by_unit @ expected, _TINY)
            own = (by_unit @ (expected * moved)) ** 2 / total
        else:
            own = by_unit @ (expected * moved**2)
        return np.minimum(own / np.maximum(whole, _TINY), MAX_LEVERAGE)


def _canonical_order(outcome: Outcome, X: Floats, stratum: Array) -> Array:
    order = np.lexsort((outcome.time, stratum))
    if np.diff(outcome.time[order]).all():
        return order
    others = [key for key in (outcome.entry, outcome.weight) if key is not None]
    return np.lexsort((*X.T, *others, outcome.status, outcome.time, stratum))


def _join_split_rows(outcome: Outcome, X: Floats, stratum: Array) -> Array:
    """Number the subjects, taking a row that starts where its like was censored as its sequel."""
    assert outcome.entry is not None
    n_rows = len(stratum)
    ends = np.flatnonzero((outcome.status == 0) & np.isin(outcome.time, outcome.entry))
    if not len(ends):
        return np.arange(n_rows)
    rows = np.concatenate([ends, np.flatnonzero(np.isin(outcome.entry, outcome.time[ends]))])
    is_start = np.arange(len(rows)) >= len(ends)
    moment = np.where(is_start, outcome.entry[rows], outcome.time[rows])
    weight = np.ones(len(rows)) if outcome.weight is None else outcome.weight[rows]
    keys = np.column_stack([moment, stratum[rows], weight, X[rows]])
    order = np.lexsort((is_start, *keys.T))
    rows, is_start, keys = rows[order], is_start[order], keys[order]
    kind = np.append(0, np.cumsum((keys[1:] != keys[:-1]).any(axis=1)))
    # In each kind the ends come first, and the k-th end is joined to the k-th start.
    partner = np.arange(len(rows)) + np.bincount(kind, ~is_start).astype(int)[kind]
    joined = ~is_start & (partner < np.cumsum(np.bincount(kind))[kind])
    links = np.ones(joined.sum()), (rows[joined], rows[partner[joined]])
    return connected_components(csr_array(links, shape=(n_rows, n_rows)), directed=False)[1]
