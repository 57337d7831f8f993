"""Corrections for what the truth does between the steps of an estimate."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._support._typing import Floats
from ._switch import correction


@correction(without=lambda n_events: 0.0)
def lone_lower_limit(n_events: float) -> float:
    """Half an event, ``0.5 / sqrt(d)``, on the critical value of a rising curve's lower limit.

    The paths end at the last event, though the truth could have left the band at a later one. With
    two limits the upper makes up for that.
    """
    return 0.5 / np.sqrt(n_events)


@correction(without=lambda one_event: 0 * one_event)
def shared_step(one_event: Floats) -> Floats:
    """Where two curves step at once: untied, one of them would be half an event ahead."""
    return one_event / 2


@correction(without=lambda rise, fall: np.ones_like(rise))
def net_flow(rise: Floats, fall: Floats) -> Floats:
    """The share of one event by which a state's probability drifts between steps.

    It is ``|in - out| / (in + out)`` over the nearest ``2 sqrt(steps) + 1`` steps: 1 where all go
    one way, as in the paper, and 0 where they cancel.
    """
    size = 2 * int(np.sqrt(len(rise))) + 1
    net, gross = (uniform_filter1d(f, size, mode="constant") for f in (rise - fall, rise + fall))
    return np.minimum(np.abs(net) / np.maximum(gross, np.finfo(float).tiny), 1)


@correction(without=lambda one_event, n_curves: 0 * one_event)
def bent_between_events(one_event: Floats, n_curves: int) -> Floats:
    """In an area: the truth may lie up to half an event above the straight line between two.

    The curves of a contrast share that half.
    """
    return one_event / (2 * n_curves)
