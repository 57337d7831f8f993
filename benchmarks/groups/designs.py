"""Trials with known curves. Those in `HELD_OUT` were written down before any was run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from xbootband.coverage import ClusteredScenario, CompetingRisksScenario, Scenario, WeightedScenario

EXPONENTIAL, CENSORING = stats.expon(), stats.uniform(0, 3)


@dataclass(frozen=True)
class Trial:
    """A scenario for each group. With `block`, runs of that many a group share a frailty."""

    groups: Sequence[Scenario]
    block: int | None = None
    frailty_variance: float = 1.0
    params: dict[str, Any] = field(default_factory=dict)  # of the estimator
    control: int | None = None

    @property
    def has_causes(self) -> bool:
        return isinstance(self.groups[0], CompetingRisksScenario)

    def sample(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        if self.block:
            return self._matched(self.block, rng)
        samples = [group.sample(rng)[1] for group in self.groups]
        table = {
            name: np.concatenate([y[name] for y in samples]) for name in samples[0].dtype.names
        }
        table["group"] = np.repeat(range(len(samples)), [len(y) for y in samples])
        if "cluster" in table:
            table["cluster"] = table["cluster"] * len(samples) + table["group"]
        return table

    def _matched(self, block: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        n, variance = self.groups[0].n, self.frailty_variance
        cluster = np.arange(n) // block
        frailty = rng.standard_gamma(1 / variance, n // block)[cluster]
        # A block of one a group is one patient, who is censored as a whole.
        end = self.groups[0].censoring.rvs(size=n, random_state=rng)
        hazards = np.log1p(rng.standard_exponential((len(self.groups), n)) / frailty) / variance
        times = np.array(
            [g.event.isf(np.exp(-h)) for g, h in zip(self.groups, hazards, strict=True)]
        )
        return {
            "time": np.minimum(times, end).ravel(),
            "event": (times <= end).ravel(),
            "cluster": np.tile(cluster, len(times)),
            "group": np.repeat(range(len(times)), n),
        }


def plain(n: int, rate: float = 1, kind: type = Scenario, **options: Any) -> Scenario:
    return kind(stats.expon(scale=1 / rate), options.pop("censoring", CENSORING), n, **options)


def weibull(n: int, shape: float, scale: float = 1, **options: Any) -> Scenario:
    return Scenario(stats.weibull_min(shape, scale=scale), CENSORING, n, **options)


rounded = partial(plain, resolution=0.125)
competing = partial(plain, kind=CompetingRisksScenario, competing=EXPONENTIAL)
late = partial(plain, entry=stats.uniform(-0.5, 1))
weighted = partial(plain, kind=WeightedScenario)
clustered = partial(plain, kind=ClusteredScenario, cluster_size=3)
SAMPLING = {"weight_type": "sampling"}

# Some or all of the curves are equal.
EQUAL = {
    "2 of 25": Trial([plain(25)] * 2),
    "25 and 100": Trial([plain(25), plain(100)]),
    "2 of 100": Trial([plain(100)] * 2),
    "2 of 25, ties": Trial([rounded(25)] * 2),
    "3 of 25": Trial([plain(25)] * 3),
    "5 of 25": Trial([plain(25)] * 5),
    "30 pairs": Trial([plain(30)] * 2, block=1),
    "2 of 25, unequal censoring": Trial([plain(25), plain(25, censoring=EXPONENTIAL)]),
    "3 of 80, rising hazard": Trial([weibull(80, 2)] * 3),
    "25, 50 and 100": Trial([plain(25), plain(50), plain(100)]),
    "4 of 25 and a control of 50": Trial([plain(50), *[plain(25)] * 4], control=0),
    "3 of 25, ties": Trial([rounded(25)] * 3),
    "3 of 30, competing risks": Trial([competing(30)] * 3),
    "3 of 50, late entry": Trial([late(50)] * 3),
    "3 of 50, sampling weights": Trial([weighted(50)] * 3, params=SAMPLING),
    "80 pairs, close": Trial([plain(80)] * 2, block=1, frailty_variance=3),
    "25 centres, 4 an arm": Trial([plain(100)] * 2, block=4, frailty_variance=0.5),
    "3 equal and 1 other, of 30": Trial([*[plain(30)] * 3, plain(30, 2)]),
}

# All the curves differ.
DIFFERENT = {
    "hazard ratio 2, 50 a group": Trial([plain(50), plain(50, 2)]),
    "crossing, 50 a group": Trial([weibull(50, 0.6, 1.3), weibull(50, 1.8)]),
    "3 of 50": Trial([plain(50, 0.7), plain(50), plain(50, 1.5)]),
    "ties, 50 a group": Trial([rounded(50), rounded(50, 0.6)]),
    "competing risks, 50 a group": Trial([competing(50, share=0.3), competing(50, share=0.6)]),
    "late entry, 60 a group": Trial([late(60), late(60, 1.6)]),
    "sampling weights, 80 a group": Trial([weighted(80), weighted(80, 0.6)], params=SAMPLING),
    "30 clusters of 3 a group": Trial([clustered(30), clustered(30, 0.6)]),
    "50 pairs": Trial([plain(50), plain(50, 0.6)], block=1, frailty_variance=2),
    "rare: 1.5 and 6 events in 200 each": Trial(
        [plain(200, rate, censoring=stats.uniform(0.5, 1)) for rate in (0.0075, 0.03)]
    ),
}

TUNING = {*list(EQUAL)[:7], *list(DIFFERENT)[:2]}
HELD_OUT = {*EQUAL, *DIFFERENT} - TUNING
