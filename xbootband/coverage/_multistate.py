"""A scenario of moves between states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import check_positive
from .._support._typing import Array, Floats
from ..adapters._causes import state_number
from ..adapters._codes import Code, normalise
from ..adapters._legend import Legend, pack
from ._histories import HistoryScenario

_MAX_MEAN_MOVES = 500


@dataclass(frozen=True, kw_only=True)
class MultistateScenario(HistoryScenario):
    """`n` subjects who move between states. The truth is exact, for `StateProbabilityBand`.

    The hazard of each move is its rate times the hazard of `event`. To make a process that is
    not Markov, give a state several hidden phases, and list them in `seen_as`: phases in series
    make the hazard depend on the time in the state, and phases in parallel act as a frailty.
    Follow-up ends at `censoring`, which is required.

    Parameters
    ----------
    rates : dict
        The rate of each possible move, by ``(from, to)``.
    initial : dict, optional
        The relative frequency of each state at time 0. By default all start in the first named.
    seen_as : dict, optional
        The name under which a phase is recorded, if not its own.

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
        return list(dict.fromkeys(phase for move in self.rates for phase in move))

    def _chain(self) -> tuple[Floats, Floats, list[Code], Array]:
        """The starting law and rates of the phases; the states, and each phase's, from 1."""
        phases = self._phases
        rates = np.zeros((len(phases), len(phases)))
        for (origin, target), rate in self.rates.items():
            rates[phases.index(origin), phases.index(target)] = rate
        initial = np.array([(self.initial or {}).get(phase, 0.0) for phase in phases])
        seen = [normalise((self.seen_as or {}).get(phase, phase)) for phase in phases]
        states = list(dict.fromkeys(seen))
        return initial / initial.sum(), rates, states, 1 + np.array(list(map(states.index, seen)))

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        codebook = tuple((state, i) for i, state in enumerate(self._chain()[2], 1))
        rows = self._first_n(lambda: self._stays(rng))
        return None, pack(rows, Legend(codebook=codebook))

    def _moves(self, end: Floats, rng: np.random.Generator) -> tuple[Array, Floats, Array]:
        """Each subject's arrivals in phases up to its `end`, by subject and then by time."""
        initial, rates, _, _ = self._chain()
        leaving, limit = rates.sum(axis=1), self._hazard(end)
        self._check_pace(limit.max() * leaving.max())
        subject, hazard = np.arange(self.n), np.zeros(self.n)
        phase = rng.choice(len(initial), self.n, p=initial)
        moves = []
        while len(subject):
            moves.append((subject, hazard, phase))
            with np.errstate(divide="ignore"):
                hazard = hazard + rng.standard_exponential(len(subject)) / leaving[phase]
            goes_on = hazard < limit[subject]
            subject, hazard, phase = subject[goes_on], hazard[goes_on], phase[goes_on]
            draw = rng.random(len(subject)) * leaving[phase]
            phase = (rates[phase].cumsum(axis=1) <= draw[:, None]).sum(axis=1)
        subject, hazard, phase = map(np.concatenate, zip(*moves, strict=True))
        order = np.argsort(subject, kind="stable")
        time = np.where(hazard > 0, self._recorded(self.event.isf(np.exp(-hazard))), 0.0)
        return subject[order], time[order], phase[order]

    def _stays(self, rng: np.random.Generator) -> dict[str, Array]:
        _, rates, _, state_of = self._chain()
        entry, end = self._follow_up(rng)
        subject, time, phase = self._moves(end, rng)
        time, state = np.maximum(time, entry[subject]), state_of[phase]
        # Of the arrivals at one recorded time the last is seen, and only if it changes the state.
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
        """The true curve among those who can still move just before `start`."""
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
        # Uniformisation: the moves are those of a discrete chain, at the ticks of a Poisson clock.
        pace = rates.sum(axis=1).max()
        chain = np.diag(1 - rates.sum(axis=1) / pace) + rates / pace
        mean = pace * self._hazard(t)
        self._check_pace(mean.max())
        chance, total = np.exp(-mean), np.zeros_like(mean)
        for tick in range(1, int(mean.max() + 10 * np.sqrt(mean.max()) + 20)):
            total += chance * (initial @ is_counted)
            chance, initial = chance * (mean / tick), initial @ chain
        return total

    @staticmethod
    def _check_pace(mean_moves: float) -> None:
        if mean_moves > _MAX_MEAN_MOVES:
            raise ValueError("A subject could make over 500 moves. Censor earlier, or lower rates.")
