"""Diagnostics that a sample may lack the events that would have weighed most.

They look for a small early risk set under late entry, and for clusters whose risks rise with their
sizes. The thresholds were set by simulation at the 95% level.
"""

import numpy as np

from ._table import RiskTable

THIN_START = "Late entry leaves few at risk on a stretch where one event would weigh much"
INFORMATIVE_SIZES = "The larger clusters have the higher risks, and the worst may be unsampled"

_LARGEST_UNSEEN = 0.4  # in standard errors of the cumulative hazard at tau
_LARGEST_CLUSTER_ERROR = 1 / 12  # as a share of the estimate
_NEGLIGIBLE_ERROR = 1 / 25  # as a share of the estimate
_BEYOND_CHANCE = 2  # standard errors of a correlation
_CLOSE_CORRELATION = 2 / 3


def has_thin_start(table: RiskTable) -> bool:
    """Return whether one event among the few who entered early would change the whole curve."""
    if table.outcome.entry is None or not table.has_events:
        return False
    ratio = table.unseen_ratio
    exceeds_observed = table.is_counted & (ratio > 1 + 1e-9)
    unseen = (ratio * table.jump / table.n_tied)[exceeds_observed]
    _, standard_error = table.effective_events
    return bool(unseen.max(initial=0) > _LARGEST_UNSEEN * standard_error)


def clusters_differ(table: RiskTable, relative_error: float = _LARGEST_CLUSTER_ERROR) -> bool:
    """Return whether differences between clusters alone give more than this relative error."""
    if table.outcome.cluster is None or not table.has_events:
        return False
    return table.leverage.excess_variance > relative_error**2


def has_informative_sizes(table: RiskTable) -> bool:
    """Return whether clusters differ, and their risks rise with their sizes beyond chance."""
    return clusters_differ(table) and _size_effect(table) > 0


def has_risks_set_by_sizes(table: RiskTable) -> bool:
    """Return whether the clusters' risks follow their sizes very closely.

    The sample may then hide a long tail of large, high-risk clusters.
    """
    return clusters_differ(table, _NEGLIGIBLE_ERROR) and _size_effect(table) > _CLOSE_CORRELATION


def _size_effect(table: RiskTable) -> float:
    """Return the correlation of the clusters' sizes and risks, or 0 if chance explains it."""
    correlation = table.leverage.size_risk_correlation
    n_exposed = np.count_nonzero(table.leverage.share > 0)  # groups may share their clusters
    return correlation if correlation * np.sqrt(n_exposed) > _BEYOND_CHANCE else 0.0
