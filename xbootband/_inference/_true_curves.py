"""Draws of what the unknown curves may be, given the data, on a grid of times (the nodes).

A `TrueCurve` holds such draws, which are used like a posterior sample. It is unrelated to the known
truth of a simulation study.

For independent, unweighted subjects a cumulative hazard is drawn as ``sum(E_i / R_i)``, with
standard exponential ``E_i`` and ``R_i`` at risk. That is the fiducial distribution behind the beta
product interval of Fay, Brittain and Proschan (2013). Other data get the gamma distribution with
their influence function's variance. Unseen events, the pseudo-events that allow for movement
between observed events, are added later, since their number depends on the function that is applied
to the curves.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._curves import Estimate, Process
from .._curves._influence import Errors, with_gamma_skew
from .._engine._run import ENVELOPE_STREAM, Run
from .._engine._scheme import scheme_of
from .._engine._shortcut import Shortcut
from .._resamplers import Draw, WildBootstrap
from .._risk._one_event import EventSizes
from .._support._parameters import random_stream
from .._support._typing import Array, Floats
from ._contrast import least_df, run_for
from ._hazard_scale import HazardScale

_LARGEST_LOG_FACTOR = 30.0
_SINGLE_PRECISION = 1e-3  # the event size above which 1 - S keeps its digits in float32


class TrueCurve(HazardScale):
    """One curve's draws, on the hazard scale: a centre, and errors of shape (nodes, draws)."""

    def __init__(
        self,
        curve: Estimate,
        one_event: EventSizes,
        nodes: Floats,
        errors: Errors,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(curve, one_event, nodes)
        self.nodes, self.has_begun = nodes, self.centre > 0
        additive, variance = errors.additive, errors.normal_variance
        if curve.unseen_fall is not None:
            additive = additive * self.slope[:, None].astype(np.float32)
        if variance is not None:
            additive, variance = self._widened(additive, variance * self.slope**2, rng)
        elif curve.lost_variance is not None:  # as in strata whose last subject has failed
            lost = np.append(0, curve.lost_variance)[self.n_passed]
            additive = additive + _noise(lost, additive.shape[1], rng)
        self._errors = with_gamma_skew(self.centre, additive, variance)
        self._log_factor, self.n_draws = errors.log_factor, additive.shape[1]
        self.dtype: type[np.floating] = (
            np.float32 if self.unseen_size.min() > _SINGLE_PRECISION else np.float64
        )

    def estimate(self, added: Floats | float) -> Floats:
        """Return the reported curve at each node, with the amount `added` on its hazard."""
        return self.reported(self.centre + added)

    def draws(self, rows: Array | slice, added: Floats | float) -> Floats:
        """Return the reported draws at these nodes, with the amount `added` on their hazards."""
        hazard = self._errors[rows] + self.centre[rows, None].astype(self.dtype)
        hazard += added
        if self._log_factor is not None:
            hazard *= np.exp(self._log_factor[rows].clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR))
        return self.reported(hazard, rows)

    def _widened(
        self, errors: Floats, variance: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Apply the corrections for few subjects or clusters to normal errors and variances."""
        if (lost := self.lost_variance(variance)).any():
            errors, variance = errors + _noise(lost, errors.shape[1], rng), variance + lost
        if self.curve.independent_variance is not None:
            growth = self.upward_variance(variance) / np.maximum(variance, 1e-300)
            stretch = np.where(variance > 0, np.sqrt(growth) - 1, 0).astype(np.float32)
            errors = errors + np.maximum(errors, 0) * stretch[:, None]
        return errors, variance


def _noise(variance: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Draw normal errors with that variance at each node, from one normal variable per draw."""
    return np.outer(np.sqrt(variance), rng.standard_normal(n_draws)).astype(np.float32)


def knots_of(process: Process, growth: float = 1.05) -> list[Floats]:
    """Return the times between each curve's events at which the size of an event is updated.

    Censoring makes an unseen event larger. A knot is set whenever it has grown by the factor
    `growth`.
    """
    return [
        process.one_event(index).knots(curve.time if curve.has_events else curve.time[:0], growth)
        for index, curve in enumerate(process.curves)
    ]


def draw_true_curves(
    process: Process, contrasts: Sequence[Sequence[int]], nodes: Floats, run: Run
) -> tuple[list[TrueCurve], np.random.Generator]:
    """Return draws of every curve at the nodes, and the generator for further draws.

    `contrasts` holds each contrast's members, which set the degrees of freedom. The draws come from
    the multiplier bootstrap, whichever resampler the curves' own bands use.
    """
    scheme = scheme_of(WildBootstrap("auto"))
    assert scheme is not None
    run = replace(run_for(run, len(nodes) * len(process.curves)), resampler=scheme.resampler)
    rng, df = random_stream(run.entropy, ENVELOPE_STREAM), least_df(process, contrasts)
    source = Shortcut(process, nodes, scheme)
    rows = source.times.searchsorted(nodes)

    def work(draw: Draw) -> list[Errors]:
        return list(source.distribution.errors(draw, df))

    curves = []
    by_curve = zip(*run.map_draws(source, work, ENVELOPE_STREAM), strict=True)
    for index, batches in enumerate(by_curve):
        factors = [part.log_factor[rows] for part in batches if part.log_factor is not None]
        variance = batches[0].normal_variance
        errors = Errors(
            np.hstack([part.additive[rows] for part in batches]),
            np.hstack(factors) if factors else None,
            None if variance is None else variance[rows],
        )
        curves.append(
            TrueCurve(process.curves[index], process.one_event(index), nodes, errors, rng)
        )
    return curves, rng
