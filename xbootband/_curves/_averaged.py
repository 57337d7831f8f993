"""The `Estimate` of a mean of curves, whose steps differ in size as weighted events do."""

from dataclasses import replace

import numpy as np

from .._risk._one_event import EventSizes
from .._risk._table import RiskTable
from .._support._typing import Floats
from ._curve import Estimate, make_curve
from ._product_limit import harmonic_drop
from ._quantity import Quantity


def averaged_curve(
    table: RiskTable, rising: Floats, unseen: Floats, quantity: Quantity, scale: str
) -> Estimate:
    """`rising` is the risk or the hazard at each of the table's events of interest.

    `unseen` is the rise that one more event would cause just before each, and then at tau. As for
    Kaplan-Meier, the hazard scale adds up the hazards of the steps, and so stays finite.
    """
    path, point, per_unit = rising, rising, np.ones(len(unseen))
    n_inside = np.count_nonzero(table.is_counted)
    if quantity.is_probability and scale == "hazard":
        left, n_tied = 1 - np.append(0, rising[:-1]), table.n_tied[table.is_target]
        jump = np.clip(np.diff(rising, prepend=0) / np.maximum(left, 1e-300), 1e-100, 1)
        path = np.cumsum(harmonic_drop(n_tied / jump - n_tied, n_tied))
        per_unit = np.exp(np.append(np.append(0, path[:-1]), path[n_inside - 1]))
    if quantity.is_complement:
        point = 1 - rising
    unseen = np.minimum(unseen * per_unit, 1)
    curve = make_curve(
        table,
        path,
        point=point,
        quantity=quantity,
        scale=scale,
        one_event_at_tau=unseen[-1],
        degrees_of_freedom=table.degrees_of_freedom,
    )
    return replace(curve, unseen=np.maximum(curve.unseen, unseen[:n_inside]))


def on_scale_of(curve: Estimate, rises: EventSizes) -> EventSizes:
    """Convert the rises that one event gives a mean risk or hazard to the curve's own scale."""
    if curve.quantity.is_probability and curve.scale == "hazard":
        passed = curve.time.searchsorted(rises.time, side="right")
        rises = rises.scaled(np.exp(curve.with_next_step[passed]))
    return EventSizes(rises.time, np.minimum(rises.size, 1))
