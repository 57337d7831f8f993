"""Score tests of a Cox model against columns that it lacks.

Each check adds columns Z to the covariates X, and asks whether their score is 0 at the fit. For a
covariate x, Grambsch and Therneau (1994) add ``x g(t)``. Lin, Wei and Ying (1993) add
``x 1(t <= c)`` for proportionality and ``1(x <= c)`` for the form, for every c. Allowing for the
fit, the score is ``U_z - I_zx inv(I_xx) U_x``. Its covariance is from the information, or with
sampling weights or clusters from the units' residuals.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._risk._cox_likelihood import PartialLikelihood
from .._risk._rank_tests import ChiSquare
from .._risk._sets import RiskSets
from .._support._typing import Array, Floats
from ..adapters._covariates import Effect
from ._model import CoxModel

_KNOTS = 0.1, 0.5, 0.9  # Harrell's quantiles, for a restricted cubic spline with three
_MOST_NODES, _FEWEST_NODES, _MOST_VALUES = 50, 10, 10**7
_IN_MODEL = 1e-6  # share of a column's information that is left, if the model has it already


class Scores(NamedTuple):
    """The scores of some added columns, allowing for the fit, and their covariance matrix."""

    value: Floats
    covariance: Floats


class CoxChecks:
    """The score tests and cumulative residuals of one fitted Cox model."""

    def __init__(self, model: CoxModel) -> None:
        self._model, fit, covariates = model, model.fit, model.covariates
        self.effects = covariates.effects
        self._X = X = covariates.design(covariates.sample)[0]
        for column in X.T:
            column[:] = column[fit.order]
        for stratum, rows in enumerate(fit.sets.rows_of):
            X[rows] = fit.standardise(X[rows], stratum)
        self._fitted, self._inverse = fit.likelihood.of(X), fit.inverse_information
        self._is_robust = not fit.outcome.is_iid
        self._inflation = _inflation(float(fit.sets.n_tied.sum()), X.shape[1])

    def trends(self) -> list[ChiSquare]:
        """Test each effect for a trend along g, which is one minus the Kaplan-Meier curve."""
        g = self._failed_before()
        g = g - np.average(g, weights=self._fitted.sets.n_events)
        if np.ptp(g) == 0:
            return [ChiSquare(0.0, 0, 1.0)] * len(self.effects)
        added = self._fitted.of(self._X, g)
        if self._is_robust:
            found = self._robust(added.gradient, added.information, self._by_unit(added))
        else:
            added_information = self._fitted.of(self._X, g**2).information
            found = self._model_based(added.gradient, added.information, added_information)
        return [
            ChiSquare.of(found.value[each.terms], found.covariance[each.terms, each.terms])
            for each in self.effects
        ]

    def curvatures(self) -> dict[str, ChiSquare]:
        """Test each effect of one numeric column for the bend of a restricted cubic spline."""
        effects = list(self._of_one_number())
        if not effects:
            return {}
        Z = np.column_stack([_bend(self._scale_of(effect, values)) for effect, values in effects])
        found, size = self._added(Z), self._fitted.of(Z).information.diagonal()
        return {
            effect.name: ChiSquare.of(found.value[[j]], found.covariance[[j]][:, [j]])
            for j, (effect, _) in enumerate(effects)
            if found.covariance[j, j] > _IN_MODEL * size[j]
        }

    def score_processes(self) -> Iterator[tuple[Floats, Scores]]:
        """Yield, for each effect, some times and its Schoenfeld residuals summed up to them.

        An effect of several terms is represented by their part of the log hazard.
        """
        fitted, sets = self._fitted, self._fitted.sets
        nodes = self._nodes(sets.time, sets.n_events)
        windows = [1.0 * (sets.time <= node) for node in nodes]
        parts = (fitted.of(self._X, window) for window in windows)
        so_far = [(part.gradient, part.information) for part in parts]
        gradient = np.reshape([each[0] for each in so_far], (-1, len(self._inverse)))
        information = np.reshape([each[1] for each in so_far], (-1, *self._inverse.shape))
        earlier = np.minimum.outer(*[np.arange(len(nodes))] * 2)
        for effect in self.effects:
            direction = np.zeros(len(self._inverse))
            direction[effect.terms] = fitted.coef[effect.terms] if effect.n_terms > 1 else 1
            direction /= np.sqrt(np.maximum(direction @ fitted.information @ direction, 1e-300))
            value, cross = gradient @ direction, information @ direction
            if self._is_robust and len(nodes):
                column = self._X @ direction[:, None]
                residuals = [self._by_unit(fitted.of(column, window)) for window in windows]
                found = self._robust(value, cross, np.hstack(residuals))
            else:
                found = self._model_based(value, cross, (cross @ direction)[earlier])
            yield nodes, Scores(found.value, found.covariance * self._inflation)

    def form_processes(self) -> Iterator[tuple[Effect, Floats, Scores]]:
        """Yield each numeric effect, some values, and the martingale residuals up to them."""
        for effect, values in self._of_one_number():
            nodes = self._nodes(values, self._fitted.sets.weight)
            if len(nodes) > 1:
                found = self._added(1.0 * (values[:, None] <= nodes))
                if found.covariance.trace() > _IN_MODEL:
                    yield effect, nodes, found

    def _of_one_number(self) -> Iterator[tuple[Effect, Floats]]:
        """Yield each effect of one numeric column with its sorted rows' values, once per column.

        A column with only two values is skipped, since it has no form to get wrong.
        """
        seen = set()
        for effect in self.effects:
            if effect.number is not None and effect.number not in seen:
                seen.add(effect.number)
                values = self._model.covariates.sample[effect.number][self._model.fit.order]
                if ((values != values.min()) & (values != values.max())).any():
                    yield effect, values.astype(np.float64)

    def _scale_of(self, effect: Effect, values: Floats) -> Floats:
        """Return the values in which to test for curvature.

        A covariate with a single transformed term, such as a logarithm, is tested on that scale.
        """
        if effect.n_terms > 1:
            return values
        term = self._model.fit.uncentred(self._X[:, effect.terms], effect.terms)[:, 0]
        return term if len(np.unique(term.round(9))) > 2 else values

    def _nodes(self, values: Floats, weight: Floats) -> Floats:
        """Return the distinct `values`, or their weighted quantiles if there are too many.

        The largest value is left out, because every cumulative sum is 0 there.
        """
        most = int(np.clip(_MOST_VALUES // len(self._X), _FEWEST_NODES, _MOST_NODES))
        nodes = np.unique(values)
        if len(nodes) > most + 1:
            shares = np.arange(1, most + 1) / (most + 1)
            nodes = np.unique(np.quantile(values, shares, weights=weight, method="inverted_cdf"))
        return nodes[nodes < values.max()]

    def _failed_before(self) -> Floats:
        """Return one minus the Kaplan-Meier curve just before each step.

        As in R, the curve pools all strata and ignores sampling weights.
        """
        outcome, sets = self._model.fit.outcome, self._fitted.sets
        time, step = np.unique(sets.time, return_inverse=True)
        hazard = np.bincount(step, sets.n_tied) / RiskSets(outcome, outcome.count).size_at(time)
        return 1 - np.append(1, np.cumprod(1 - hazard))[step]

    def _added(self, Z: Floats) -> Scores:
        """Return the scores of the added columns `Z`, which has the shape (n_rows, n_added)."""
        n_terms, wide = len(self._inverse), self._fitted.of(np.hstack([self._X, Z]))
        value, information = wide.gradient[n_terms:], wide.information[n_terms:]
        if self._is_robust:
            found = self._robust(value, information[:, :n_terms], self._by_unit(self._fitted.of(Z)))
        else:
            found = self._model_based(value, information[:, :n_terms], information[:, n_terms:])
        return Scores(found.value, found.covariance * self._inflation)

    def _model_based(self, value: Floats, cross: Floats, information: Floats) -> Scores:
        """Return the scores allowing for the fit, given U_z, I_zx and I_zz in that order."""
        slopes = cross @ self._inverse
        return Scores(value - slopes @ self._fitted.gradient, information - slopes @ cross.T)

    def _robust(self, value: Floats, cross: Floats, residuals: Floats) -> Scores:
        """Return the scores allowing for the fit, given U_z, I_zx and the units' residuals."""
        slopes = cross @ self._inverse
        residuals = residuals - self._residuals @ slopes.T
        return Scores(value - slopes @ self._fitted.gradient, residuals.T @ residuals)

    @cached_property
    def _residuals(self) -> Floats:
        return self._by_unit(self._fitted)

    def _by_unit(self, likelihood: PartialLikelihood) -> Floats:
        """Return each unit's score residuals, as (n_units, n_columns)."""
        return self._model.fit.sum_by_unit @ likelihood.score_residuals()


def _inflation(n_events: float, n_terms: int) -> float:
    """Return a factor on the variance, like n / (n - p) for a linear model's residuals.

    The trend tests do not use it, so that they agree with R's cox.zph.
    """
    return n_events / max(n_events - n_terms, 1)


def _bend(values: Array) -> Floats:
    """Return the nonlinear term of a restricted cubic spline with three knots."""
    low, middle, high = np.quantile(values, _KNOTS)
    if not low < middle < high:
        low, middle, high = np.quantile(np.unique(values), _KNOTS)
    x, knot = (values - low) / (high - low), (middle - low) / (high - low)
    inside = x.clip(0, 1)
    cubic = inside**3 - np.maximum(inside - knot, 0) ** 3 / (1 - knot)
    return cubic + np.maximum(x - 1, 0) * 3 * knot
