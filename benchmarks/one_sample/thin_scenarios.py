"""Laws of data in which a few subjects, clusters or weights carry much of the curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from xbootband.coverage import Scenario

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(40)
_MASSES = _MASSES / _MASSES.sum()


def _records(**columns: np.ndarray) -> np.ndarray:
    return np.asarray(np.rec.fromarrays(list(columns.values()), names=list(columns)))


def _time_at(law: Any, hazard: np.ndarray) -> np.ndarray:
    return law.isf(np.exp(-np.minimum(hazard, 700)))


@dataclass(frozen=True, kw_only=True)
class Cohort(Scenario):
    """Subjects alive at entry, each followed for a `censoring` time from there.

    `n_from_start` of them enter at 0. With `second_wave`, half of the rest enter that much later.
    """

    n_from_start: int = 0
    second_wave: float = 0.0

    def sample(self, rng: np.random.Generator) -> tuple[None, np.ndarray]:
        entry = self.entry.rvs(size=self.n, random_state=rng)
        entry[self.n // 2 :] += self.second_wave
        entry[: self.n_from_start] = 0
        failure = _time_at(self.event, self._hazard(entry) + rng.standard_exponential(self.n))
        end = entry + self._censoring_times(self.n, rng)
        return None, _records(event=failure <= end, time=np.minimum(failure, end), entry=entry)


@dataclass(frozen=True, kw_only=True)
class Centres(Scenario):
    """`n` clusters, in which a gamma frailty ``Z`` multiplies the hazard of `event`.

    A cluster's size is a rounded draw of `size`, or else ``1 + Poisson(size_per_frailty * Z)``.
    The truth is the curve of a member picked at random. With `weight_sigma`, members carry
    lognormal sampling weights, half of whose log variance is shared within the cluster.
    """

    frailty_variance: float
    size: Any = None
    size_per_frailty: float = 0.0
    weight_sigma: float = 0.0

    def _latent(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        frailty = rng.gamma(1 / self.frailty_variance, self.frailty_variance, self.n)
        if self.size is None:
            size = 1 + rng.poisson(self.size_per_frailty * frailty)
        else:
            size = np.maximum(np.rint(self.size.rvs(size=self.n, random_state=rng)), 1)
        cluster = np.repeat(np.arange(self.n), size.astype(int))
        hazard = rng.standard_exponential(len(cluster)) / frailty[cluster]
        columns = {"time": _time_at(self.event, hazard), "cluster": cluster}
        if self.weight_sigma:
            normal = rng.standard_normal(self.n)[cluster] + rng.standard_normal(len(cluster))
            columns["weight"] = np.exp(self.weight_sigma * normal / np.sqrt(2))
        return columns

    def _hazard(self, t: np.ndarray) -> np.ndarray:
        base = 1 + self.frailty_variance * super()._hazard(t)
        size_bias = (1 + self.size_per_frailty / base) / (1 + self.size_per_frailty)
        return np.log(base) / self.frailty_variance - np.log(size_bias)


@dataclass(frozen=True, kw_only=True)
class LognormalCentres(Scenario):
    """`n` clusters, in which ``exp(sigma * x)`` multiplies the hazard, for a standard normal ``x``.

    A cluster's size is ``1 + Poisson(size * exp(size_slope * x))``. The truth is as in `Centres`.
    """

    sigma: float
    size: float
    size_slope: float

    def _latent(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        x = rng.standard_normal(self.n)
        size = 1 + rng.poisson(self.size * np.exp(self.size_slope * x))
        cluster = np.repeat(np.arange(self.n), size)
        hazard = rng.standard_exponential(len(cluster)) * np.exp(-self.sigma * x[cluster])
        return {"time": _time_at(self.event, hazard), "cluster": cluster}

    def _hazard(self, t: np.ndarray) -> np.ndarray:
        members = _MASSES * (1 + self.size * np.exp(self.size_slope * _NODES))
        hazards = np.multiply.outer(super()._hazard(t), np.exp(self.sigma * _NODES))
        return -np.log1p(np.expm1(-hazards) @ members / members.sum())


@dataclass(frozen=True, kw_only=True)
class Treated(Scenario):
    """The treated among `n`, weighted by one over their chance of treatment.

    A standard normal ``x`` sets the log odds of treatment, ``intercept + slope * x``, and the
    log hazard ratio, ``effect * x``. The truth is the curve had everybody been treated.
    """

    intercept: float
    slope: float
    effect: float

    def _latent(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        x = rng.standard_normal(self.n)
        chance = expit(self.intercept + self.slope * x)
        treated = rng.random(self.n) < chance
        hazard = rng.standard_exponential(treated.sum()) * np.exp(-self.effect * x[treated])
        return {"time": _time_at(self.event, hazard), "weight": 1 / chance[treated]}

    def _hazard(self, t: np.ndarray) -> np.ndarray:
        hazards = np.multiply.outer(super()._hazard(t), np.exp(self.effect * _NODES))
        return -np.log1p(np.expm1(-hazards) @ _MASSES)


@dataclass(frozen=True, kw_only=True)
class CaseCohort(Scenario):
    """A cohort of `n`, of which these shares of the cases and of the rest are kept and weighted."""

    share_of_rest: float
    share_of_cases: float = 1.0

    def sample(self, rng: np.random.Generator) -> tuple[None, np.ndarray]:
        _, y = super().sample(rng)
        chance = np.where(y["event"], self.share_of_cases, self.share_of_rest)
        y = _records(event=y["event"], time=y["time"], weight=1 / chance)
        return None, y[rng.random(self.n) < chance]


@dataclass(frozen=True, kw_only=True)
class TwoCauses(Scenario):
    """The data of `whole`, in which each event is of cause 1 with the chance `share`."""

    whole: Scenario
    share: float = 0.4

    @classmethod
    def of(cls, whole: Scenario) -> "TwoCauses":
        return cls(whole.event, whole.censoring, whole.n, whole.tau, name=whole.name, whole=whole)

    def sample(self, rng: np.random.Generator) -> tuple[None, np.ndarray]:
        _, y = self.whole.sample(rng)
        cause = y["event"] * (1 + (rng.random(len(y)) >= self.share))
        return None, _records(**{name: y[name] for name in y.dtype.names} | {"event": cause})

    def _unrounded_truth(self, t: np.ndarray, quantity: str, cause: int) -> np.ndarray:
        survival = self.whole.truth(t, "survival")
        return survival if quantity == "survival" else self.share * (1 - survival)
