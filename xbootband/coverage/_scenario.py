"""The basic scenario: independent subjects, with optional rounding and late entry."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .._support._parameters import check_count, check_positive
from .._support._typing import Array, Floats
from ..adapters._tables import pack

_MAX_ENTRY_ROUNDS = 1000
_MAX_GRID_POINTS = 10**7


@dataclass(frozen=True)
class Scenario:
    """A law of data whose true curve is known.

    Parameters
    ----------
    event : frozen scipy distribution
        The law of the event time. A discrete law on the integers gives tied data.
    censoring : frozen scipy distribution or None
        The law of the independent censoring time.
    n : int
        The number of subjects in a data set.
    tau : float, optional
        The end of the window for every estimator. None leaves each its own `tau`.
    entry : frozen scipy distribution, optional
        The law of the entry time. Negative draws enter at 0. Subjects who leave before they
        enter are never seen, and are replaced.
    resolution : float, optional
        Round times up to multiples of this. The truth is then the curve of the rounded time.
    name : str, optional
        The label in the table.
    """

    event: Any
    censoring: Any
    n: int
    tau: float | None = None
    _: KW_ONLY
    entry: Any = None
    resolution: float | None = None
    name: str | None = None

    _unsupported: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        check_count("n", self.n)
        for name in ("tau", "resolution"):
            if getattr(self, name) is not None:
                check_positive(name, getattr(self, name))
        check_distribution("event", self.event)
        if self.censoring is not None:
            check_distribution("censoring", self.censoring)
        if self.entry is not None:
            check_distribution("entry", self.entry, may_be_negative=True)
        if hasattr(self.event, "pmf") and self.resolution is None:
            if np.any(self.event.ppf(np.linspace(0.001, 0.999, 99)) % 1):
                raise ValueError("For a discrete law off the integers, give its resolution.")
            object.__setattr__(self, "resolution", 1.0)
        for name in self._unsupported:
            if getattr(self, name) is not None:
                raise ValueError(f"{type(self).__name__} takes no {name}. Leave it as None.")

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        """Draw one data set ``(X, y)``. `X` is None without covariates."""
        parts = []
        for _ in range(_MAX_ENTRY_ROUNDS):
            parts.append(self._observe(self._latent(rng), rng))
            if self.entry is None:
                return None, parts[0]
            if sum(map(len, parts)) >= self.n:
                return None, np.concatenate(parts)[: self.n]
        raise ValueError("Hardly anyone survives to enter. Choose an earlier entry law.")

    def truth(self, t: Any, quantity: str = "cumulative_hazard", cause: int = 1) -> Floats:
        """The true curve at the times `t`; `quantity` is as in `Band`."""
        t = np.asarray(t, dtype=np.float64)
        if self.resolution is None:
            return self._unrounded_truth(t, quantity, cause)
        n_points = int(max(t.max(), 0) / self.resolution) + 3
        if n_points > _MAX_GRID_POINTS:
            raise ValueError(f"resolution={self.resolution} is too fine to matter. Leave it out.")
        grid = self._multiples(np.arange(-1, n_points))
        if quantity == "cumulative_hazard":
            hazard = self._hazard(grid)
            with np.errstate(invalid="ignore"):  # past the end of a bounded law
                chances = np.nan_to_num(-np.expm1(hazard[:-1] - hazard[1:]))
            values = np.append(0.0, np.cumsum(chances))
        else:
            values = self._unrounded_truth(grid, quantity, cause)
        return values[np.maximum(grid.searchsorted(t, side="right") - 1, 0)]

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        hazard = self._hazard(t)
        if quantity == "cumulative_hazard":
            return hazard
        return np.exp(-hazard) if quantity == "survival" else -np.expm1(-hazard)

    def _hazard(self, t: Floats) -> Floats:
        return -self.event.logsf(t)

    def _latent(self, rng: np.random.Generator) -> dict[str, Array]:
        """Columns before censoring: time, and any of event (the cause), weight and cluster."""
        return {"time": self.event.rvs(size=self.n, random_state=rng)}

    def _observe(self, latent: dict[str, Array], rng: np.random.Generator) -> Array:
        size = len(latent["time"])
        failure = self._recorded(latent["time"])
        censoring = self._recorded(self._censoring_times(size, rng))
        cause = np.where(failure <= censoring, latent.get("event", True), False)
        columns = latent | {"time": np.minimum(failure, censoring), "event": cause}
        if self.entry is not None:
            columns["entry"] = np.maximum(self.entry.rvs(size=size, random_state=rng), 0.0)
            seen = columns["entry"] < columns["time"]
            columns = {name: column[seen] for name, column in columns.items()}
        return pack(columns)

    def _censoring_times(self, size: int, rng: np.random.Generator) -> Floats:
        if self.censoring is None:
            return np.full(size, np.inf)
        return self.censoring.rvs(size=size, random_state=rng)

    def _recorded(self, time: Floats) -> Floats:
        if self.resolution is None:
            return time.astype(np.float64)
        return self._multiples(np.ceil(time / self.resolution))

    def _multiples(self, count: Array) -> Floats:
        assert self.resolution is not None
        # 3 / 10 is 0.3, but 3 * 0.1 is not.
        return count / (1 / self.resolution) if self.resolution < 1 else count * self.resolution


def check_distribution(name: str, law: Any, may_be_negative: bool = False) -> None:
    if not all(hasattr(law, method) for method in ("rvs", "logsf", "isf", "support")):
        raise ValueError(
            f"{name} must be a frozen scipy distribution, such as scipy.stats.expon(); got {law!r}."
        )
    if not may_be_negative and not law.support()[0] >= 0:
        raise ValueError(f"The {name} law gives negative times. Shift or truncate it.")
