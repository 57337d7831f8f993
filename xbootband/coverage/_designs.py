"""Scenarios for study designs beyond independent, equally weighted subjects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._parameters import check_count, check_positive, is_number
from .._support._typing import Array, Floats
from ..adapters._tables import pack
from ._scenario import Scenario, check_distribution


def _times_with_hazard_ratio(law: Any, ratio: Floats, rng: np.random.Generator) -> Floats:
    return law.isf(np.exp(-np.minimum(rng.standard_exponential(len(ratio)) / ratio, 700)))


@dataclass(frozen=True, kw_only=True)
class WeightedScenario(Scenario):
    """A population of two equal strata, of which one is undersampled and weighted up.

    The truth is the population's curve. Study it with ``weight_type="sampling"``.

    Parameters
    ----------
    hazard_ratio : float, default=2
        The undersampled stratum's hazard, relative to `event`, which the other follows.
    weight : float, default=4
        Its weight, and the factor by which it is undersampled.
    """

    hazard_ratio: float = 2.0
    weight: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("hazard_ratio", self.hazard_ratio)
        check_positive("weight", self.weight)

    def _latent(self, rng: np.random.Generator) -> dict[str, Array]:
        is_rare = rng.random(self.n) < 1 / (1 + self.weight)
        time = _times_with_hazard_ratio(self.event, np.where(is_rare, self.hazard_ratio, 1), rng)
        return {"time": time, "weight": np.where(is_rare, self.weight, 1.0)}

    def _hazard(self, t: Floats) -> Floats:
        log_survival = self.event.logsf(t)
        return np.log(2) - np.logaddexp(log_survival, self.hazard_ratio * log_survival)


@dataclass(frozen=True, kw_only=True)
class ClusteredScenario(Scenario):
    """`n` clusters whose members share a gamma frailty, and each follow `event` marginally.

    Parameters
    ----------
    cluster_size : int, default=4
        Subjects per cluster.
    frailty_variance : float, default=1
        With variance ``v``, Kendall's tau within a cluster is ``v / (v + 2)``.
    """

    cluster_size: int = 4
    frailty_variance: float = 1.0

    _unsupported = ("entry",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("cluster_size", self.cluster_size)
        check_positive("frailty_variance", self.frailty_variance)

    def _latent(self, rng: np.random.Generator) -> dict[str, Array]:
        cluster = np.repeat(np.arange(self.n), self.cluster_size)
        frailty = rng.standard_gamma(1 / self.frailty_variance, self.n)[cluster]
        hazard = np.log1p(rng.standard_exponential(len(cluster)) / frailty) / self.frailty_variance
        return {"time": self.event.isf(np.exp(-hazard)), "cluster": cluster}


@dataclass(frozen=True, kw_only=True)
class RecurrentScenario(Scenario):
    """`n` subjects with recurrent events, as start-stop rows clustered by subject.

    The mean number of events is the cumulative hazard of `event`. Follow-up ends at
    `censoring`, which is required.

    Parameters
    ----------
    frailty_variance : float, default=0.5
        The variance of the gamma factor, with mean 1, on each subject's Poisson rate.
    """

    frailty_variance: float = 0.5

    _unsupported = ("entry", "resolution")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution("censoring", self.censoring)
        check_positive("frailty_variance", self.frailty_variance)

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        end = self._censoring_times(self.n, rng)
        mean = self._hazard(end)
        if mean.max() > 700:
            raise ValueError("Over 700 events are expected of one subject. Censor earlier.")
        frailty = rng.gamma(1 / self.frailty_variance, self.frailty_variance, self.n)
        subject = np.repeat(np.arange(self.n), rng.poisson(frailty * mean))
        events = self.event.isf(np.exp(-mean[subject] * rng.random(len(subject))))
        time, cluster = np.append(events, end), np.append(subject, np.arange(self.n))
        order = np.lexsort((time, cluster))
        time, cluster = time[order], cluster[order]
        entry = np.where(np.diff(cluster, prepend=-1) == 0, np.roll(time, 1), 0.0)
        columns = {"event": order < len(events), "time": time, "entry": entry, "cluster": cluster}
        return None, pack(columns)

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        if quantity not in ("cumulative_hazard", "mean_count"):
            raise ValueError(
                f"Recurrent events have no {quantity}. Use MeanCountBand or CumulativeHazardBand."
            )
        return self._hazard(t)


@dataclass(frozen=True, kw_only=True)
class CompetingRisksScenario(Scenario):
    """Each subject fails from cause 1, at a time from `event`, or from cause 2.

    Parameters
    ----------
    competing : frozen scipy distribution
        The law of the time for those who fail from cause 2.
    share : float, default=0.5
        The probability of cause 1, which its cumulative incidence tends to.
    """

    competing: Any
    share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_distribution("competing", self.competing)
        if not is_number(self.share) or not 0 < self.share < 1:
            raise ValueError(f"share must lie strictly between 0 and 1; got {self.share!r}.")

    def _latent(self, rng: np.random.Generator) -> dict[str, Array]:
        is_first = rng.random(self.n) < self.share
        times = [law.rvs(size=self.n, random_state=rng) for law in (self.event, self.competing)]
        return {"time": np.where(is_first, times[0], times[1]), "event": np.where(is_first, 1, 2)}

    def _hazard(self, t: Floats) -> Floats:
        return -np.log(self.share * self.event.sf(t) + (1 - self.share) * self.competing.sf(t))

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        if quantity != "cumulative_incidence":
            return super()._unrounded_truth(t, quantity, cause)
        if cause == 1:
            return self.share * self.event.cdf(t)
        return (1 - self.share) * self.competing.cdf(t)


@dataclass(frozen=True, kw_only=True)
class CoxScenario(Scenario):
    """Proportional hazards in independent covariates, with `event` as the baseline.

    Parameters
    ----------
    coef : sequence of float
        The log hazard ratios.
    profile : sequence of float
        The covariates of the subject whose band is judged.
    covariates : sequence of frozen scipy distributions, optional
        One law per covariate. By default all are standard normal.
    """

    coef: Any
    profile: Any
    covariates: Any = None

    _unsupported = ("entry",)

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [self.coef, self.profile, self.coef if self.covariates is None else self.covariates]
        if len({len(each) for each in given}) > 1:
            raise ValueError("coef, profile and covariates must have one item per covariate.")

    def sample(self, rng: np.random.Generator) -> tuple[Floats | None, Array]:
        if self.covariates is None:
            X = rng.standard_normal((self.n, len(self.coef)))
        else:
            X = np.column_stack([law.rvs(size=self.n, random_state=rng) for law in self.covariates])
        time = _times_with_hazard_ratio(self.event, np.exp(X @ self.coef), rng)
        return X, self._observe({"time": time}, rng)

    def _hazard(self, t: Floats) -> Floats:
        return super()._hazard(t) * np.exp(np.dot(self.profile, self.coef))
