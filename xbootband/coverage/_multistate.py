"""A multistate scenario, built on a Markov chain whose phases may be hidden.

With Q the generator that `rates` defines and H the cumulative hazard of `event`, the distribution
over phases at time t is ``initial @ expm(Q H(t))``. It is computed by uniformisation. A state's
probability is the sum over the phases that are recorded as that state.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._docstrings import with_shared_text
from .._support._parameters import check_positive
from .._support._typing import Array, Floats
from ..adapters._causes import state_number
from ..adapters._codes import Code, normalise
from ..adapters._legend import Legend, pack
from ._histories import HistoryScenario
from ._scenario import SCENARIO_TEXT

_MAX_MEAN_MOVES = 500


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class MultistateScenario(HistoryScenario):
    """A scenario of subjects who move between states, for studying `StateProbabilityBand`.

    The hazard of each transition is its rate times the hazard of `event`, and the true state
    probabilities are exact. To make a process that is not Markov, give a state several hidden
    phases, and list them in `seen_as`. Phases in series make the hazard depend on the time spent
    in the state, and phases in parallel act as a frailty.

    Parameters
    ----------
    event : frozen scipy distribution
        A continuous distribution, whose hazard multiplies every rate. With ``expon()`` the
        transition hazards equal `rates`.
    ${required_censoring}
    ${n}
    ${tau}
    ${entry}
    ${resolution}
    ${name}
    rates : dict
        The rate of each possible transition, keyed by ``(from, to)``.
    initial : dict, optional
        The relative frequency of each state at time 0. By default all subjects start in the
        first state that `rates` names.
    seen_as : dict, optional
        The state as which each hidden phase is recorded. Other phases keep their names.

    See Also
    --------
    Scenario : The basic scenario, of independent subjects with one event each.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> rates = {("well", "ill"): 1, ("ill", "dead"): 1}
    >>> scenario = MultistateScenario(expon(), expon(scale=3), 50, rates=rates)
    >>> scenario.truth([1.0], "state_probability", "ill").round(4)
    array([0.3679])
    """

    rates: Mapping[tuple[Any, Any], float]
    initial: Mapping[Any, float] | None = None
    seen_as: Mapping[Any, Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.rates, Mapping) or not self.rates:
            raise ValueError("rates must be a dict such as {('well', 'ill'): 0.5}.")
        for move, rate in self.rates.items():
            if not isinstance(move, tuple) or len(move) != 2 or move[0] == move[1]:
                raise ValueError(f"Each key of rates must be two different states; got {move!r}.")
            check_positive(f"rates[{move!r}]", rate)
        if not self.initial:
            object.__setattr__(self, "initial", {self._phases[0]: 1})
        for name in ("initial", "seen_as"):
            if unknown := [key for key in getattr(self, name) or () if key not in self._phases]:
                raise ValueError(f"{name} names {unknown}, which are not among {self._phases}.")
        for state, share in (self.initial or {}).items():
            check_positive(f"initial[{state!r}]", share)
            if not any(origin == state for origin, _ in self.rates):
                raise ValueError(f"Nobody can start in {state!r}, since no move leaves it.")

    @property
    def _phases(self) -> list[Any]:
        """The names of the phases, in the order in which `rates` first mentions them."""
        return list(dict.fromkeys(phase for move in self.rates for phase in move))

    def _chain(self) -> tuple[Floats, Floats, list[Code], Array]:
        """Return the initial distribution, the rates, the states, and the state of each phase.

        The distribution has shape (n_phases,) and the rates (n_phases, n_phases), with zeros on
        the diagonal. A phase's state is its position in the list of states, counted from 1.
        """
        phases = self._phases
        rates = np.zeros((len(phases), len(phases)))
        for (origin, target), rate in self.rates.items():
            rates[phases.index(origin), phases.index(target)] = rate
        initial = np.array([(self.initial or {}).get(phase, 0.0) for phase in phases])
        seen = [normalise((self.seen_as or {}).get(phase, phase)) for phase in phases]
        states = list(dict.fromkeys(seen))
        state_of = 1 + np.array(list(map(states.index, seen)))
        return initial / initial.sum(), rates, states, state_of

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        codebook = tuple((state, i) for i, state in enumerate(self._chain()[2], 1))
        rows = self._first_n(lambda: self._stays(rng))
        return None, pack(rows, Legend(codebook=codebook))

    def _moves(self, end: Floats, rng: np.random.Generator) -> tuple[Array, Floats, Array]:
        """Draw the subject, recorded time and phase of each arrival up to the subject's `end`.

        Arrivals are sorted by subject and then by time. The initial phase is an arrival at 0.
        """
        initial, rates, _, _ = self._chain()
        exit_rate, limit = rates.sum(axis=1), self._hazard(end)
        self._check_mean_moves(limit.max() * exit_rate.max())
        subject, hazard = np.arange(self.n), np.zeros(self.n)
        phase = rng.choice(len(initial), self.n, p=initial)
        moves = []
        while len(subject):
            moves.append((subject, hazard, phase))
            with np.errstate(divide="ignore"):
                hazard = hazard + rng.standard_exponential(len(subject)) / exit_rate[phase]
            moves_again = hazard < limit[subject]
            subject, hazard, phase = subject[moves_again], hazard[moves_again], phase[moves_again]
            draw = rng.random(len(subject)) * exit_rate[phase]
            phase = (rates[phase].cumsum(axis=1) <= draw[:, None]).sum(axis=1)
        subject, hazard, phase = map(np.concatenate, zip(*moves, strict=True))
        order = np.argsort(subject, kind="stable")
        time = np.where(hazard > 0, self._recorded(self.event.isf(np.exp(-hazard))), 0.0)
        return subject[order], time[order], phase[order]

    def _stays(self, rng: np.random.Generator) -> dict[str, Array]:
        """Draw `n` subjects, and return one row per observed stay in a non-absorbing state."""
        _, rates, _, state_of = self._chain()
        entry, end = self._follow_up(rng)
        subject, time, phase = self._moves(end, rng)
        time, state = np.maximum(time, entry[subject]), state_of[phase]
        # Keep only the last arrival at each recorded time, and only if it changes the state.
        seen = np.append((np.diff(subject) > 0) | (np.diff(time) > 0), True)
        subject, time, state = subject[seen], time[seen], state[seen]
        seen = np.append(True, (np.diff(subject) > 0) | (np.diff(state) != 0))
        subject, time, state = subject[seen], time[seen], state[seen]

        has_next = np.append(np.diff(subject) == 0, False)
        rows = {
            "event": np.where(has_next, np.roll(state, -1), 0),
            "time": np.where(has_next, np.roll(time, -1), end[subject]),
            "entry": time,
            "subject": subject,
            "origin": state,
        }
        at_risk = np.isin(state, state_of[rates.any(axis=1)]) & (time < rows["time"])
        return {role: column[at_risk] for role, column in rows.items()}

    def truth_after(self, start: float, t: Floats, quantity: str, cause: Any) -> Floats:
        """Return the true curve, conditional on not being in an absorbing state before `start`.

        Parameters
        ----------
        start : float
            The estimator's `start_time`. The condition applies just before it.
        t : array-like of shape (n_times,)
            The times at which to evaluate the curve, from `start` on.
        quantity : str
            The curve to evaluate, which is "state_probability" for a `StateProbabilityBand`.
        cause : state label
            The state whose probability is wanted.

        Returns
        -------
        ndarray of shape (n_times,)
            The conditional probabilities.
        """
        _, rates, states, state_of = self._chain()
        before = np.nextafter([start], 0)
        values = self.truth(t, quantity, cause)
        if not rates[state_of == state_number(states, cause)].any():
            values = values - self.truth(before, quantity, cause)
        return values / self.truth(before, "survival", cause)

    def _unrounded_truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        initial, rates, states, state_of = self._chain()
        if quantity == "survival":
            is_counted = rates.any(axis=1)
        elif quantity != "state_probability":
            raise ValueError(f"Moves between states have no {quantity}. Use StateProbabilityBand.")
        else:
            is_counted = state_of == state_number(states, cause)
        # Uniformisation: a discrete chain takes one step at each event of a Poisson process.
        fastest_rate = rates.sum(axis=1).max()
        chain = np.diag(1 - rates.sum(axis=1) / fastest_rate) + rates / fastest_rate
        mean = fastest_rate * self._hazard(t)
        self._check_mean_moves(mean.max())
        poisson_probability, total = np.exp(-mean), np.zeros_like(mean)
        for n_steps in range(1, int(mean.max() + 10 * np.sqrt(mean.max()) + 20)):
            total += poisson_probability * (initial @ is_counted)
            poisson_probability, initial = poisson_probability * (mean / n_steps), initial @ chain
        return total

    @staticmethod
    def _check_mean_moves(mean_moves: float) -> None:
        """Raise if a subject could make too many transitions to simulate or to sum over."""
        if mean_moves > _MAX_MEAN_MOVES:
            raise ValueError("A subject could make over 500 moves. Censor earlier, or lower rates.")
