"""A Cox model of a sample: its covariates, its fit, and the window of each stratum."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._risk._changing_columns import changing_columns
from .._risk._cox_sets import CoxSets
from .._risk._table import RiskTable, build_risk_table
from .._risk._window import choose_window, warn_about_small_risk_sets
from .._support._errors import UnfittableDataError, collect_warnings, warn, warn_once_for
from .._support._records import as_dict
from .._support._typing import Array, Floats, Time
from ..adapters._covariates import Covariates, Values
from ..adapters._formula import MAX_LEVELS, too_many_levels
from ..adapters._leaks import REMEDY, made_from_outcome, named_as_outcome
from ..adapters._outcome import Outcome
from ._fit import CoxFit

# The fewest for which benchmarks/cox measures coverage in every kind of design.
MIN_EVENTS_PER_TERM = 5
MIN_CLUSTERS_PER_TERM = 5
# Measured: bands hold with 100 clusters of 2, and fall short with 30 to 80 larger ones.
_ENOUGH_CLUSTERS, _MANY_EVENTS_TOGETHER = 100, 3


class CoxModel:
    """Given `coef`, the model is another program's, whose baseline is Breslow's whatever `ties`.

    `kept` flags the user's rows that are in `outcome`, where some had a weight of zero. With
    competing risks the model is of one `cause`. One that has a `leader` needs no window of its own.
    """

    name = "Cox model"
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
        self.outcome, self.covariates, self.ties, self.tau = outcome, covariates, ties, tau
        self.start, end = choose_window(outcome, start_time, tau)[2:]
        self.stated_tau = None if tau is None or isinstance(tau, str) else end
        self._given_coef, self.cause = coef, cause
        self.kept = np.ones(len(outcome.time), dtype=bool) if kept is None else kept
        is_event = outcome.status == cause
        if coef is None and covariates.formula is None and covariates.has_terms and is_event.any():
            _refuse_levels_without_events(is_event, covariates)
        X, self.term_names = covariates.design(covariates.sample)
        self.fit = self._fitted(X, covariates.stratum(covariates.sample), leader)
        self._tables: dict[int, RiskTable] = {}
        if leader is None:
            self._refuse_empty_windows()

    def _fitted(self, X: Floats, stratum: Array, leader: CoxFit | None) -> CoxFit:
        options = self.ties, self._given_coef, self.cause, leader
        return CoxFit(self.outcome, X, stratum, self.term_names, *options)

    @property
    def causes(self) -> Sequence["CoxModel"]:
        """All the models that a prediction needs, this one first."""
        return [self]

    def design(self, values: Values) -> Floats:
        """Their terms, side by side."""
        parts = [each.covariates.design(values)[0] for each in self.causes]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def typical(self, stratum: int) -> Floats:
        """One row of them, with each term at its median."""
        return np.hstack([each.fit.centres[[stratum]] for each in self.causes])

    @cached_property
    def jumps(self) -> tuple[Floats, Floats]:
        """The baseline's rise at each step, and minus the gradient of its logarithm."""
        likelihood = self.fit.likelihood
        if self._given_coef is None:
            return likelihood.jump, self.fit.jump_mean
        return self.fit.sets.n_events / likelihood.total, likelihood.mean

    def rows_of(self, stratum: int) -> Outcome:
        return self.fit.outcome.take(self.fit.sets.rows_of[stratum])  # type: ignore[arg-type]

    def table(self, stratum: int, tau: float | str | None = None) -> RiskTable:
        """A stratum's events up to `tau`, by default to the end of its own window."""
        if tau is not None:
            return self.table_of(self.rows_of(stratum), tau)
        if stratum not in self._tables:
            is_cut = self.follow_up_ends[stratum] < (self.stated_tau or 0)
            end = "last" if is_cut else self.tau
            self._tables[stratum] = self.table_of(self.rows_of(stratum), end)
        return self._tables[stratum]

    def table_of(self, rows: Outcome, tau: Time | str | None) -> RiskTable:
        if rows.status.dtype != bool:  # to this model, the other causes are censoring
            rows = replace(rows, status=np.where(rows.status == self.cause, self.cause, 0))
        return build_risk_table(rows, self.start, tau, self.cause)

    @cached_property
    def follow_up_ends(self) -> Floats:
        """Where each stratum's curves end; inf if it is followed for as long as any."""
        last = self.fit.outcome.time[[rows.stop - 1 for rows in self.fit.sets.rows_of]]
        reaches_tau = self.outcome.clock.same(last, self.stated_tau or np.nan)
        ends = np.where(reaches_tau, np.maximum(last, self.stated_tau or 0), last)
        return np.where(last < last.max(), ends, np.inf)

    def steps_in(self, stratum: int, table: RiskTable) -> slice:
        """Where the steps of a stratum's table lie among the fit's."""
        steps = self.fit.sets.steps_of[stratum]
        first = steps.start + int(np.abs(self.fit.sets.time[steps] - table.time[0]).argmin())
        return slice(first, first + len(table.time))

    def is_followed_after_start(self, stratum: int) -> bool:
        last = self.fit.outcome.time[self.fit.sets.rows_of[stratum]][-1]
        return bool(last > self.start and not self.outcome.clock.same(last, self.start))

    @cached_property
    def window_ends(self) -> Floats:
        """Each stratum's tau, or NaN if its window holds no event."""
        ends = np.full(len(self.fit.sets.rows_of), np.nan)
        for stratum in range(len(ends)):
            if self.is_followed_after_start(stratum) and self.table(stratum).has_events:
                ends[stratum] = self.table(stratum).tau
        return ends

    def _refuse_empty_windows(self) -> None:
        if np.isnan(self.window_ends).all():
            raise UnfittableDataError(
                "There is no event in the window, so no band can be formed. The events lie from "
                f"{self.fit.sets.time.min():g} to {self.fit.sets.time.max():g}: set tau and "
                "start_time to hold some."
            )

    def refuse_stratum_without_band(self, stratum: int) -> None:
        cluster = self.fit.outcome.cluster
        if np.isnan(self.window_ends[stratum]):
            problem = 'has no event in its window. Set tau="last", or merge it with another.'
        elif cluster is not None and len(set(cluster[self.fit.sets.rows_of[stratum]])) < 2:
            problem = (
                "lies within one cluster, so the error of its baseline hazard cannot be estimated. "
                "Drop the strata or the clusters, or use compare_adjusted."
            )
        else:
            return
        label = self.covariates.strata_labels[stratum]
        raise UnfittableDataError(
            f"No band can be formed in the stratum {label!r}, which {problem}"
        )

    @cached_property
    def changing_columns(self) -> list[Hashable]:
        """The covariates and strata whose values change within a subject's start-stop rows."""
        return changing_columns(self.covariates.sample, self.outcome)

    def warn_about_fit(self, minds_end: bool) -> None:
        """Of the sample as a whole. With `minds_end`, also of few at risk at a chosen tau."""
        self._warn_about_leaks()
        self._warn_about_many_terms()
        self._warn_about_heavy_ties()
        tau, minds_end = float(np.nanmax(self.window_ends)), minds_end and self.tau is not None
        warn_about_small_risk_sets(self.outcome.aligned_with(tau), self.start, tau, minds_end)

    def warn_about_thin_strata(self, strata: list[int], minds_end: bool) -> None:
        """For those who ask for their bands: a thin stratum does the others no harm."""
        complaints = {}
        for stratum in strata:
            table, label = self.table(stratum), self.covariates.strata_labels[stratum]
            with collect_warnings() as complaints[label]:
                if (end := self.follow_up_ends[stratum]) < (self.stated_tau or 0):
                    warn(
                        f"tau={self.stated_tau:g} is past the end of follow-up at {end:g}, so its "
                        "curves are NaN from there."
                    )
                minds_end = minds_end and self.tau is not None
                warn_about_small_risk_sets(table.outcome, table.start, table.tau, minds_end)
        warn_once_for("the stratum", complaints)

    @cached_property
    def term_ranges(self) -> tuple[Floats, Floats]:
        X = self.design(self.covariates.sample)
        return X.min(axis=0), X.max(axis=0)

    def _warn_about_leaks(self) -> None:
        sample = self.covariates.sample
        leaks = named_as_outcome(sample, self.outcome) + made_from_outcome(sample, self.outcome)
        if leaks:
            warn(
                f"X holds the outcome, in {list(dict.fromkeys(leaks))}, so the coefficients are "
                f"meaningless. {REMEDY} For an effect that changes with time, split the rows."
            )

    def _warn_about_many_terms(self) -> None:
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
        """Where the rule for ties is biased by about half a standard error, ``1 / (2 sqrt(d))``.

        Breslow's errs by about h / 2 and Efron's by h² / 2, where h is the hazard that a failing
        subject had at its tied time.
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
        events = np.bincount(self.fit.unit, self.fit.sets.is_event)
        together = events @ events / events.sum()
        if len(events) < _ENOUGH_CLUSTERS and together >= _MANY_EVENTS_TOGETHER:
            warn(
                f"A typical event is one of {together:.0f} in its cluster, and there are only "
                f"{len(events)} clusters. If they depend strongly on each other, then for a "
                "high-risk profile this band may cover too rarely. Keep to central profiles, or "
                "measure the coverage for this design with xbootband.coverage."
            )

    def stored(self) -> dict[str, Any]:
        """Plain data. Opening it fits the model again."""
        return {
            "outcome": as_dict(self.outcome),
            "covariates": as_dict(self.covariates),
            "ties": self.ties,
            "start_time": self.start,
            "tau": self.tau,
            "coef": self._given_coef,
            "kept": self.kept,
            "cause": self.cause,
        }

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> "CoxModel":
        outcome, covariates = Outcome(**stored["outcome"]), Covariates(**stored["covariates"])
        others = (stored[name] for name in ("ties", "start_time", "tau", "coef", "kept"))
        return cls(outcome, covariates, *others, cause=stored.get("cause", 1))  # type: ignore[misc]


def _refuse_levels_without_events(is_event: Array, covariates: Covariates) -> None:
    """Before any term is made, since a column of identifiers would make one for every row."""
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
