"""Simulated studies in which a Cox model holds, with their true curves."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from xbootband.adapters import from_arrays

Rows = dict[str, np.ndarray]
Law = Callable[[np.random.Generator, int, int], np.ndarray]


def normal(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return rng.standard_normal((n, p))


def correlated(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return (normal(rng, n, p) + normal(rng, n, 1)) / np.sqrt(2)


def binary(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return (rng.random((n, p)) < 0.4).astype(float)


def clinical(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """In turn binary, normal and skewed."""
    laws = binary(rng, n, p), normal(rng, n, p), rng.gamma(2, np.sqrt(0.5), (n, p))
    return np.choose(np.arange(p) % 3, laws)


def confounded(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    """A treatment, likelier at high values of the next covariate."""
    X = normal(rng, n, p)
    X[:, 0] = rng.logistic(size=n) < X[:, 1] - 0.3
    return X


@dataclass(frozen=True)
class Design:
    """The cumulative hazard is ``rate * t**shape * exp(X @ coef)``; censoring is uniform.

    Stratum s has its rate times ``1 + s / 2`` and its shape times ``1 - s / 5``.
    """

    name: str
    n: int
    coef: tuple[float, ...]
    law: Law = normal
    rate: float = 1.0
    shape: float = 1.3
    censoring: tuple[float, float] = (0, 3)
    n_strata: int = 1
    resolution: float | None = None  # times are rounded up to multiples of it
    late_share: float = 0.0  # who enter at U(0, 1), and are seen only if they last that long
    switches: bool = False  # the first covariate turns from 0 to 1 at an exponential time
    cluster_size: int | None = None  # mean; clusters share the second covariate, and a copula
    frailty: float | None = None  # variance of a gamma frailty, for recurrent events
    sampling: str | None = None  # "survey", "case-cohort" or "counts"
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def settings(self) -> dict[str, Any]:
        strata = {"strata": len(self.coef)} if self.n_strata > 1 else {}
        weighted = self.sampling in ("survey", "case-cohort")
        return strata | ({"weight_type": "sampling"} if weighted else {}) | self.params

    @cached_property
    def profiles(self) -> np.ndarray:
        """Central, high and low risk: 2.1 standard deviations out, shared among the covariates."""
        X = self.law(np.random.default_rng(0), 100_000, len(self.coef))
        away = 2.1 / np.sqrt(len(self.coef)) * np.where(np.array(self.coef) < 0, -1, 1)
        rows = X.mean(axis=0) + np.outer([0, 1, -1], away * X.std(axis=0))
        is_binary = np.isin(X, (0, 1)).all(axis=0)
        rows = np.where(is_binary, np.round(rows), rows).clip(X.min(axis=0), X.max(axis=0))
        return self._with_strata(rows, np.arange(3) % self.n_strata)

    def hazard(self, X: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The true cumulative hazard, (rows, times)."""
        stratum = X[:, -1:] if self.n_strata > 1 else 0
        if self.resolution:
            t = np.floor(t / self.resolution) * self.resolution
        rate, shape = self._baseline(stratum)
        return np.exp(X[:, : len(self.coef)] @ self.coef)[:, None] * rate * t**shape

    def sample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        n, rows = self.n, {}
        X, stratum = self.law(rng, n, len(self.coef)), rng.integers(self.n_strata, size=n)
        exponential = rng.standard_exponential(n)
        if self.cluster_size:
            cluster = rows["cluster"] = rng.integers(n // self.cluster_size, size=n)
            X[:, 1] = X[cluster, 1]
            exponential = -log_ndtr((normal(rng, n, 1)[cluster] + normal(rng, n, 1))[:, 0] / 2**0.5)
        if self.switches:
            X[:, 0] = 0
        rate, shape = self._baseline(stratum)
        rate = rate * np.exp(X @ self.coef)
        end = rng.uniform(*self.censoring, n)
        X = self._with_strata(X, stratum)
        if self.frailty:
            return self._recurrent(X, rate, end, rng)

        time = (exponential / rate) ** (1 / shape)
        if self.switches:
            switch = rng.standard_exponential(n)
            left = np.maximum(time**shape - switch**shape, 0) / np.exp(self.coef[0])
            time = np.where(time > switch, (switch**shape + left) ** (1 / shape), time)
        entry = rng.random(n) * (rng.random(n) < self.late_share)
        end += entry
        if step := self.resolution:
            time, end, entry = (np.ceil(each / step) * step for each in (time, end, entry))
        rows |= {"X": X, "time": np.minimum(time, end), "event": time <= end}
        if self.late_share or self.switches:
            rows["entry"] = entry
        if self.switches:
            rows["switch"] = switch
        rows = self._select(_take(rows, rows["time"] > entry), rng)
        if self.switches:
            rows = _split(rows)
        return rows.pop("X"), from_arrays(**rows)

    def _baseline(self, stratum: Any) -> tuple[Any, Any]:
        return self.rate * (1 + stratum / 2), self.shape * (1 - stratum / 5)

    def _with_strata(self, X: np.ndarray, stratum: np.ndarray) -> np.ndarray:
        return np.column_stack([X, stratum]) if self.n_strata > 1 else X

    def _select(self, rows: Rows, rng: np.random.Generator) -> Rows:
        if self.sampling is None:
            return rows
        if self.sampling == "counts":
            whole = np.column_stack(list(rows.values()))
            _, first, count = np.unique(whole, axis=0, return_index=True, return_counts=True)
            return _take(rows, first) | {"weight": count}
        if self.sampling == "case-cohort":
            chance = np.where(rows["event"], 1, 0.15)
        else:  # depends on a covariate and on the outcome, so the weights are needed
            chance = np.where(rows["X"][:, 1] > 0, 0.8, 0.4) * np.where(rows["time"] < 0.5, 1, 0.5)
        return _take(rows | {"weight": 1 / chance}, rng.random(len(chance)) < chance)

    def _recurrent(
        self, X: np.ndarray, rate: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        frailty = rng.gamma(1 / self.frailty, self.frailty, self.n)
        unit = np.repeat(np.arange(self.n), rng.poisson(frailty * rate * end**self.shape))
        time = np.append(end[unit] * rng.random(len(unit)) ** (1 / self.shape), end)
        unit = np.append(unit, np.arange(self.n))
        order = np.lexsort((time, unit))
        unit, time = unit[order], time[order]
        entry = np.where(np.diff(unit, prepend=-1), 0, np.roll(time, 1))
        return X[unit], from_arrays(time, time < end[unit], entry, cluster=unit)


def _take(rows: Rows, keep: np.ndarray) -> Rows:
    return {name: values[keep] for name, values in rows.items()}


def _split(rows: Rows) -> Rows:
    switch = rows.pop("switch")
    after = _take(rows | {"entry": np.maximum(rows["entry"], switch)}, switch < rows["time"])
    after["X"][:, 0] = 1
    cut = {
        "time": np.minimum(rows["time"], switch),
        "event": rows["event"] & (rows["time"] <= switch),
    }
    before = _take(rows | cut, switch > rows["entry"])
    return {name: np.concatenate([before[name], after[name]]) for name in rows}


def alternating(size: float, p: int) -> tuple[float, ...]:
    return tuple(size * (-1) ** index for index in range(p))


THREE = (0.7, 0.5, -0.4)

# The method was chosen with these in view.
DEVELOPMENT = [
    Design("3 covariates", 100, alternating(0.5, 3)),
    Design("3 covariates, small", 32, alternating(0.5, 3)),
    Design("9 covariates", 100, alternating(0.3, 9)),
    Design("9 strong covariates", 75, alternating(0.6, 9), censoring=(0, 12)),
    Design("8 covariates, rare events", 400, alternating(0.3, 8), rate=0.09, censoring=(0, 2.2)),
]
_PLAIN = Design("", 120, alternating(0.5, 3))
# The two hardest of six on which the rule for weights and clusters was chosen.
FEW_UNITS = [
    replace(_PLAIN, name="25 clusters of 6", n=150, cluster_size=6),
    replace(_PLAIN, name="recurrent events, 40 subjects", n=40, frailty=1.0, censoring=(1, 2)),
]

# These were written down before any band was computed on them.
FEW_EVENTS = [
    Design("3 clinical, falling hazard", 60, THREE, clinical, 0.45, 0.7, (0.5, 2)),
    Design("9 clinical", 140, alternating(0.4, 9), clinical, 0.5, 2.0, (0.5, 2)),
    Design("9 correlated, no censoring", 63, (0.15,) * 9, correlated, censoring=(99, 100)),
    Design("9 binary", 200, alternating(0.5, 9), binary, 0.3, 1.0, (1, 1.01)),
    Design("9 with no effect", 90, (0.0,) * 9),
    Design("20 covariates", 220, alternating(0.2, 20)),
    Design("3 clinical, large", 1000, THREE, clinical),
]
BELOW_RANGE = [
    Design("9 covariates, 5 events each", 70, alternating(0.3, 9)),
    Design("9 covariates, 3 events each", 42, alternating(0.3, 9)),
    Design("3 covariates, 4 events each", 18, alternating(0.5, 3)),
]
_BASE = Design("", 150, THREE, clinical)
KINDS = [
    replace(_BASE, name="ties, Efron", resolution=1 / 8),
    replace(_BASE, name="ties, Breslow", resolution=1 / 32, params={"ties": "breslow"}),
    replace(_BASE, name="counts", n=400, law=binary, resolution=1 / 16, sampling="counts"),
    replace(_BASE, name="3 strata", n_strata=3),
    replace(_BASE, name="late entry", n=250, late_share=0.8),
    replace(_BASE, name="start-stop rows", switches=True),
    replace(_BASE, name="survey weights", n=400, sampling="survey"),
    replace(_BASE, name="case-cohort", n=1500, rate=0.035, sampling="case-cohort"),
    replace(_BASE, name="100 clusters of 2", n=200, cluster_size=2),
    replace(_BASE, name="30 clusters of 8", n=240, cluster_size=8),
    replace(_BASE, name="recurrent events", n=80, frailty=0.5, censoring=(1, 2)),
    replace(
        _BASE,
        name="strata, weights, entry, start-stop, clusters",
        n=700,
        n_strata=2,
        late_share=0.5,
        switches=True,
        cluster_size=5,
        sampling="survey",
    ),
]
_TRIAL = Design("", 200, (-0.5, 0.7, -0.4), confounded)
ADJUSTED = [
    replace(_TRIAL, name="confounded"),
    replace(_TRIAL, name="small", n=60),
    replace(_TRIAL, name="no effect", coef=(0.0, 0.7, -0.4)),
    replace(_TRIAL, name="strong effects", coef=(-2.0, 1.5, 1.0)),
    replace(_TRIAL, name="9 covariates", n=110, coef=(-0.5, *alternating(0.3, 8))),
    replace(_TRIAL, name="strata and ties", n_strata=3, resolution=1 / 16),
    replace(_TRIAL, name="late entry", n=300, late_share=0.6),
    replace(_TRIAL, name="survey weights", n=500, sampling="survey"),
    replace(_TRIAL, name="50 clusters of 5", n=250, cluster_size=5),
]
