"""One Cox model per cause, and the cumulative incidence that they give together.

With r_k a subject's relative risk for cause k and H_k that cause's baseline hazard,

    F(t) = sum over s <= t of S(s-) r_1 dH_1(s),
    S(t) = product over s <= t of (1 - sum over k of r_k dH_k(s)).

Cause 1 is the cause of interest. See Benichou and Gail (1990).
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._curves import Quantity
from .._curves._product_limit import CUMULATIVE_INCIDENCE
from .._storage import Plain
from .._support import _references as references
from .._support._credit import Method, estimator_of
from .._support._errors import UnfittableDataError, warn
from .._support._typing import Array, Floats, Time
from .._support._wording import counted
from ..adapters._covariates import Covariates
from ..adapters._outcome import Outcome
from ._model import MIN_EVENTS_PER_TERM, CoxModel

_FEWEST_RUNS, _VALUES_AT_ONCE = 128, 2**16
_STEPS_FOR_RISK = 256
_LARGEST_LOG_RISK = 300.0
_TINY = np.finfo(np.float64).tiny


class CauseSpecificModel(CoxModel):
    """The Cox model of the cause of interest, with those of the other causes in `competing`.

    `formulas` maps the status of a competing cause to the formula that the user gave it. The other
    causes take the formula of `covariates`, if they have enough events. `left_bare` maps the status
    of each cause that had to be fitted without covariates to the reason.
    """

    method = Method("cause-specific Cox models", estimator_of(references.COX, references.BENICHOU))

    def __init__(
        self,
        outcome: Outcome,
        covariates: Covariates,
        ties: str,
        start_time: Time | None,
        tau: Time | str | None,
        kept: Array | None,
        cause: int,
        formulas: Mapping[int, str],
    ) -> None:
        super().__init__(outcome, covariates, ties, start_time, tau, None, kept, cause)
        self._formulas, self.left_bare = dict(formulas), dict[int, str]()
        statuses = sorted(set(np.unique(outcome.status).tolist()) - {0, cause})
        self.competing = [self._competing_model(int(status)) for status in statuses]

    @property
    def causes(self) -> Sequence[CoxModel]:
        return [self, *self.competing]

    def _competing_model(self, status: int) -> CoxModel:
        """Return a competing cause's model, without covariates if they cannot be fitted."""

        def fitted(covariates: Covariates) -> CoxModel:
            window = self.start, self.tau
            return CoxModel(
                self.outcome, covariates, self.ties, *window, None, self.kept, status, self.fit
            )

        n_events, n_terms = self.outcome.take(self.outcome.status == status).n_subjects, 0
        if status not in self._formulas:
            n_terms = len(self.term_names)
        reason = f"It has {counted(n_events, 'event')} for {counted(n_terms, 'coefficient')}."
        if n_events >= MIN_EVENTS_PER_TERM * n_terms:
            formula = self._formulas.get(status)
            try:
                return fitted(self.covariates.with_formula(formula) if formula else self.covariates)
            except UnfittableDataError as error:
                reason = str(error)
        self.left_bare[status] = reason
        return fitted(replace(self.covariates, has_terms=False))

    def warn_about_fit(self, minds_end: bool) -> None:
        super().warn_about_fit(minds_end)
        for status, reason in self.left_bare.items():
            warn(
                f"The competing {self.outcome.cause_label(status)} was fitted without covariates. "
                f'{reason} To choose its terms, give each cause its own formula; "1" is none.'
            )

    def estimates(
        self,
        stratum: int,
        X: Floats,
        times: Floats,
        quantity: Quantity,
        most_steps: int = sys.maxsize,
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield the profiles' incidences. Beyond `most_steps`, steps are merged into runs."""
        hazards, risks = self.hazards(stratum), self.risks_of(self.standardised(X, stratum))
        if not len(hazards.time):
            yield slice(None), np.zeros((len(X), len(times)))
            return
        [typical] = self.risks_of(self.standardised(self.typical(stratum), stratum))
        runs = hazards.runs(typical, most_steps)
        ends = hazards.time[np.append(runs[1:], len(hazards.time)) - 1]
        passed = ends.searchsorted(times, side="right")
        for block, _, failed in hazards.curves(risks, runs, is_product=True):
            yield block, np.minimum(failed[:, passed - 1] * (passed > 0), 1)

    def _rough_incidences(
        self, stratum: int, X: Floats, times: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield incidences on merged steps, which are accurate enough for risk scores."""
        return self.estimates(stratum, X, times, CUMULATIVE_INCIDENCE, _STEPS_FOR_RISK)

    def standardised(self, X: Floats, stratum: int) -> list[Floats]:
        """Split the columns of `design` by cause, and return each cause's standardised terms."""
        parts = np.split(X, np.cumsum([len(each.term_names) for each in self.causes])[:-1], axis=1)
        return [m.fit.standardise(x, stratum) for m, x in zip(self.causes, parts, strict=True)]

    def risks_of(self, terms: Sequence[Floats]) -> Floats:
        """Return the relative risks that multiply the baselines, as (n_rows, n_causes)."""
        log_risks = [m.fit.log_risk(x) for m, x in zip(self.causes, terms, strict=True)]
        return np.exp(np.minimum(np.column_stack(log_risks), _LARGEST_LOG_RISK))

    def hazards(self, stratum: int, end: float = np.inf) -> "Hazards":
        """Return a stratum's baselines from the start to its last event of interest up to `end`."""
        steps, clock = [], self.outcome.clock
        for cause_model in self.causes:
            cause_steps = np.arange(len(cause_model.fit.sets.time))[
                cause_model.fit.sets.steps_of[stratum]
            ]
            time = cause_model.fit.sets.time[cause_steps]
            is_begun = (time >= self.start) | clock.same(time, self.start)
            steps.append(cause_steps[is_begun & ((time <= end) | clock.same(time, end))])
            if cause_model is self:
                end = time[cause_steps.searchsorted(steps[0][-1])] if len(steps[0]) else -1.0
        times = [
            m.fit.sets.time[cause_steps] for m, cause_steps in zip(self.causes, steps, strict=True)
        ]
        time = np.unique(np.concatenate(times))
        places, jump = (
            [time.searchsorted(cause_steps) for cause_steps in times],
            np.zeros((len(times), len(time))),
        )
        for row, model, cause_steps, place in zip(jump, self.causes, steps, places, strict=True):
            row[place] = model.jumps[0][cause_steps]
        return Hazards(time, jump, steps, places)

    def stored(self) -> Plain:
        return super().stored() | {"formulas": self._formulas}

    @classmethod
    def restore(cls, stored: Plain) -> Self:
        return super().restore({name: value for name, value in stored.items() if name != "coef"})


@dataclass(frozen=True, eq=False)
class Hazards:
    """The causes' baseline hazards on common steps. The cause of interest is the first."""

    time: Floats
    jump: Floats  # (causes, steps)
    steps: Sequence[Array]  # for each cause, the positions of its steps among those of its fit
    places: Sequence[Array]  # for each cause, the positions of the same steps in `time`

    def runs(self, typical: Floats, most: int) -> Array:
        """Return the first step of each run, merging the steps into about `most` runs at most.

        If there are few enough steps, each is a run. Otherwise the runs are evenly spaced in the
        mean of two shares: that of the steps, and that of the probability that a subject with the
        `typical` relative risks fails. `most` is raised to `_FEWEST_RUNS` if it is smaller.
        """
        n_steps, most = len(self.time), max(most, _FEWEST_RUNS)
        if n_steps <= most:
            return np.arange(n_steps)
        failed = -np.expm1(-np.cumsum(typical @ self.jump))
        progress = (failed / max(failed[-1], _TINY) + np.arange(n_steps) / n_steps) / 2
        return np.flatnonzero(np.diff(np.floor(progress * most), prepend=-1))

    def curves(
        self, risks: Floats, runs: Array, is_product: bool
    ) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield a slice of the rows of `risks`, with their survival and incidence after each run.

        Both curves have the shape (n_rows_in_block, n_runs). With `is_product`, a step multiplies
        survival by ``max(1 - hazard, 0)``, so that the incidences add up to at most 1. Otherwise it
        multiplies survival by ``exp(-hazard)``.
        """
        jump, n_steps = np.add.reduceat(self.jump, runs, axis=1), None
        if is_product and len(runs) < len(self.time):  # a run counts as Kish's number of steps
            step_hazard = np.median(risks, axis=0) @ self.jump
            step_hazard = np.maximum(step_hazard / step_hazard.max(), 1e-100)
            n_steps = np.add.reduceat(step_hazard, runs) ** 2 / np.add.reduceat(
                step_hazard**2, runs
            )
        size = max(_VALUES_AT_ONCE // len(runs), 1)
        for first in range(0, len(risks), size):
            rows = slice(first, first + size)
            hazard = np.maximum(risks[rows] @ jump, _TINY)
            if not is_product:
                fails = -np.expm1(-hazard)
            elif n_steps is None:
                fails = np.minimum(hazard, 1)
            else:
                fails = -np.expm1(n_steps * np.log1p(-np.minimum(hazard / n_steps, 1 - 1e-16)))
            survival = np.cumprod(1 - fails, axis=1)
            fails[:, 1:] *= survival[:, :-1]
            fails *= risks[rows, :1] * jump[0] / hazard
            yield rows, survival, np.cumsum(fails, axis=1, out=fails)

    def spread(self, failed: Floats, runs: Array) -> Floats:
        """Interpolate the incidence `failed`, given after each run, to every event of interest."""
        if len(runs) == len(self.time):
            return failed[self.places[0]]
        so_far = np.cumsum(self.jump[0])
        ends = np.append(0, so_far[np.append(runs[1:], len(so_far)) - 1])
        return np.interp(so_far[self.places[0]], ends, np.append(0, failed))
