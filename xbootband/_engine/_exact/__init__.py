"""The distribution of a band's statistic without Monte Carlo, for independent resampled jumps.

The statistic is at most ``c`` when the resampled curve stays between two boundaries, the walls
(`_walls`). That curve is a random walk (`_jumps`, `_crossing`), whose probability of staying inside
is computed on a lattice (`_lattice`) for a few values of ``c``, and interpolated (`_distribution`).
See docs/methods/computation.md.
"""

from ._setup import exact_distribution

__all__ = ["exact_distribution"]
