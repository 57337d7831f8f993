"""The mean number of recurrent events, by the estimator of Ghosh and Lin (2000).

With S the Kaplan-Meier estimate of survival from the terminal event, the estimate is

    mean(t) = sum over s <= t of S(s-) * (events at s) / (subjects at risk at s).

At a tied time, recurrent events count first, then terminal events, and then censoring.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._curves._influence import Errors, Influence, Integral, Linear, Parameters
from .._curves._quantity import Quantity, define
from .._risk._corrections._clusters import student_counts
from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support import _references as references
from .._support._scan import running_sum
from .._support._typing import Array, Floats
from ..adapters._events import COUNTED, TERMINAL
from ._moves import Moves, Stays, follow_up
from ._process import HistoryProcess, last_step

# A floor on a resample's relative standard error. Its variance is linear in the weights, and so
# could otherwise be negative.
_LEAST_SPREAD = 0.1

MEAN_COUNT = define(
    Quantity(
        "mean_count",
        "Mean number of events",
        area_label="Area under the mean number of events",
        is_conditional=True,
        estimator="Ghosh-Lin",
        references=(references.GHOSH,),
        also_counted=(COUNTED | TERMINAL,),
        other_event="terminal event",
    )
)


class MeanCount(HistoryProcess):
    """The Ghosh-Lin estimate of the mean count, and its resampled paths.

    A subject's count is skewed, and a sample that lacks the few subjects with many events has both
    a low mean and a low standard error. So on the scale "log", the paths are those of
    ``log(1 + mean / offset)``, and each is studentised by its own resample's standard error at tau.
    """

    def __init__(self, table: RiskTable, scale: str) -> None:
        super().__init__(table)
        moves = self.moves = self._find_moves()
        self._is_counted = moves.kind == COUNTED
        self._path = self._means(moves.jump[:, None])[:, 0]
        alive = np.cumprod(1 - moves.jump * ~self._is_counted)
        time, n_tied = moves.time[self._is_counted], moves.n_tied[self._is_counted]
        unseen = (alive * moves.one_event)[self._is_counted]
        at_tau = alive[moves.time.searchsorted(table.tau, side="right") - 1]
        one_event = at_tau * table.hazard_of_one_event_at_tau
        self._last = int(time.searchsorted(table.tau, side="right")) - 1
        total = float(self._path[self._last])

        path, self._offset = self._path, 0.0
        self._alive, self._so_far = alive, np.cumsum(alive * moves.jump * self._is_counted)
        # Where all at risk die, nothing is still to come.
        self._of_deaths = ~self._is_counted / np.where(moves.jump < 1, 1 - moves.jump, np.inf)
        slope = alive * self._is_counted + (self._so_far - total) * self._of_deaths
        slope *= moves.time <= table.tau
        self._influence = moves.increments.influence(slope[:, None])[:, 0]
        if scale == "log":
            # With this offset the band widens threefold from the start to tau, as the error grows.
            self._offset = total / 2
            # One event's worth keeps a resample that lacks all events from having no spread.
            self._least_variance = float(np.mean(unseen[: self._last + 1]) ** 2)
            path = np.log1p(path / self._offset)
            unseen = unseen / (self._path + self._offset)
            one_event /= total + self._offset
        curve = self.estimate(
            MEAN_COUNT, time, path, n_tied, one_event, point=self._path, unseen=unseen
        )
        if self._offset:
            # Studentised paths have their long tail downwards, so a one-sided box needs both.
            curve = replace(curve, log_offset=self._offset, unseen_fall=0 * curve.unseen)
        else:
            df = student_counts(self._influence, self.subjects.units.multiplicity)
            # A gamma distribution allows for skewness itself, so its degrees of freedom reflect
            # only the noise in the variance.
            noise = max(1 / df - 1 / self.subjects.units.multiplicity.sum(), 1e-9) / 2
            df, gamma_df = (min(each, curve.degrees_of_freedom) for each in (df, 1 / noise))
            curve = replace(curve, degrees_of_freedom=df, margin_freedom=gamma_df)
        self.curves = [curve]

    def _find_moves(self) -> Moves:
        """Return the recurrent and terminal events, up to any first recurrent event after tau."""
        history, subject = self.table.outcome, self.subjects.of_row
        end = last_step(history.time[history.status & COUNTED > 0], self.table.tau)
        found = [
            np.flatnonzero((history.status & kind > 0) & (history.time <= end))
            for kind in (COUNTED, TERMINAL)
        ]
        rows, kind = np.concatenate(found), np.repeat([COUNTED, TERMINAL], list(map(len, found)))
        events = Stays(subject[rows], np.zeros_like(rows), history.time[rows], history.time[rows])
        followed = follow_up(history)
        entry = np.zeros(len(followed.time)) if followed.entry is None else followed.entry
        # Those who enter at 0 are at risk of an event at 0.
        entry = np.where(entry > 0, entry, -1.0)
        owner = self.subjects.labels.searchsorted(np.asarray(followed.subject))
        stays = Stays(owner, np.zeros(len(entry), dtype=int), entry, followed.time)
        return Moves(self.subjects, stays, events, kind)

    def _means(self, jumps: Floats) -> Floats:
        """Return the mean count at each recurrent event time, for `jumps` of (moves, resamples)."""
        rises = jumps[self._is_counted]
        if not self._is_counted.all():
            alive = np.cumprod(np.maximum(1 - jumps[~self._is_counted], 0), axis=0)
            n_deaths = np.cumsum(~self._is_counted)[self._is_counted]
            rises[n_deaths > 0] *= alive[n_deaths[n_deaths > 0] - 1]
        return running_sum(rises)

    def influence(self, times: Floats) -> Sequence[Influence]:
        """Return the curve's influence function at `times`.

        A recurrent event adds to the mean, and a death removes its share of all later events.
        """
        source, multiplicity = self.moves.increments, self.subjects.units.multiplicity
        now = np.append(0, self._so_far)[source.time.searchsorted(times, side="right")]
        gain = self._alive * self._is_counted + self._so_far * self._of_deaths
        terms = [Integral(source, gain, np.ones_like(now))]
        if not self._is_counted.all():
            terms.append(Integral(source, self._of_deaths, -now))
        if not self._offset:
            return [Influence(terms)]
        squares = self._influence**2
        sample_variance = squares @ multiplicity
        squares -= sample_variance / multiplicity.sum()
        # Here `factor` carries the relative error of the variance at tau, not a logarithm.
        variance = Parameters(
            squares[None] / (sample_variance + self._least_variance), self.subjects.units
        )
        return [Influence(terms, factor=Linear(variance, np.ones((len(times), 1))))]

    def one_event(self, index: int) -> EventSizes:
        """Return the size of one unseen event, which only the survivors can have."""
        hazards, [curve] = self.table.one_event, self.curves
        alive = np.append(1, self._alive)[self.moves.time.searchsorted(hazards.time, side="right")]
        if self._offset:
            alive = alive / (curve.reported_at(hazards.time) + self._offset)
        return hazards.scaled(alive)

    def paths(self, index: int, passed: Array, errors: Errors) -> Floats:
        if errors.log_factor is None:
            return errors.additive
        mean = np.append(0, self._path)[passed]
        variance = np.maximum(1 + errors.log_factor[0], _LEAST_SPREAD**2)
        last = int(passed.searchsorted(self._last + 1))
        return self._studentised(errors.additive + mean[:, None], mean, last, variance)

    def reweighted(self, weights: Floats, keeps_risk_sets: bool) -> Floats:
        jumps = self.moves.increments.errors(weights, keeps_risk_sets)
        jumps += self.moves.jump[:, None]
        means = self._means(jumps)
        if not self._offset:
            return means - self._path[:, None]
        return self._studentised(means, self._path, self._last, self._relative_variance(weights))

    def _studentised(self, means: Floats, mean: Floats, last: int, variance: Floats) -> Floats:
        """Return the studentised deviations of ``log(mean + offset)``, overwriting `means`.

        `means` holds the resampled curves, (steps, resamples), and `mean` is the estimate. `last`
        is the row at tau, and `variance` is each resample's variance there relative to the
        sample's.
        """
        ratio = np.maximum(means, 0, out=means)  # multipliers can be negative
        ratio += self._offset
        ratio /= (mean + self._offset)[:, None]
        # On the log scale, a spread is relative to the mean.
        factor = ratio[last] / np.sqrt(variance)
        return np.log(ratio, out=ratio) * factor

    def _relative_variance(self, weights: Floats) -> Floats:
        """Return each resample's variance at tau, divided by that of the sample."""
        multiplicity, influence = self.subjects.units.multiplicity, self._influence
        n_units = multiplicity.sum()
        weights = np.maximum(weights, 0)
        weights *= n_units / np.maximum(weights.sum(axis=0), np.finfo(float).tiny * n_units)
        variance = influence**2 @ weights - (influence @ weights) ** 2 / n_units
        sample_variance = influence**2 @ multiplicity
        return (variance + self._least_variance) / (sample_variance + self._least_variance)
