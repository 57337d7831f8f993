"""Scenarios with sampling weights, clusters, recurrent events, competing risks or covariates.

Each true curve has a closed form, which the scenario's docstring describes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support._docstrings import with_shared_text
from .._support._parameters import check_count, check_positive, is_number
from .._support._typing import Array, Floats
from ..adapters._tables import pack
from ._scenario import SCENARIO_TEXT, Scenario, check_distribution


def _times_with_hazard_ratio(distribution: Any, ratio: Floats, rng: np.random.Generator) -> Floats:
    """Draw one time per item of `ratio`, whose hazard is that multiple of the distribution's."""
    baseline_hazard = rng.standard_exponential(len(ratio)) / ratio
    return distribution.isf(np.exp(-np.minimum(baseline_hazard, 700)))  # exp must not underflow


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class WeightedScenario(Scenario):
    """A population of two equal strata, of which one is undersampled and weighted up.

    The true curve is the population's: its survival is ``(S + S**hazard_ratio) / 2``, where ``S``
    is the survival function of `event`. Give the estimators ``weight_type="sampling"``.

    Parameters
    ----------
    event : frozen scipy distribution
        The distribution of the event time in the stratum whose weight is 1.
    ${censoring}
    ${n}
    ${tau}
    ${entry}
    ${resolution}
    ${name}
    hazard_ratio : float, default=2
        The hazard of the undersampled stratum, relative to that of `event`.
    weight : float, default=4
        The weight of the undersampled stratum, and the factor by which it is undersampled.

    See Also
    --------
    Scenario : The basic scenario, of independent subjects with one event each.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> scenario = WeightedScenario(expon(), expon(scale=4), 100, hazard_ratio=2, weight=4)
    >>> scenario.truth([1.0], "survival").round(3)
    array([0.252])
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


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class ClusteredScenario(Scenario):
    """A scenario of clusters whose members share a gamma frailty.

    The true curve is the marginal one, which is that of `event`.

    Parameters
    ----------
    event : frozen scipy distribution
        The marginal distribution of each subject's event time.
    ${censoring}
    n : int
        The number of clusters in each data set.
    ${tau}
    ${no_entry}
    ${resolution}
    ${name}
    cluster_size : int, default=4
        The number of subjects per cluster.
    frailty_variance : float, default=1
        The variance ``v`` of the frailty. Kendall's tau within a cluster is ``v / (v + 2)``.

    See Also
    --------
    Scenario : The basic scenario, of independent subjects with one event each.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import expon
    >>> scenario = ClusteredScenario(expon(), expon(scale=4), 20, cluster_size=3)
    >>> X, y = scenario.sample(np.random.default_rng(0))
    >>> len(y)
    60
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


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class RecurrentScenario(Scenario):
    """A scenario of recurrent events, recorded as start-stop rows clustered by subject.

    Given a gamma frailty, each subject's events form a Poisson process. The true curve is the mean
    number of events, for `MeanCountBand` or `CumulativeHazardBand`.

    Parameters
    ----------
    event : frozen scipy distribution
        The distribution whose cumulative hazard is the mean number of events per subject.
    ${required_censoring}
    ${n}
    ${tau}
    ${no_entry}
    resolution : None
        This scenario does not support rounding.
    ${name}
    frailty_variance : float, default=0.5
        The variance of the frailty, which has mean 1 and multiplies the subject's event rate.

    See Also
    --------
    TerminalEventScenario : Recurrent events that end at death.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon, uniform
    >>> scenario = RecurrentScenario(expon(scale=0.5), uniform(1, 2), 50)
    >>> scenario.truth([1.0, 2.0], "mean_count")
    array([2., 4.])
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
        continues_subject = np.diff(cluster, prepend=-1) == 0
        entry = np.where(continues_subject, np.roll(time, 1), 0.0)
        columns = {"event": order < len(events), "time": time, "entry": entry, "cluster": cluster}
        return None, pack(columns)

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        if quantity not in ("cumulative_hazard", "mean_count"):
            raise ValueError(
                f"Recurrent events have no {quantity}. Use MeanCountBand or CumulativeHazardBand."
            )
        return self._hazard(t)


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class CompetingRisksScenario(Scenario):
    """A scenario in which each subject fails from one of two competing causes.

    The cause is drawn first, and then the time given the cause. The true cumulative incidence of
    cause 1 is therefore ``share * event.cdf(t)``.

    Parameters
    ----------
    event : frozen scipy distribution
        The distribution of the event time among subjects who fail from cause 1.
    ${censoring}
    ${n}
    ${tau}
    ${entry}
    ${resolution}
    ${name}
    competing : frozen scipy distribution
        The distribution of the event time among subjects who fail from cause 2.
    share : float, default=0.5
        The probability of cause 1, which is the limit of its cumulative incidence.

    See Also
    --------
    Scenario : The basic scenario, of independent subjects with one event each.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> scenario = CompetingRisksScenario(expon(), None, 100, competing=expon(scale=2), share=0.4)
    >>> scenario.truth([1.0], "cumulative_incidence", cause=1).round(3)
    array([0.253])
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
        times = [
            distribution.rvs(size=self.n, random_state=rng)
            for distribution in (self.event, self.competing)
        ]
        return {"time": np.where(is_first, times[0], times[1]), "event": np.where(is_first, 1, 2)}

    def _hazard(self, t: Floats) -> Floats:
        return -np.log(self.share * self.event.sf(t) + (1 - self.share) * self.competing.sf(t))

    def _unrounded_truth(self, t: Floats, quantity: str, cause: int) -> Floats:
        if quantity != "cumulative_incidence":
            return super()._unrounded_truth(t, quantity, cause)
        if cause == 1:
            return self.share * self.event.cdf(t)
        return (1 - self.share) * self.competing.cdf(t)


@with_shared_text(SCENARIO_TEXT)
@dataclass(frozen=True, kw_only=True)
class CoxScenario(Scenario):
    """A proportional hazards model with independent covariates, for studying Cox bands.

    The true curve is that of a subject whose covariates are `profile`.

    Parameters
    ----------
    event : frozen scipy distribution
        The baseline distribution: that of the event time when all covariates are zero.
    ${censoring}
    ${n}
    ${tau}
    ${no_entry}
    ${resolution}
    ${name}
    coef : sequence of float
        The log hazard ratios, one per covariate.
    profile : sequence of float
        The covariates of the subject whose band is compared with the true curve.
    covariates : sequence of frozen scipy distributions, optional
        One distribution per covariate. By default all are standard normal.

    See Also
    --------
    Scenario : The basic scenario, of independent subjects with one event each.
    run_study : Measure the coverage of bands under scenarios.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> scenario = CoxScenario(expon(), expon(scale=4), 100, coef=[0.5, -1], profile=[1, 0])
    >>> scenario.truth([1.0], "cumulative_hazard").round(3)
    array([1.649])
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
            X = np.column_stack(
                [
                    distribution.rvs(size=self.n, random_state=rng)
                    for distribution in self.covariates
                ]
            )
        time = _times_with_hazard_ratio(self.event, np.exp(X @ self.coef), rng)
        return X, self._observe({"time": time}, rng)

    def _hazard(self, t: Floats) -> Floats:
        return super()._hazard(t) * np.exp(np.dot(self.profile, self.coef))
