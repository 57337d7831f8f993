"""Pointwise limits for event histories, and bands where subjects come in clusters.

The simulator shares no code with the package.
"""

import warnings
from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import xbootband as xb
from xbootband.adapters import from_events, from_transitions

from ..harness import map_chunks, run_parts, seed_of

TIMES = np.array([0.25, 0.5, 1.0])
FOLLOW_UP = 1, 3


class Design(NamedTuple):
    """Events at `rate` times a gamma frailty. With `leaving`, the first starts a stay."""

    n: int
    rate: float
    leaving: float | None = None
    frailty_variance: float = 0.0
    cluster_size: int = 1  # subjects who share their frailty

    def fit(self, rng: np.random.Generator, **params: object) -> object:
        cluster, end = np.arange(self.n) // self.cluster_size, rng.uniform(*FOLLOW_UP, self.n)
        rate, variance = np.full(self.n, float(self.rate)), self.frailty_variance
        if variance:
            rate *= rng.gamma(1 / variance, variance, self.n)[cluster] + 1e-12
        options = {"cluster_col": "centre"} if self.cluster_size > 1 else {}
        if self.leaving is None:
            subject = np.repeat(np.arange(self.n), rng.poisson(rate * end))
            table = {"id": np.append(subject, np.arange(self.n))}
            table["time"] = np.append(rng.uniform(0, end[subject]), end)
            table["event"] = np.arange(len(table["id"])) < len(subject)
            table["centre"] = cluster[table["id"]]
            return xb.MeanCountBand(**params).fit(
                from_events(table, "id", "time", "event", **options)
            )
        onset = rng.exponential(1 / rate)
        exit = onset + rng.exponential(1 / self.leaving, self.n)
        ill = np.flatnonzero(onset < end)
        table = {
            "id": np.append(np.arange(self.n), ill),
            "start": np.append(np.zeros(self.n), onset[ill]),
            "stop": np.append(np.minimum(onset, end), np.minimum(exit, end)[ill]),
            "from": np.repeat(["well", "ill"], [self.n, len(ill)]),
            "to": np.append(
                np.where(onset < end, "ill", "censor"), np.where(exit < end, "out", "censor")[ill]
            ),
        }
        y = from_transitions(table | {"centre": cluster[table["id"]]}, *table, **options)
        return xb.StateProbabilityBand(state="ill", **params).fit(y)

    def truth(self, t: np.ndarray) -> np.ndarray:
        if self.leaving is None:
            return self.rate * t
        nodes, weights = np.polynomial.legendre.leggauss(60)
        onset, variance = np.outer(t, (nodes + 1) / 2), self.frailty_variance or 1e-9
        density = self.rate * np.exp(-(1 + 1 / variance) * np.log1p(variance * self.rate * onset))
        return density * np.exp(-self.leaving * (t[:, None] - onset)) @ weights * t / 2


POINTWISE = {
    "a brief state, n = 100": Design(100, 0.8, 27),
    "a rare state: 9 of 200 enter": Design(200, 0.023, 0.5),
    "mean count, n = 80, frailty variance 4": Design(80, 1, None, 4),
    # These were written down before any was run.
    "a common state, n = 50": Design(50, 1.5, 0.5),
    "a state with frailty, n = 300": Design(300, 0.5, 3, 2),
    "mean count, n = 40, frailty variance 0.5": Design(40, 2, None, 0.5),
    "rare events, n = 200, frailty variance 2": Design(200, 0.1, None, 2),
}
CLUSTERED = {
    "a state, 40 clusters of 4": Design(160, 0.7, 0.8, 1, 4),
    "a state, 20 clusters of 15": Design(300, 0.5, 0.5, 0.5, 15),
    "mean count, 40 clusters of 3": Design(120, 0.7, None, 0.5, 3),
    "mean count, 20 clusters of 8": Design(160, 0.5, None, 0.3, 8),
}


def covering(cell: tuple[str, int], datasets: range) -> pd.DataFrame:
    name, n_resamples = cell
    design, rows = (POINTWISE | CLUSTERED)[name], []
    warnings.simplefilter("ignore", xb.BandWarning)
    for dataset in datasets:
        rng = np.random.default_rng([seed_of(name), dataset])
        # Pointwise limits need no more than the last of their times.
        tau = TIMES[-1] if name in POINTWISE else None
        est = design.fit(rng, tau=tau, n_resamples=n_resamples, random_state=dataset)
        limits, truth = est.predict_band(TIMES, pointwise=True), design.truth(TIMES)
        row = dict(
            zip(
                map("at {:g}".format, TIMES),
                (limits.lower <= truth) & (truth <= limits.upper),
                strict=True,
            )
        )
        if name in CLUSTERED:
            steps = est.predict_band().time
            band = est.predict_band(np.append(steps, steps * (1 - 1e-6)))
            truth = design.truth(band.time)
            row["band"] = ((band.lower <= truth) & (truth <= band.upper)).all()
        rows.append({"design": name, **row})
    return pd.DataFrame(rows)


def _study(name: str, designs: dict[str, Design], options: Namespace) -> pd.DataFrame:
    verdicts = map_chunks(name, covering, [(each, options.resamples) for each in designs], options)
    return (
        verdicts.groupby("design", sort=False)
        .mean()
        .assign(n_datasets=options.datasets)
        .reset_index()
    )


def pointwise(options: Namespace) -> pd.DataFrame:
    return _study("history_pointwise", POINTWISE, options)


def clusters(options: Namespace) -> pd.DataFrame:
    return _study("history_clusters", CLUSTERED, options)


if __name__ == "__main__":
    run_parts(__doc__, [pointwise, clusters], n_datasets=2000, n_resamples=199)
