"""A scenario of recurrent events that end in death."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import check_positive, is_number
from .._support._typing import Array, Floats
from ..adapters._events import COUNTED, TERMINAL
from ..adapters._legend import pack
from ._histories import HistoryScenario
from ._scenario import check_distribution

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_N_PANELS = 256
_MAX_MEAN = 700


@dataclass(frozen=True, kw_only=True)
class TerminalEventScenario(HistoryScenario):
    """`n` subjects with recurrent events, whose gamma frailty also drives their death.

    A living subject of frailty ``z`` has events at ``z`` times the hazard of `event`, and dies at
    ``z`` times the hazard of `terminal`. The truth is the mean count, for `MeanCountBand`.
    Follow-up ends at `censoring`, which is required.

    Parameters
    ----------
    terminal : frozen scipy distribution or None
        The law of death at frailty 1. None means that nobody dies.
    frailty_variance : float, default=0.5
        The variance of the frailty, whose mean is 1.
    burst : float, default=1
        The mean number of events on one occasion: 1 and a Poisson number more.
    """

    terminal: Any
    frailty_variance: float = 0.5
    burst: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.terminal is not None:
            check_distribution("terminal", self.terminal)
        check_positive("frailty_variance", self.frailty_variance)
        if not is_number(self.burst) or self.burst < 1:
            raise ValueError(f"burst must be a number of at least 1; got {self.burst!r}.")
        if hasattr(self.terminal, "pmf"):
            raise ValueError("terminal must be a continuous law. For ties, set resolution.")

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        return None, pack(self._first_n(lambda: self._rows(rng)))

    def _rows(self, rng: np.random.Generator) -> dict[str, Array]:
        frailty = rng.gamma(1 / self.frailty_variance, self.frailty_variance, self.n)
        death = np.full(self.n, np.inf)
        if self.terminal is not None:
            hazard = rng.standard_exponential(self.n) / np.maximum(frailty, 1e-300)
            death = self.terminal.isf(np.exp(-np.minimum(hazard, _MAX_MEAN)))
        entry, censoring = self._follow_up(rng)
        begin, end = self._hazard(entry), self._hazard(np.minimum(death, censoring))
        if end.max() > _MAX_MEAN:
            raise ValueError("Over 700 events are expected of one subject. Censor earlier.")
        subject = np.repeat(np.arange(self.n), rng.poisson(frailty * np.maximum(end - begin, 0)))
        events = self.event.isf(np.exp(-rng.uniform(begin[subject], end[subject])))
        size = 1 + rng.poisson(self.burst - 1, len(subject))
        subject, events = np.repeat(subject, size), np.repeat(events, size)

        time = np.append(self._recorded(events), np.minimum(self._recorded(death), censoring))
        status = np.append(np.full(len(events), COUNTED), TERMINAL * (death <= censoring))
        subject = np.append(subject, np.arange(self.n))
        order = np.lexsort((time, subject))
        order = order[(entry < np.minimum(death, censoring))[subject[order]]]
        time, status, subject = time[order], status[order], subject[order]
        start = np.where(np.diff(subject, prepend=-1) == 0, np.roll(time, 1), entry[subject])
        return {"event": status, "time": time, "entry": start, "subject": subject}

    def _unrounded_truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        if quantity == "survival":
            return self._among_living(t, 0)
        if quantity != "mean_count":
            raise ValueError(f"Recurrent events have no {quantity}. Use MeanCountBand.")
        # The mean rises by E[z; alive] for each unit of the cumulative hazard of `event`.
        hazard = self._hazard(t)
        edges = np.union1d(hazard, np.linspace(0, 1, _N_PANELS) ** 2 * hazard.max())
        half = np.diff(edges) / 2
        nodes = self.event.isf(np.exp(-(edges[:-1, None] + half[:, None] * (1 + _NODES))))
        mean = np.append(0.0, np.cumsum(half * (self._among_living(nodes, 1) @ _NODE_WEIGHTS)))
        return self.burst * mean[edges.searchsorted(hazard)]

    def _among_living(self, t: Floats, power: int) -> Floats:
        """The mean of frailty to the power 0 or 1, counting the dead as zero."""
        hazard = np.zeros_like(t) if self.terminal is None else -self.terminal.logsf(t)
        return (1 + self.frailty_variance * hazard) ** (-1 / self.frailty_variance - power)
