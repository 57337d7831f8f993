"""The basic scenario: independent subjects, with optional rounding and late entry.

Each subject has an event time T and an independent censoring time C, and is observed until
min(T, C). Subclasses change the distribution of the data by overriding `_latent` or `sample`, and
the true curve by overriding `_hazard` or `_unrounded_truth`.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from .._support._docstrings import with_shared_text
from .._support._parameters import check_count, check_positive
from .._support._typing import Array, Floats
from ..adapters._tables import pack

_MAX_ENTRY_ROUNDS = 1000
_MAX_GRID_POINTS = 10**7

# The descriptions of parameters that several scenarios share.
SCENARIO_TEXT = {
    "censoring": """
        censoring : frozen scipy distribution or None
            The distribution of the censoring time, which is independent of the events. None
            means that nobody is censored.
    """,
    "required_censoring": """
        censoring : frozen scipy distribution
            The distribution of the end of follow-up, which is independent of the events. It
            cannot be None.
    """,
    "n": """
        n : int
            The number of subjects in each data set.
    """,
    "tau": """
        tau : float, optional
            The time at which every estimator's band ends. By default each estimator keeps its
            own `tau`.
    """,
    "entry": """
        entry : frozen scipy distribution, optional
            The distribution of the entry time, for left-truncated data. A negative draw means
            entry at time 0. Subjects whose follow-up ends before they enter are never observed,
            and are replaced by new ones.
    """,
    "no_entry": """
        entry : None
            This scenario does not support late entry.
    """,
    "resolution": """
        resolution : float, optional
            Round times up to multiples of this number, which creates ties. The true curve is
            then that of the rounded times.
    """,
    "name": """
        name : str, optional
            The scenario's label in the table of results.
    """,
}


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True)
class Scenario:
    """A distribution of right-censored data whose true curve is known.

    Subjects are independent and identically distributed. An event at the same recorded time as the
    subject's censoring is observed.

    Parameters
    ----------
    event : frozen scipy distribution
        The distribution of the event time. A discrete distribution on the integers gives tied
        data, and sets `resolution` to 1 by default.
    ${censoring}
    ${n}
    ${tau}
    ${entry}
    ${resolution}
    ${name}

    See Also
    --------
    run_study : Measure the coverage of bands under scenarios.
    paper_scenario : Build one of the scenarios of Lin, Rempala, Kenah and Lin.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import expon
    >>> scenario = Scenario(event=expon(), censoring=expon(scale=4), n=50)
    >>> X, y = scenario.sample(np.random.default_rng(0))
    >>> len(y)
    50
    >>> scenario.truth([0.5, 1.0], "survival").round(3)
    array([0.607, 0.368])
    """

    event: Any
    censoring: Any
    n: int
    tau: float | None = None
    _: KW_ONLY
    entry: Any = None
    resolution: float | None = None
    name: str | None = None

    # The optional parameters that a subclass refuses.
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
        """Draw one data set.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        X : ndarray of shape (n_rows, n_covariates) or None
            The covariates, or None if the scenario has none.
        y : structured array of shape (n_rows,)
            The outcome, ready to pass to an estimator's `fit`.
        """
        parts = []
        for _ in range(_MAX_ENTRY_ROUNDS):
            parts.append(self._observe(self._latent(rng), rng))
            if self.entry is None:
                return None, parts[0]
            if sum(map(len, parts)) >= self.n:
                return None, np.concatenate(parts)[: self.n]
        raise ValueError("Hardly anyone survives to enter. Choose an earlier entry law.")

    def truth(self, t: Any, quantity: str = "cumulative_hazard", cause: int = 1) -> Floats:
        """Return the true curve at the times `t`.

        Parameters
        ----------
        t : array-like of shape (n_times,)
            The times at which to evaluate the curve.
        quantity : str, default="cumulative_hazard"
            The curve to evaluate: "cumulative_hazard", "survival" or "cumulative_incidence".
            Scenarios of recurrent events have a "mean_count", and multistate scenarios have a
            "state_probability".
        cause : int or state label, default=1
            The cause of a cumulative incidence, or the state of a state probability.

        Returns
        -------
        ndarray of shape (n_times,)
            The values of the curve.
        """
        t = np.asarray(t, dtype=np.float64)
        if self.resolution is None:
            return self._unrounded_truth(t, quantity, cause)
        n_points = int(max(t.max(), 0) / self.resolution) + 3
        if n_points > _MAX_GRID_POINTS:
            raise ValueError(f"resolution={self.resolution} is too fine to matter. Leave it out.")
        grid = self._multiples(np.arange(-1, n_points))
        if quantity == "cumulative_hazard":
            # A rounded time is discrete, so its cumulative hazard sums conditional probabilities.
            hazard = self._hazard(grid)
            with np.errstate(invalid="ignore"):  # inf - inf, past the end of a bounded support
                discrete_hazard = np.nan_to_num(-np.expm1(hazard[:-1] - hazard[1:]))
            values = np.append(0.0, np.cumsum(discrete_hazard))
        else:
            values = self._unrounded_truth(grid, quantity, cause)
        return values[np.maximum(grid.searchsorted(t, side="right") - 1, 0)]

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        """Return the true curve at `t`, before any rounding of times to `resolution`."""
        hazard = self._hazard(t)
        if quantity == "cumulative_hazard":
            return hazard
        return np.exp(-hazard) if quantity == "survival" else -np.expm1(-hazard)

    def _hazard(self, t: Floats) -> Floats:
        """Return the cumulative hazard of the unrounded event time at `t`."""
        return -self.event.logsf(t)

    def _latent(self, rng: np.random.Generator) -> dict[str, Array]:
        """Draw the uncensored columns: time, and any of event (the cause), weight and cluster."""
        return {"time": self.event.rvs(size=self.n, random_state=rng)}

    def _observe(self, latent: dict[str, Array], rng: np.random.Generator) -> Array:
        """Return the outcome that is observed after rounding, censoring and left truncation."""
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
        """Return the times as they are recorded: rounded up to `resolution`, if there is one."""
        if self.resolution is None:
            return time.astype(np.float64)
        return self._multiples(np.ceil(time / self.resolution))

    def _multiples(self, count: Array) -> Floats:
        """Return `count` times the resolution, without needless rounding error."""
        assert self.resolution is not None
        # 3 / 10 is 0.3, but 3 * 0.1 is not.
        return count / (1 / self.resolution) if self.resolution < 1 else count * self.resolution


def check_distribution(name: str, distribution: Any, may_be_negative: bool = False) -> None:
    """Raise unless this is a scipy distribution, by default one with no negative values."""
    if not all(hasattr(distribution, method) for method in ("rvs", "logsf", "isf", "support")):
        raise ValueError(
            f"{name} must be a frozen scipy distribution, such as scipy.stats.expon(); "
            f"got {distribution!r}."
        )
    if not may_be_negative and not distribution.support()[0] >= 0:
        raise ValueError(f"The {name} law gives negative times. Shift or truncate it.")
