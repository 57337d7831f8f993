"""The interface between a fitted regression model and the code that makes its bands.

`RegressionModel` holds what all such models share: the sample, its covariates, its strata, and the
window of each stratum. A family's subclass adds the fit itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from .._curves import Quantity
from .._risk._table import RiskTable, build_risk_table
from .._risk._window import choose_window, warn_about_small_risk_sets
from .._storage import Plain
from .._support._credit import Method
from .._support._errors import UnfittableDataError, collect_warnings, warn, warn_once_for
from .._support._records import as_dict
from .._support._typing import Array, Floats, Time
from ..adapters._covariates import Covariates, Values
from ..adapters._leaks import REMEDY, made_from_outcome, named_as_outcome
from ..adapters._outcome import Outcome
from ._changing_columns import changing_columns


class RegressionModel(ABC):
    """A model of one `cause`, fitted to a sample. A subclass fits it in its own `__init__`.

    `kept` flags the user's rows that are in `outcome`, where some had a weight of zero. A profile
    is a row of the model's terms, as `design` makes them, together with a stratum.
    """

    method: ClassVar[Method]  # the model's name, and the sources that it cites
    term_names: list[str]

    def __init__(
        self,
        outcome: Outcome,
        covariates: Covariates,
        start_time: Time | None,
        tau: Time | str | None,
        kept: Array | None = None,
        cause: int = 1,
    ) -> None:
        self.outcome, self.covariates, self.tau, self.cause = outcome, covariates, tau, cause
        self.start, end = choose_window(outcome, start_time, tau)[2:]
        self.stated_tau = None if tau is None or isinstance(tau, str) else end
        self.kept = np.ones(len(outcome.time), dtype=bool) if kept is None else kept
        self._tables: dict[int, RiskTable] = {}

    @abstractmethod
    def estimates(
        self, stratum: int, X: Floats, times: Floats, quantity: Quantity
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield the curves of profiles of one stratum, without bands, a block of rows at a time.

        Each block comes with its place among the rows of `X`, and has the shape (rows, times).
        """

    def refuse_profiles(self, X: Floats, stratum: Array) -> None:  # noqa: B027
        """Refuse profiles for which the model can give no band. By default there are none."""

    def warn_about_profiles(self, X: Floats, stratum: Array) -> None:  # noqa: B027
        """Warn of profiles whose bands may cover too rarely. By default there are none."""

    def warn_about_fit(self, minds_end: bool) -> None:
        """Warn about problems with the fit to the whole sample.

        With `minds_end`, also warn if few subjects are at risk at a tau that the user chose.
        """
        self._warn_about_leaks()
        self._warn_about_estimates()
        tau, minds_end = float(np.nanmax(self.window_ends)), minds_end and self.tau is not None
        warn_about_small_risk_sets(self.outcome.aligned_with(tau), self.start, tau, minds_end)

    def _warn_about_estimates(self) -> None:  # noqa: B027
        """Warn where this kind of model is known to be unreliable on such data."""

    def design(self, values: Values) -> Floats:
        """Return the terms that a prediction needs, with a row for each row of `values`."""
        return self.covariates.design(values)[0]

    @property
    def design_names(self) -> list[str]:
        """The names of the columns of `design`."""
        return self.term_names

    def typical(self, stratum: int) -> Floats:
        """Return one row of `design`, with each term at its median in the stratum."""
        rows = self.order[self.stratum_rows[stratum]]
        return np.median(self.design(self.covariates.sample)[rows], axis=0, keepdims=True)

    @cached_property
    def order(self) -> Array:
        """The positions that sort the sample by stratum, and then by time."""
        return np.lexsort((self.outcome.time, self.covariates.stratum(self.covariates.sample)))

    @cached_property
    def rows(self) -> Outcome:
        """The sample's outcome, sorted by `order`."""
        return self.outcome.take(self.order)

    @cached_property
    def stratum_rows(self) -> Sequence[slice]:
        """Each stratum's slice of the sorted rows."""
        sizes = np.bincount(self.covariates.stratum(self.covariates.sample))
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]

    @cached_property
    def event_times(self) -> Floats:
        """Each stratum's distinct event times, one stratum after another."""
        time, is_event = self.rows.time, self.rows.status == self.cause
        return np.concatenate([np.unique(time[at][is_event[at]]) for at in self.stratum_rows])

    def rows_of(self, stratum: int) -> Outcome:
        """Return the outcome of one stratum's rows, sorted by time."""
        return self.rows.take(self.stratum_rows[stratum])  # type: ignore[arg-type]

    def table(self, stratum: int, tau: float | str | None = None) -> RiskTable:
        """Return a stratum's risk table up to `tau`, or by default to the end of its own window."""
        if tau is not None:
            return self.table_of(self.rows_of(stratum), tau)
        if stratum not in self._tables:
            is_cut = self.follow_up_ends[stratum] < (self.stated_tau or 0)
            end = "last" if is_cut else self.tau
            self._tables[stratum] = self.table_of(self.rows_of(stratum), end)
        return self._tables[stratum]

    def table_of(self, rows: Outcome, tau: Time | str | None) -> RiskTable:
        """Return the risk table of `rows` for the model's cause, from the start up to `tau`."""
        if rows.status.dtype != bool:  # to this model, the other causes are censoring
            rows = replace(rows, status=np.where(rows.status == self.cause, self.cause, 0))
        return build_risk_table(rows, self.start, tau, self.cause)

    @cached_property
    def follow_up_ends(self) -> Floats:
        """The time at which each stratum's curves end, or inf if none is followed for longer."""
        last = self.rows.time[[rows.stop - 1 for rows in self.stratum_rows]]
        reaches_tau = self.outcome.clock.same(last, self.stated_tau or np.nan)
        ends = np.where(reaches_tau, np.maximum(last, self.stated_tau or 0), last)
        return np.where(last < last.max(), ends, np.inf)

    def is_followed_after_start(self, stratum: int) -> bool:
        """Return whether any row of the stratum ends after the start of the window."""
        last = self.rows.time[self.stratum_rows[stratum]][-1]
        return bool(last > self.start and not self.outcome.clock.same(last, self.start))

    @cached_property
    def window_ends(self) -> Floats:
        """Each stratum's tau, or NaN if its window holds no event."""
        ends = np.full(len(self.stratum_rows), np.nan)
        for stratum in range(len(ends)):
            if self.is_followed_after_start(stratum) and self.table(stratum).has_events:
                ends[stratum] = self.table(stratum).tau
        return ends

    def refuse_empty_windows(self) -> None:
        """Raise if no stratum has an event in its window."""
        if np.isnan(self.window_ends).all():
            events = self.event_times
            raise UnfittableDataError(
                "There is no event in the window, so no band can be formed. The events lie from "
                f"{events.min():g} to {events.max():g}: set tau and "
                "start_time to hold some."
            )

    def refuse_stratum_without_band(self, stratum: int) -> None:
        """Raise if the stratum has no event in its window, or lies within a single cluster."""
        cluster = self.rows.cluster
        if np.isnan(self.window_ends[stratum]):
            problem = 'has no event in its window. Set tau="last", or merge it with another.'
        elif cluster is not None and len(set(cluster[self.stratum_rows[stratum]])) < 2:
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

    def warn_about_small_strata(self, strata: list[int], minds_end: bool) -> None:
        """Warn if any of `strata` has few events, a small risk set, or follow-up that ends early.

        Pass only the strata whose bands are wanted, since a small stratum does not harm the others.
        With `minds_end`, the risk set at a tau that the user chose is checked too.
        """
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
        """The smallest and the largest value of each column of `design` in the sample."""
        X = self.design(self.covariates.sample)
        return X.min(axis=0), X.max(axis=0)

    def _warn_about_leaks(self) -> None:
        """Warn if a covariate appears to be the outcome, or to be computed from it."""
        sample = self.covariates.sample
        leaks = named_as_outcome(sample, self.outcome) + made_from_outcome(sample, self.outcome)
        if leaks:
            warn(
                f"X holds the outcome, in {list(dict.fromkeys(leaks))}, so the coefficients are "
                f"meaningless. {REMEDY} For an effect that changes with time, split the rows."
            )

    def stored(self) -> Plain:
        """Return the arguments of `__init__` as plain data. Opening them fits the model again."""
        return {
            "outcome": as_dict(self.outcome),
            "covariates": as_dict(self.covariates),
            "start_time": self.start,
            "tau": self.tau,
            "kept": self.kept,
            "cause": self.cause,
        }

    @classmethod
    def restore(cls, stored: Plain) -> Self:
        """Fit the model again, from what `stored` gave."""
        outcome, covariates = Outcome(**stored["outcome"]), Covariates(**stored["covariates"])
        arguments: Plain = stored | {"outcome": outcome, "covariates": covariates}
        return cls(**arguments)
