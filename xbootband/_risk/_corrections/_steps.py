"""Corrections for how the true curve moves between the steps of its estimate."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._support._typing import Floats
from ._switch import correction


@correction(without=lambda n_events: 0.0)
def lone_lower_limit(n_events: float) -> float:
    """Return the addition to the critical value of a rising curve's one-sided lower limit.

    It is half an event, ``0.5 / sqrt(d)`` for d events. The resampled paths end at the last event,
    although the true curve could have left the band at a later one. In a two-sided band the upper
    limit makes up for that.
    """
    return 0.5 / np.sqrt(n_events)


@correction(without=lambda one_event: 0 * one_event)
def shared_step(one_event: Floats) -> Floats:
    """Return the allowance, half an event, for a time at which two curves both step.

    If the tie were broken, one of the curves would be half an event ahead.
    """
    return one_event / 2


@correction(without=lambda rise, fall: np.ones_like(rise))
def net_flow(rise: Floats, fall: Floats) -> Floats:
    """Return the share of one event by which a state's probability drifts between steps.

    The share is ``|in - out| / (in + out)`` over the nearest ``2 sqrt(n_steps) + 1`` steps, where
    `rise` and `fall` are the flows in and out at each step. It is 1 where all steps go one way, as
    for a cumulative hazard, and 0 where they cancel.
    """
    size = 2 * int(np.sqrt(len(rise))) + 1
    net, gross = (uniform_filter1d(f, size, mode="constant") for f in (rise - fall, rise + fall))
    return np.minimum(np.abs(net) / np.maximum(gross, np.finfo(float).tiny), 1)


@correction(without=lambda one_event, n_curves: 0 * one_event)
def bent_between_events(one_event: Floats, n_curves: int) -> Floats:
    """Return each curve's allowance for curvature between events, in the area under it.

    The true curve may lie up to half an event above the straight line between two events. The
    `n_curves` curves of a contrast share that half.
    """
    return one_event / (2 * n_curves)
