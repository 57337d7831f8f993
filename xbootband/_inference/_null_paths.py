"""A supremum test of a path of residuals against paths drawn under the null hypothesis.

The nodes are the times or covariate values at which the paths are evaluated.
"""

from typing import NamedTuple

import numpy as np

from .._engine._null_distribution import BootstrapDistribution
from .._support._typing import Floats


class NullBand(NamedTuple):
    """The half-width of the band around zero at each node, and the supremum test's p-value."""

    half_width: Floats
    p_value: float


def normal_paths(covariance: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Draw normal paths with mean zero and this covariance, in the shape (nodes, draws).

    The symmetric square root is used, so that a small change in the data changes the draws little.
    """
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root @ rng.standard_normal((len(values), n_draws))


def null_band(observed: Floats, draws: Floats, spread: Floats, level: float) -> NullBand:
    """Return the band and p-value from the paths' largest absolute values, in units of `spread`.

    `observed` and `spread` have shape (nodes,), and `draws` has shape (nodes, draws).
    """
    distribution = BootstrapDistribution(np.abs(draws / spread[:, None]).max(axis=0))
    half_width = distribution.quantile(level) * spread
    return NullBand(half_width, distribution.p_value(np.abs(observed / spread).max()))
