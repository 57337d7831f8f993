"""A distribution given by its tail probabilities, which are computed only where needed.

The tail is evaluated on panels of nine evenly spaced values, and interpolated on the probit scale.
Panels are added outwards until one holds the target, and subdivided near kinks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ..._support._typing import Floats

SMALLEST_P_VALUE = 1e-10
_LARGEST_Z = -ndtri(SMALLEST_P_VALUE)
_NODES = 9
_TOLERANCE = 5e-4  # the interpolation error allowed, as a share of the critical value
_MAX_DEPTH = 6


@dataclass(eq=False)
class _Panel:
    """The probits of the distribution function at evenly spaced values.

    `finer` maps the index of an interval to the panel that subdivides it.
    """

    values: Floats
    probits: Floats
    finer: dict[int, "_Panel"] = field(default_factory=dict)

    def is_rough(self, interval: int) -> bool:
        """Return whether interpolation may miss the tolerance in this interval, as near a kink."""
        low, high = self.values[interval : interval + 2]
        rise = self.probits[interval + 1] - self.probits[interval]
        if rise == 0 or high - low <= _TOLERANCE * high:
            return False
        first = min(max(interval - 2, 0), _NODES - 6)
        bend = np.abs(np.diff(self.probits[first : first + 6], 4)).max()
        return bool(bend / 6 * (high - low) > _TOLERANCE * high * rise)

    def interpolant(self) -> PchipInterpolator:
        """Return the monotone interpolant of the probits, with the values rescaled to [0, 1]."""
        return PchipInterpolator((self.values - self.values[0]) / np.ptp(self.values), self.probits)


class ExactDistribution:
    """The distribution of the largest discrepancy, without sampling.

    Quantiles and p-values are read off one increasing interpolant. Its nodes are computed on
    demand, but where they lie depends on the data alone. So the two always agree, and no answer
    depends on what was asked before.

    Parameters
    ----------
    tail : callable
        The probability of exceeding each of an array of values.
    low, high : float
        A range that is likely to hold the usual critical values.
    """

    def __init__(self, tail: Callable[[Floats], Floats], low: float, high: float) -> None:
        self._tail = tail
        self._panels = {0: self._panel(low, high, None, None)}

    def quantile(self, level: float) -> float:
        z = float(ndtri(level))
        panel = self._panel_holding(z, lambda panel: panel.probits)
        if z <= panel.probits[0]:
            return float(panel.values[0])
        curve = panel.interpolant()
        share = brentq(lambda share: curve(share) - z, 0, 1, xtol=1e-15)
        return float(panel.values[0] + share * np.ptp(panel.values))

    def p_value(self, discrepancy: float) -> float:
        if discrepancy <= 0:
            return 1.0
        panel = self._panel_holding(discrepancy, lambda panel: panel.values)
        share = np.clip((discrepancy - panel.values[0]) / np.ptp(panel.values), 0, 1)
        z = panel.interpolant()(share)
        return max(float(ndtr(-z)), SMALLEST_P_VALUE) if z > -_LARGEST_Z else 1.0

    def _panel_holding(self, target: float, axis: Callable[[_Panel], Floats]) -> _Panel:
        """Return a fine enough panel that holds `target`, or the outermost one if none does.

        `axis` selects the panel's values or its probits, whichever `target` is measured in.
        """
        index, panel = 0, self._panels[0]
        while target > axis(panel)[-1] and panel.probits[-1] < _LARGEST_Z:
            index += 1
            panel = self._neighbour(index, panel)
        while target <= axis(panel)[0] and panel.values[0] > 0:
            index -= 1
            panel = self._neighbour(index, panel)
        for _ in range(_MAX_DEPTH):
            interval = int(axis(panel).searchsorted(target)) - 1
            if not 0 <= interval < _NODES - 1 or not panel.is_rough(interval):
                break
            if interval not in panel.finer:
                ends = slice(interval, interval + 2)
                panel.finer[interval] = self._panel(*panel.values[ends], *panel.probits[ends])
            panel = panel.finer[interval]
        return panel

    def _neighbour(self, index: int, inner: _Panel) -> _Panel:
        """Return the next panel outwards, which is twice as wide as `inner` but stops at 0."""
        if index not in self._panels:
            (low, high), width = inner.values[[0, -1]], 2 * np.ptp(inner.values)
            if index > 0:
                self._panels[index] = self._panel(high, high + width, inner.probits[-1], None)
            else:
                self._panels[index] = self._panel(max(low - width, 0), low, None, inner.probits[0])
        return self._panels[index]

    def _panel(self, low: float, high: float, first: float | None, last: float | None) -> _Panel:
        """Compute a panel on [low, high] whose end probits are `first` and `last`, if given."""
        values = np.linspace(low, high, _NODES)
        probits = np.clip(
            -ndtri(self._tail(values)),
            -_LARGEST_Z if first is None else first,
            _LARGEST_Z if last is None else last,
        )
        for end, z in ((0, first), (-1, last)):
            if z is not None:
                probits[end] = z
        return _Panel(values, np.maximum.accumulate(probits))
