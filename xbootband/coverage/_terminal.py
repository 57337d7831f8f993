"""A scenario of recurrent events that end at death.

Let H and D be the cumulative hazards of `event` and `terminal`, and v the variance of the gamma
frailty. The true mean count at t is ``burst`` times the integral over [0, t] of

    E[frailty; alive at s] dH(s) = (1 + v D(s)) ** (-1 / v - 1) dH(s),

which is computed by Gauss-Legendre quadrature.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._docstrings import with_shared_text
from .._support._parameters import check_positive, is_number
from .._support._typing import Array, Floats
from ..adapters._events import COUNTED, TERMINAL
from ..adapters._legend import pack
from ._histories import HistoryScenario
from ._scenario import SCENARIO_TEXT, check_distribution

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_N_PANELS = 256
_MAX_MEAN = 700


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class TerminalEventScenario(HistoryScenario):
    """A scenario of recurrent events and death, which depend on the same gamma frailty.

    A living subject with frailty ``z`` has events at ``z`` times the hazard of `event`, and dies at
    ``z`` times the hazard of `terminal`. The true curve is the mean count, for `MeanCountBand`.

    Parameters
    ----------
    event : frozen scipy distribution
        A continuous distribution, whose hazard is the rate of occasions with events at frailty 1.
    ${required_censoring}
    ${n}
    ${tau}
    ${entry}
    ${resolution}
    ${name}
    terminal : frozen scipy distribution or None
        The continuous distribution of the time of death at frailty 1. None means that nobody dies.
    frailty_variance : float, default=0.5
        The variance of the frailty, whose mean is 1.
    burst : float, default=1
        The mean number of events per occasion. Each occasion has one event, plus a Poisson
        number with mean ``burst - 1``.

    See Also
    --------
    RecurrentScenario : Recurrent events without death.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon, uniform
    >>> scenario = TerminalEventScenario(expon(), uniform(1, 2), 50, terminal=expon(scale=2))
    >>> scenario.truth([1.0], "mean_count").round(3)
    array([0.72])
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
        """Draw `n` subjects, and return the start-stop rows of those who enter the study."""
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
        has_entered = entry < np.minimum(death, censoring)
        order = order[has_entered[subject[order]]]
        time, status, subject = time[order], status[order], subject[order]
        continues_subject = np.diff(subject, prepend=-1) == 0
        start = np.where(continues_subject, np.roll(time, 1), entry[subject])
        return {"event": status, "time": time, "entry": start, "subject": subject}

    def _unrounded_truth(self, t: Floats, quantity: str, cause: Any) -> Floats:
        if quantity == "survival":
            return self._among_living(t, 0)
        if quantity != "mean_count":
            raise ValueError(f"Recurrent events have no {quantity}. Use MeanCountBand.")
        # The mean rises by E[z; alive] for each unit of the cumulative hazard of `event`.
        hazard = self._hazard(t)
        edges = np.union1d(hazard, np.linspace(0, 1, _N_PANELS) ** 2 * hazard.max())
        half_width = np.diff(edges) / 2
        node_hazards = edges[:-1, None] + half_width[:, None] * (1 + _NODES)
        node_times = self.event.isf(np.exp(-node_hazards))
        panel_integrals = half_width * (self._among_living(node_times, 1) @ _NODE_WEIGHTS)
        mean = np.append(0.0, np.cumsum(panel_integrals))
        return self.burst * mean[edges.searchsorted(hazard)]

    def _among_living(self, t: Floats, power: int) -> Floats:
        """Return E[frailty ** power; alive at t], for a `power` of 0 or 1."""
        hazard = np.zeros_like(t) if self.terminal is None else -self.terminal.logsf(t)
        return (1 + self.frailty_variance * hazard) ** (-1 / self.frailty_variance - power)
