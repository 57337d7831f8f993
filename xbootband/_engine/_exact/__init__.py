"""The law of a band's statistic without Monte Carlo, where the resampled jumps are independent.

The statistic is at most ``c`` when the resampled curve stays between two walls (`_walls`). That
curve is a random walk (`_jumps`, `_crossing`), whose chance of staying inside is computed on a
lattice (`_lattice`) for a few values of ``c``, and interpolated (`_law`).
"""

from ._setup import exact_distribution

__all__ = ["exact_distribution"]
