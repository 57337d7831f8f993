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
    """Return the `Estimate` of a mean risk or mean cumulative hazard, on `scale`.

    `rising` is that mean at each of the table's events of interest. `unseen` is the rise that one
    more event would cause just before each of them, and then at tau. As for the Kaplan-Meier curve,
    the hazard scale adds up the hazards of the steps, and so stays finite.
    """
    path, point, hazard_per_risk = rising, rising, np.ones(len(unseen))
    n_inside = np.count_nonzero(table.is_counted)
    if quantity.is_probability and scale == "hazard":
        n_tied = table.n_tied[table.is_target]
        survival_before = 1 - np.append(0, rising[:-1])
        rise = np.diff(rising, prepend=0)
        jump = np.clip(rise / np.maximum(survival_before, 1e-300), 1e-100, 1)
        # Treat each step as tied events in a risk set of the size that gives this jump.
        n_left = n_tied / jump - n_tied
        path = np.cumsum(harmonic_drop(n_left, n_tied))
        # A small rise of the risk raises the hazard H by exp(H) times as much.
        hazard_before_steps, hazard_at_tau = np.append(0, path[:-1]), path[n_inside - 1]
        hazard_per_risk = np.exp(np.append(hazard_before_steps, hazard_at_tau))
    if quantity.is_complement:
        point = 1 - rising
    unseen = np.minimum(unseen * hazard_per_risk, 1)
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
