"""The base class of the multistate and terminal-event scenarios.

It draws each subject's period of follow-up, and replaces subjects who never enter the study.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support._typing import Array, Floats
from ._scenario import Scenario, check_distribution

_MAX_ENTRY_ROUNDS = 1000


@dataclass(frozen=True)
class HistoryScenario(Scenario):
    """A scenario with several rows per subject, whose rates are multiples of `event`'s hazard."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution("censoring", self.censoring)
        if hasattr(self.event, "pmf"):
            raise ValueError("event must be a continuous law here. For ties, set resolution.")

    def _follow_up(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the recorded entry and censoring times of `n` subjects; either may come first."""
        entry = np.zeros(self.n)
        if self.entry is not None:
            entry = np.maximum(self.entry.rvs(size=self.n, random_state=rng), 0.0)
        return self._recorded(entry), self._recorded(self._censoring_times(self.n, rng))

    def _first_n(self, draw: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Call `draw` until `n` subjects have entered, and return the rows of the first `n`.

        `draw` returns columns that are sorted by subject, and omits subjects who never enter.
        """
        parts, n_seen = [], 0
        for _ in range(_MAX_ENTRY_ROUNDS):
            rows = draw()
            labels, subject = np.unique(rows["subject"], return_inverse=True)
            parts.append(rows | {"subject": n_seen + subject})
            n_seen += len(labels)
            if n_seen >= self.n:
                rows = {role: np.concatenate([part[role] for part in parts]) for role in rows}
                return {role: column[rows["subject"] < self.n] for role, column in rows.items()}
        raise ValueError("Hardly anyone survives to enter. Choose an earlier entry law.")
