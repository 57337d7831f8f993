"""The test of non-inferiority over a whole window.

An arm is non-inferior if the band for its difference stays on the harmless side of the margin at
all times. If the true difference reaches the margin at any time, the band can clear it only by
missing the truth there. So the test keeps the band's level, and is usually conservative.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.special import ndtr, ndtri

from ._band import Band

_N_HALVINGS = 6  # these leave a p-value right to about 5% of itself
_LARGEST_P, _SMALLEST_P = 0.5, 0.0009


class Margin(NamedTuple):
    """The largest difference that does no material harm, with its sign."""

    bound: float

    @classmethod
    def of(cls, size: float, side: str, is_survival: bool) -> "Margin":
        """Place the margin on the band's one side, or else on the side of harm."""
        is_below = is_survival if side == "both" else side == "lower"
        return cls(-size if is_below else size)

    def worst(self, band: Band) -> float:
        """Return the band's furthest reach towards the margin."""
        return float(band.lower.min() if self.bound < 0 else band.upper.max())

    def is_cleared_by(self, band: Band) -> bool:
        return self.worst(band) / self.bound < 1

    def p_value(
        self, bands_at: Callable[[float], Sequence[Band]], level: float, n_resamples: float
    ) -> float:
        """Return the least ``1 - level`` at which all the bands clear the margin.

        It is found by bisection, starting from the analysis's own `level`, and is rounded up. A
        value above one half is given as 1.
        """

        def clears(alpha: float) -> bool:
            return all(map(self.is_cleared_by, bands_at(1 - alpha)))

        alpha = 1 - level
        smallest = min(max(_SMALLEST_P, 2 / (n_resamples + 1)), alpha)
        low, high = (smallest, alpha) if clears(alpha) else (alpha, max(_LARGEST_P, alpha))
        if high == alpha and clears(low):
            return low
        if low == alpha and not clears(high):
            return 1.0
        for _ in range(_N_HALVINGS):
            middle = float(ndtr((ndtri(low) + ndtri(high)) / 2))
            low, high = (low, middle) if clears(middle) else (middle, high)
        return high
