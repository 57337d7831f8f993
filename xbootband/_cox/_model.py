"""A Cox model of a sample: its covariates, its fit, its predictions and its warnings.

The cumulative hazard of a profile x in stratum s is ``exp(x @ coef) H_s(t)`` (Cox, 1972), where
H_s is the stratum's baseline, summed from the start of the window.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._curves import Quantity, to_probability
from .._curves._product_limit import CUMULATIVE_INCIDENCE
from .._regression._model import RegressionModel
from .._regression._profiles import SAME_UNITS, rows_by_stratum
from .._risk._cox_sets import CoxSets
from .._risk._table import RiskTable
from .._storage import Plain
from .._support import _references as references
from .._support._credit import Method, estimator_of
from .._support._errors import UnfittableDataError, warn
from .._support._typing import Array, Floats, Time
from ..adapters._covariates import Covariates, Values
from ..adapters._formula import MAX_LEVELS, too_many_levels
from ..adapters._outcome import Outcome
from ._fit import CoxFit

# The fewest for which benchmarks/cox measures coverage in every kind of design.
MIN_EVENTS_PER_TERM = 5
MIN_CLUSTERS_PER_TERM = 5
# Measured: bands hold with 100 clusters of 2, and fall short with 30 to 80 larger ones.
_ENOUGH_CLUSTERS, _MANY_EVENTS_TOGETHER = 100, 3


_LARGEST_LOG_RATIO = 50.0
_TIMES_FOR_RISK = 32
_FEWEST_DECIDING = 15  # effective number of rows that must inform a profile
_COEFFICIENTS_MATTER = 4  # when their variance exceeds this multiple of the baseline's


class CoxModel(RegressionModel):
    """A Cox model of one `cause`, which treats any other cause as censoring.

    If `coef` is given, the model was fitted by another program, and its baseline is Breslow's
    whatever `ties` is. The model of a competing cause takes its order of rows from `leader`, the
    fit of the cause of interest, and need not have an event in the window.
    """

    method = Method("Cox model", estimator_of(references.COX))
    remedy_for_trend = "move it to strata=, in bins if it is a number"

    def __init__(
        self,
        outcome: Outcome,
        covariates: Covariates,
        ties: str,
        start_time: Time | None,
        tau: Time | str | None,
        coef: Floats | None = None,
        kept: Array | None = None,
        cause: int = 1,
        leader: CoxFit | None = None,
    ) -> None:
        super().__init__(outcome, covariates, start_time, tau, kept, cause)
        self.ties, self._given_coef = ties, coef
        is_event = outcome.status == cause
        if coef is None and covariates.formula is None and covariates.has_terms and is_event.any():
            _refuse_levels_without_events(is_event, covariates)
        X, self.term_names = covariates.design(covariates.sample)
        self.fit = self._fitted(X, covariates.stratum(covariates.sample), leader)
        # The fit breaks ties in the order by the covariates, and its steps refer to that order.
        self.order, self.rows = self.fit.order, self.fit.outcome
        self.stratum_rows = self.fit.sets.rows_of
        if leader is None:
            self.refuse_empty_windows()

    def _fitted(self, X: Floats, stratum: Array, leader: CoxFit | None) -> CoxFit:
        """Return the fit to the terms `X`. A subclass overrides this to use other risk sets."""
        options = self.ties, self._given_coef, self.cause, leader
        return CoxFit(self.outcome, X, stratum, self.term_names, *options)

    @property
    def causes(self) -> Sequence["CoxModel"]:
        """All the models that a prediction needs, this one first."""
        return [self]

    def design(self, values: Values) -> Floats:
        """Return the terms of all the models in `causes`, side by side."""
        parts = [each.covariates.design(values)[0] for each in self.causes]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    @property
    def design_names(self) -> list[str]:
        return [name for each in self.causes for name in each.term_names]

    def typical(self, stratum: int) -> Floats:
        """Return one row of `design`, with each term at its median in the stratum."""
        return np.hstack([each.fit.centres[[stratum]] for each in self.causes])

    @cached_property
    def jumps(self) -> tuple[Floats, Floats]:
        """The baseline's jump at each step, and the negative gradient of its logarithm."""
        likelihood = self.fit.likelihood
        if self._given_coef is None:
            return likelihood.jump, self.fit.jump_mean
        return self.fit.sets.n_events / likelihood.total, likelihood.mean

    def steps_in(self, stratum: int, table: RiskTable) -> slice:
        """Return the slice of the fit's steps that a stratum's `table` covers."""
        steps = self.fit.sets.steps_of[stratum]
        first = steps.start + int(np.abs(self.fit.sets.time[steps] - table.time[0]).argmin())
        return slice(first, first + len(table.time))

    def estimates(
        self, stratum: int, X: Floats, times: Floats, quantity: Quantity
    ) -> Iterator[tuple[slice, Floats]]:
        fit, steps = self.fit, self.fit.sets.steps_of[stratum]
        risk = np.exp(np.minimum(fit.log_risk(fit.standardise(X, stratum)), 600))
        time, rise = fit.sets.time[steps], self.jumps[0][steps]
        counts = (time >= self.start) | self.outcome.clock.same(time, self.start)
        baseline = np.append(0, np.cumsum(rise * counts))[time.searchsorted(times, side="right")]
        size = max(2**16 // len(times), 1)
        for first in range(0, len(X), size):
            block = slice(first, first + size)
            yield block, (quantity.of_hazard or to_probability)(np.outer(risk[block], baseline))

    def risk_scores(self, X: Floats) -> Floats:
        """Return each profile's mean incidence over the window, in the stratum with most events."""
        sets, has_window = self.fit.sets, np.isfinite(self.window_ends)
        stratum = int(np.argmax([sets.n_tied[steps].sum() for steps in sets.steps_of] * has_window))
        times = np.linspace(self.start, self.window_ends[stratum], _TIMES_FOR_RISK + 1)[1:]
        blocks = self._rough_incidences(stratum, X, times)
        return np.concatenate([values.mean(axis=1) for _, values in blocks])

    def _rough_incidences(
        self, stratum: int, X: Floats, times: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield the incidences for `risk_scores`. A subclass may approximate them for speed."""
        return self.estimates(stratum, X, times, CUMULATIVE_INCIDENCE)

    def refuse_profiles(self, X: Floats, stratum: Array) -> None:
        """Raise if a profile's hazard ratio is so extreme that its units are probably wrong."""
        fit = self.fit
        log_ratio = fit.standardise(X[:, : len(fit.coef)], stratum) @ fit.likelihood.coef
        if (extreme := np.abs(log_ratio) > _LARGEST_LOG_RATIO).any():
            raise ValueError(
                f"Profile {int(extreme.argmax())} has a log hazard ratio of "
                f"{log_ratio[extreme][0]:.3g} to the typical subject. {SAME_UNITS}"
            )

    def warn_about_profiles(self, X: Floats, stratum: Array) -> None:
        """Warn if only a few rows inform a profile, since its error is then not normal."""
        fit, rests_on_few = self.fit, np.zeros(len(X), dtype=bool)
        fewest = min(_FEWEST_DECIDING, fit.sets.n_tied.sum() / 4)  # a small sample is no fault
        for rows in rows_by_stratum(stratum):
            index = int(stratum[rows[0]])
            steps = self.steps_in(index, self.table(index))
            jump, mean = (values[steps] for values in self.jumps)
            slopes = fit.standardise(X[rows, : len(fit.coef)], index) - jump @ mean / jump.sum()
            baseline_variance = (jump / jump.sum()) ** 2 @ (1 / fit.sets.n_tied[steps])
            coef_variance = (slopes @ fit.inverse_information * slopes).sum(axis=1)
            matters = coef_variance > _COEFFICIENTS_MATTER * baseline_variance
            for block in np.array_split(np.flatnonzero(matters), 1 + len(rows) // 1000):
                rests_on_few[rows[block]] = fit.n_deciding(slopes[block]) < fewest
        if rests_on_few.any():
            warn(
                f"Profile {rests_on_few.argmax()} rests on a few of the rows, "
                "as with a rare category or an extreme value, so this band may cover too rarely. "
                "Merge the category, transform a skewed covariate, or keep to central profiles."
            )

    def stored(self) -> Plain:
        return super().stored() | {"ties": self.ties, "coef": self._given_coef}

    def _warn_about_estimates(self) -> None:
        self._warn_about_many_terms()
        self._warn_about_heavy_ties()

    def _warn_about_many_terms(self) -> None:
        """Warn if there are too few events or clusters per coefficient, or few large clusters."""
        sets, n_terms = self.fit.sets, len(self.term_names)
        weight = sets.weight[sets.is_event]
        n_events, kind = weight.sum(), "events"
        if self.outcome.has_sampling_weights:
            n_events, kind = n_events**2 / (weight @ weight), "events, allowing for their weights,"
        counts = [(n_events, kind, MIN_EVENTS_PER_TERM)]
        if self.outcome.cluster is not None:
            counts.append((self.fit.unit.max() + 1, "clusters", MIN_CLUSTERS_PER_TERM))
        for count, kind, needed in counts:
            if count < needed * n_terms:
                warn(
                    f"There are only {count:.0f} {kind} for {n_terms} coefficients. With fewer "
                    f"than {needed} a covariate the bands may cover too rarely. Drop covariates, "
                    "or merge categories."
                )
                return
        if self.outcome.cluster is not None:
            self._warn_about_large_clusters()

    def _warn_about_heavy_ties(self) -> None:
        """Warn if the rule for ties has a bias above about half a standard error.

        With d events, that is ``1 / (2 sqrt(d))``. Breslow's rule errs by about h / 2 and Efron's
        by h² / 2, where h is the hazard that a failing subject had at its tied time.
        """
        sets, likelihood = self.fit.sets, self.fit.likelihood
        power = 2 if self.ties == "efron" else 1
        jump = sets.n_events / likelihood.total * (1 - 1 / sets.n_tied)
        risks = sets.sum_events(sets.weight * (likelihood.mass / sets.weight) ** power)
        if jump**power @ risks / sets.n_events.sum() * np.sqrt(sets.n_tied.sum()) > 1:
            remedy = "Use finer times"
            if self.ties != "efron" and type(sets) is CoxSets:
                remedy = 'Use ties="efron", which is less so, or finer times'
            warn(
                "So many events are tied that the coefficients and the curves are biased, however "
                f"large the sample, and the bands may cover far too rarely. {remedy}, or compare "
                "groups without a model."
            )

    def _warn_about_large_clusters(self) -> None:
        """Warn if there are few clusters, and a typical event shares its cluster with several."""
        events = np.bincount(self.fit.unit, self.fit.sets.is_event)
        together = events @ events / events.sum()
        if len(events) < _ENOUGH_CLUSTERS and together >= _MANY_EVENTS_TOGETHER:
            warn(
                f"A typical event is one of {together:.0f} in its cluster, and there are only "
                f"{len(events)} clusters. If they depend strongly on each other, then for a "
                "high-risk profile this band may cover too rarely. Keep to central profiles, or "
                "measure the coverage for this design with xbootband.coverage."
            )


def _refuse_levels_without_events(is_event: Array, covariates: Covariates) -> None:
    """Raise if a categorical covariate is constant, has a level with no event, or has too many.

    This runs before the terms are built, since a column of identifiers would give one term per row.
    """
    for name in covariates.categories:
        levels = covariates.levels[name]
        n_events = np.bincount(covariates.sample[name][is_event], minlength=len(levels))
        if len(levels) == 1:
            raise UnfittableDataError(
                f"The covariates {[name]} are constant, at {levels[0]!r}, so no coefficient is "
                "identified. Drop the column."
            )
        if not n_events.all():
            raise UnfittableDataError(
                f"The covariates {[name]} show separation: {(n_events == 0).sum()} of the "
                f"{len(levels)} categories, such as {levels[n_events.argmin()]!r}, have no event, "
                "so a coefficient is infinite. Merge rare categories, or drop the column."
            )
        if len(levels) > MAX_LEVELS:
            raise ValueError(too_many_levels(name, len(levels)))
