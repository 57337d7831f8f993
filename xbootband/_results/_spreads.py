"""The variances and correlations that give derived bands their shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._calibrators._reach import Reach, reach_of
from .._curves import Process
from .._curves._contrast import Combination, Contrasts
from .._curves._readings import Reading
from .._engine._budget import number_to_draw
from .._engine._run import Run
from .._engine._statistics import resampled_variances
from .._support._typing import Floats


class Spread(NamedTuple):
    """One curve or a pair, read on a common grid, with the variances that shape its limits."""

    readings: list[Reading]
    variances: list[Floats]
    correlation: Floats

    def reaches(self, score: float, unseen_share: float) -> list[Reach]:
        pairs = zip(self.readings, self.variances, strict=True)
        return [reach_of(reading, variance, score, unseen_share) for reading, variance in pairs]


def spreads_of(
    process: Process,
    members: Sequence[tuple[int, ...]],
    readings: list[list[Reading]],
    run: Run,
    is_dependent: bool,
) -> list[Spread]:
    """By formula where there is one, and otherwise by resampling."""
    known = [[v for each in pair if (v := each.known_variance()) is not None] for pair in readings]
    if not is_dependent and list(map(len, known)) == list(map(len, readings)):
        return [_spread(*both) for both in zip(readings, known, strict=True)]

    combinations = []  # each curve and then, if the two are dependent, their difference
    for indices, pair in zip(members, readings, strict=True):
        signs = signs_of(pair)
        combinations += [
            Combination([index], [reading], [sign])
            for index, reading, sign in zip(indices, pair, signs, strict=True)
        ]
        combinations += [Combination(indices, pair, signs)] * is_dependent
    contrasts = Contrasts(process, combinations)
    variances = resampled_variances(contrasts, run, number_to_draw(run.n_resamples))
    size = len(variances) // len(readings)
    return [_spread(pair, variances[i * size : (i + 1) * size]) for i, pair in enumerate(readings)]


def signs_of(readings: list[Reading]) -> list[Floats]:
    """The weights of one curve, or of the second minus the first."""
    ones = np.ones_like(readings[0].time)
    return [-ones, ones][-len(readings) :]


def _spread(readings: list[Reading], variances: list[Floats]) -> Spread:
    correlation = np.zeros_like(variances[0])
    if len(variances) > len(readings):
        first, second, difference = variances
        # An unseen event need not strike both curves, so it counts against the correlation.
        padded = [v + np.maximum(*r.unseen) ** 2 for v, r in zip(variances, readings, strict=False)]
        scale = 2 * np.sqrt(padded[0] * padded[1])
        np.divide(first + second - difference, scale, out=correlation, where=scale > 0)
    return Spread(readings, variances[: len(readings)], correlation.clip(-1, 1))
