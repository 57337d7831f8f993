"""A fitted Cox model: its coefficients, their variance and bias, and each unit's influence.

The coefficients maximise the partial likelihood of Cox (1972). A unit is an independent subject or
cluster. With I the information and U_k the sum of unit k's score residuals, its influence on the
coefficients is

    D_k = inv(I) U_k.

The coefficients' covariance is ``inv(I)`` for independent subjects. With sampling weights or
clusters it is the sandwich ``sum of D_k D_k'`` of Lin and Wei (1989). A unit's leverage is
``D_k' I_k D_k / D_k' I D_k``, where I_k approximates its part of the information. The bias is a
second-order expansion, which docs/methods/regression.md describes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._risk._corrections._cox import MAX_LEVERAGE, Bias, cox_bias
from .._risk._cox_likelihood import PartialLikelihood, likelihood_terms
from .._risk._cox_sets import CoxSets
from .._risk._cox_solver import maximise, refuse_collinearity
from .._risk._units import Units
from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ..adapters._outcome import Outcome

_ROUNDING = 1e-14  # a column that varies by less than this share of its size is constant
_MOST_WEIGHTY = 500  # the number of most informative rows that `n_deciding` considers
_TINY = np.finfo(np.float64).tiny


class CoxFit:
    """The fit of a stratified Cox model for one `cause`.

    The rows are sorted by `order`, and the covariates are centred in each stratum and scaled. No
    result then depends on the order of the rows, or on a covariate's origin or unit. Only `coef`,
    `covariance` and `standard_errors` are in the user's units.

    `X` has the shape (n_rows, n_terms). It is overwritten, because it is the largest array held. If
    `coef` is given, nothing is maximised. The fit of a competing cause takes its order and its
    units from `leader`, the fit of the cause of interest.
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
        _refuse_unfittable(outcome, cause, len(X))
        self.order: Array = (
            _canonical_order(outcome, X, stratum) if leader is None else leader.order
        )
        self._leader = leader
        outcome, self.stratum = outcome.take(self.order), stratum[self.order]
        for column in X.T:
            column[:] = column[self.order]
        outcome, self._weight_unit = _with_mean_weight_one(outcome)
        if outcome.cluster is not None and (outcome.cluster == outcome.cluster[0]).all():
            raise UnfittableDataError(
                "All rows are in one cluster, which leaves nothing to resample. The cluster "
                "column must label independent units."
            )
        self.outcome = outcome
        self.sets = sets = self._sets_of(outcome, self.stratum, cause)

        self.centres, self._scale = _standardise_in_place(X, sets.rows_of)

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
        """Return a copy of `X` centred and scaled as the fitted rows of `stratum` were."""
        centred = X - self.centres[stratum]
        centred /= self._scale
        return centred

    def uncentred(self, standardised: Floats, terms: slice) -> Floats:
        """Shift the standardised columns `terms` of the fitted rows to a common origin."""
        offsets = (self.centres - self.centres[0])[:, terms] / self._scale[terms]
        return standardised + offsets[self.stratum]

    def log_risk(self, standardised: Floats) -> Floats:
        """Return each row's log relative risk: the log of its factor on the baseline's jumps."""
        return standardised @ self.likelihood.coef - self.likelihood.offset

    @property
    def standard_errors(self) -> Floats:
        """The standard errors, from the information or else from the uncorrected sandwich."""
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
        """The independent units, as one object that the fits of all causes share."""
        if self._leader is not None:
            return self._leader.units
        return Units(np.ones(self.unit.max() + 1, dtype=np.int64))

    @property
    def sum_by_unit(self) -> csr_array:
        """The (n_units, n_rows) matrix that sums rows within units, with any robust weights.

        For independent subjects the entries are 1: under frequency weights, a unit is one of the
        subjects that a row stands for. With sampling weights or clusters they are the rows'
        weights.
        """
        n_rows = len(self.unit)
        weight = np.ones(n_rows) if self.outcome.is_iid else self.sets.weight
        return csr_array((weight, (self.unit, np.arange(n_rows))))

    @cached_property
    def influence(self) -> Floats:
        """Each unit's first-order effect on the coefficients, as (n_units, n_terms).

        It is needed only with sampling weights or clusters.
        """
        return self._influence()

    @cached_property
    def leverage(self) -> Floats:
        """Each unit's share of the information, in the direction of its own influence."""
        return self._leverage(self.influence)

    def n_deciding(self, slopes: Floats) -> Floats:
        """Return the effective number of rows that inform each of the contrasts ``slopes @ coef``.

        This is Kish's number, one over the sum of the rows' squared shares of the information.
        `slopes` has the shape (n_contrasts, n_terms), on the standardised scale.
        """
        directions = slopes @ self.inverse_information
        roots, copies = self._weighty
        shares = (directions @ roots.T) ** 2
        shares /= np.maximum((directions * slopes).sum(axis=1), _TINY)[:, None]
        return 1 / np.maximum(shares**2 @ copies, 1e-9)

    def _weighty_rows(self) -> tuple[Floats, Floats]:
        """Return the roots of the most informative rows' information, and their counts.

        The outer product of a root with itself approximates one subject's part of the information.
        """
        fit, sets = self.likelihood, self.sets
        exposure = np.maximum(sets.sum_while_at_risk(fit.jump), _TINY)
        copies = np.ones(len(exposure)) if self.outcome.count is None else self.outcome.count
        size = np.sqrt(fit.mass * exposure / copies)
        squared_distance = np.zeros(len(size))
        for block in sets.column_blocks(fit.X.shape[1]):
            squared_distance += (fit.X @ self.inverse_information[:, block] * fit.X[:, block]).sum(
                axis=1
            )
        rows = np.argsort(squared_distance * size**2)[-_MOST_WEIGHTY:]
        roots = fit.X[rows]
        for block in sets.column_blocks(fit.X.shape[1]):
            summed_mean = sets.sum_while_at_risk(fit.jump[:, None] * fit.mean[:, block])[rows]
            roots[:, block] -= summed_mean / exposure[rows, None]
        return roots * size[rows, None], copies[rows]

    def _bias(self) -> Bias:
        """Return the estimated bias of the coefficients and of the baseline's log jumps."""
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
        """Return each unit's influence ``inv(I) U_k``, without caching it."""
        return self.sum_by_unit @ self.likelihood.score_residuals() @ self.inverse_information

    def _leverage(self, influence: Floats) -> Floats:
        """Return each unit's leverage (see the module header), capped at `MAX_LEVERAGE`."""
        fit, sets = self.likelihood, self.sets
        exposure = sets.sum_while_at_risk(fit.jump)
        log_risk_shift, total_information = np.zeros(len(exposure)), np.zeros(len(influence))
        for block in sets.column_blocks(fit.X.shape[1]):
            mean_at_risk = sets.sum_while_at_risk(fit.jump[:, None] * fit.mean[:, block])
            mean_at_risk /= np.maximum(exposure, _TINY)[:, None]
            log_risk_shift += ((fit.X[:, block] - mean_at_risk) * influence[self.unit, block]).sum(
                axis=1
            )
            total_information += (influence @ fit.information[:, block] * influence[:, block]).sum(
                axis=1
            )
        expected, by_unit = fit.risk * exposure, self.sum_by_unit
        if self.outcome.cluster is None:
            # Averaged over the subject's time at risk, which no split of its rows changes.
            total = np.maximum(by_unit @ expected, _TINY)
            unit_information = (by_unit @ (expected * log_risk_shift)) ** 2 / total
        else:
            unit_information = by_unit @ (expected * log_risk_shift**2)
        return np.minimum(unit_information / np.maximum(total_information, _TINY), MAX_LEVERAGE)


def _refuse_unfittable(outcome: Outcome, cause: int, n_rows: int) -> None:
    """Raise if there is no event of `cause`, or only one row."""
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
    if n_rows == 1:
        raise UnfittableDataError("There is 1 sample, and a Cox model compares several rows.")


def _with_mean_weight_one(outcome: Outcome) -> tuple[Outcome, float]:
    """Return the outcome with any sampling weights divided by their mean, and that divisor."""
    if not outcome.has_sampling_weights or outcome.weight is None:
        return outcome, 1.0
    relative = outcome.weight / outcome.weight.max()
    mean_weight = float(outcome.weight.max() * relative.mean())
    return replace(outcome, weight=relative / relative.mean()), mean_weight


def _standardise_in_place(X: Floats, rows_of: Sequence[slice]) -> tuple[Floats, Floats]:
    """Centre `X` at each stratum's median and scale it. Return the centres and the scales.

    The shapes are (n_strata, n_terms) and (n_terms,). A constant column has an infinite scale.
    """
    # The centre is an observed value, not a mean, so that a constant column becomes exactly zero.
    centres = np.array([np.quantile(X[rows], 0.5, 0, method="lower") for rows in rows_of])
    for rows, centre in zip(rows_of, centres, strict=True):
        X[rows] -= centre
    scale = np.abs(X).mean(axis=0)
    scale[scale <= _ROUNDING * np.abs(centres).max(axis=0)] = np.inf
    X /= scale
    return centres, scale


def _canonical_order(outcome: Outcome, X: Floats, stratum: Array) -> Array:
    """Return the order by stratum and time, with ties broken by the rows' other values."""
    order = np.lexsort((outcome.time, stratum))
    if np.diff(outcome.time[order]).all():
        return order
    others = [key for key in (outcome.entry, outcome.weight) if key is not None]
    return np.lexsort((*X.T, *others, outcome.status, outcome.time, stratum))


def _join_split_rows(outcome: Outcome, X: Floats, stratum: Array) -> Array:
    """Return each row's subject number, joining start-stop rows that continue one another.

    A row continues another if it starts when the other is censored, and has the same stratum,
    weight and covariates.
    """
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
    # Among rows with equal keys the ends come first, and the k-th end joins the k-th start.
    partner = np.arange(len(rows)) + np.bincount(kind, ~is_start).astype(int)[kind]
    joined = ~is_start & (partner < np.cumsum(np.bincount(kind))[kind])
    links = np.ones(joined.sum()), (rows[joined], rows[partner[joined]])
    return connected_components(csr_array(links, shape=(n_rows, n_rows)), directed=False)[1]
