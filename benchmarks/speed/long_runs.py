"""Long runs of plain resampling, which the exact law and the shortcut are compared with."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone

import xbootband as xb

from ..harness import CHECKPOINTS

LEVELS = np.array([0.8, 0.9, 0.95, 0.99])


# A subclass never takes the shortcut.
class FullExchangeable(xb.ExchangeableBootstrap):
    pass


class FullWild(xb.WildBootstrap):
    pass


class FullWeird(xb.WeirdBootstrap):
    pass


def in_full(estimator: Any) -> Any:
    """The same estimator, resampling every step."""
    resampler = estimator.__band_recipe__().settings.resampler
    [full] = [c for c in (FullExchangeable, FullWild, FullWeird) if issubclass(c, type(resampler))]
    return clone(estimator).set_params(resampler=full(**resampler.get_params()))


def quantiles(statistics: np.ndarray) -> dict[str, Any]:
    """The critical values of sorted statistics, with standard errors from nearby ranks."""
    n = len(statistics)
    rank = np.ceil(LEVELS * n - 1e-6).astype(int) - 1
    reach = np.ceil(2 * np.sqrt(n * LEVELS * (1 - LEVELS))).astype(int)
    error = (statistics[rank + reach] - statistics[rank - reach]) / 4
    return {"n_resamples": n, "sampled": statistics[rank].tolist(), "error": error.tolist()}


def cached(name: str, run: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    path = CHECKPOINTS / "long_runs" / f"{name}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(run()))
    return json.loads(path.read_text())
