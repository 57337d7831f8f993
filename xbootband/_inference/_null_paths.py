"""A path of residuals against draws of it under a model: a supremum test, and its band."""

from typing import NamedTuple

import numpy as np

from .._engine._null_distribution import BootstrapDistribution
from .._support._typing import Floats


class NullBand(NamedTuple):
    half_width: Floats
    p_value: float


def normal_paths(covariance: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """(nodes, draws). The root is symmetric, so that it moves little when the data move little."""
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root @ rng.standard_normal((len(values), n_draws))


def null_band(observed: Floats, draws: Floats, spread: Floats, level: float) -> NullBand:
    """From the largest size of a path, in units of `spread`."""
    distribution = BootstrapDistribution(np.abs(draws / spread[:, None]).max(axis=0))
    return NullBand(
        distribution.quantile(level) * spread, distribution.p_value(np.abs(observed / spread).max())
    )
