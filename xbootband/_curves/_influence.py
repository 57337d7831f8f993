"""A curve's first-order error: its influence function, as a sum of linear operators.

The error of a curve at time t is

    sum over `Integral` terms of  loading(t) * sum(gain[j] * error of increment j, for j up to t)

    + sum over `Linear` terms of  loading(t) @ errors of some parameters.

This form needs no array of the shape (n_subjects, n_times). The error is that of the cumulative
hazard ``-log(1 - F)``, or of the curve itself if the curve is a count or can fall.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._resamplers import Draw
from .._risk._table import RiskTable
from .._risk._units import Increments, Units
from .._support._scan import running_sum
from .._support._typing import Floats


@dataclass(frozen=True, eq=False)
class Parameters:
    """Estimated parameters whose errors are ``root @ multipliers``.

    The multipliers are those of `units`, or are independent of all others if `units` is None.
    """

    root: Any  # (parameters, multipliers), dense or sparse
    units: Units | None = None


class Integral(NamedTuple):
    """An influence term ``loading(t) * cumsum(gain * errors of the source's increments)``.

    The resampler redraws the increments of a `RiskTable`, and normal multipliers redraw those of an
    `Increments`.
    """

    source: RiskTable | Increments
    gain: Floats  # (n_steps,)
    loading: Floats  # (n_times,)
    is_product: bool = False  # whether the curve is linear in -log(1 - increment)


class Linear(NamedTuple):
    """An influence term ``loading(t) @ errors of the source's parameters``."""

    source: Parameters
    loading: Any  # (times, parameters), dense or sparse


class Influence(NamedTuple):
    """The influence function of one curve at given times.

    Curves that hold the same `terms` object share the work of drawing it.
    """

    terms: Sequence[Integral | Linear]
    multiple: float = 1.0  # multiplies the sum of the terms
    factor: Linear | None = None  # the error of the logarithm of a factor on the whole curve
    degrees_of_freedom: float = np.inf  # of Student's t, if the multipliers follow it


class Errors(NamedTuple):
    """Draws of an `Influence`, of shape (n_times, n_resamples). Callers must not modify them."""

    additive: Floats
    log_factor: Floats | None
    normal_variance: Floats | None  # (n_times,): of the normal, unskewed part of `additive`


def draw_errors(influences: Sequence[Influence], times: Floats, draw: Draw) -> Iterator[Errors]:
    """Yield multiplier bootstrap draws of each influence function at `times`.

    Each source of error is drawn once, so curves that share a source or its units are correlated.
    """
    drawn: dict[object, Any] = {}

    def multipliers(units: Units | None, size: int) -> Floats:
        """Return multipliers of shape (size, n_resamples), reusing those of the same units."""
        if units is None or units not in drawn:
            drawn[units] = draw.rng.standard_normal((size, draw.n_resamples))
            if (df := influences[0].degrees_of_freedom) < np.inf:
                drawn[units] *= np.sqrt(df / draw.rng.chisquare(df, draw.n_resamples))
        return drawn[units]

    def errors_of(source: RiskTable | Increments | Parameters) -> Floats:
        """Return the drawn errors of a source's increments or parameters, one row for each."""
        if source in drawn:
            return drawn[source]
        if isinstance(source, Parameters):
            errors = source.root @ multipliers(source.units, source.root.shape[1])
        elif isinstance(source, Increments):
            units = source.loadings.units
            errors = source.errors(multipliers(units, len(units.multiplicity)))
        else:
            errors = np.concatenate([block for _, block in draw.jumps(source)])
            errors -= source.jump[:, None].astype(errors.dtype)
        return drawn.setdefault(source, errors.astype(np.float32, copy=False))

    def of_term(term: Integral | Linear) -> Floats:
        """Return one term's drawn errors, as (n_times, n_resamples)."""
        errors = errors_of(term.source)
        if isinstance(term, Linear):
            return term.loading.astype(np.float32) @ errors
        sums = running_sum(errors * term.gain[:, None].astype(np.float32))
        passed = term.source.time.searchsorted(times, side="right")
        sums = sums[np.maximum(passed - 1, 0)]
        sums *= (term.loading * (passed > 0))[:, None].astype(np.float32)
        return sums

    for influence in influences:
        log_factor = None if influence.factor is None else of_term(influence.factor)
        if (key := id(influence.terms)) not in drawn:
            drawn[key] = sum(map(of_term, influence.terms)), normal_variance(influence.terms, times)
        additive, variance = drawn[key]
        yield scaled(Errors(additive, log_factor, variance), influence.multiple)


def normal_variance(terms: Sequence[Integral | Linear], times: Floats) -> Floats | None:
    """Return the variance at `times` of the terms on `Increments`, or None if there are none.

    Consecutive terms with the same source get their covariance. All others count as uncorrelated.
    """
    normal_terms = [
        t for t in terms if isinstance(t, Integral) and isinstance(t.source, Increments)
    ]

    def variance(source: Any, gain: Floats) -> Floats:
        return np.append(0, source.variance(gain))[source.time.searchsorted(times, "right")]

    alone = [variance(term.source, term.gain) for term in normal_terms]
    parts = [each * term.loading**2 for each, term in zip(alone, normal_terms, strict=True)]
    for index, (first, second) in enumerate(pairwise(normal_terms)):
        if first.source is second.source:
            both = variance(first.source, first.gain + second.gain)
            parts.append((both - sum(alone[index : index + 2])) * first.loading * second.loading)
    return np.maximum(np.sum(parts, axis=0), 0) if parts else None


def sums_at(times: Floats, term: Integral, by_step: Floats) -> Floats:
    """Return the totals of `by_step` over a term's steps up to each of `times`."""
    sums = np.insert(np.cumsum(by_step, axis=0), 0, 0, axis=0)
    return sums[term.source.time.searchsorted(times, side="right")]


def scaled(errors: Errors, multiple: float) -> Errors:
    """Return the errors of `multiple` times the curve."""
    if multiple == 1:
        return errors
    variance = None if errors.normal_variance is None else errors.normal_variance * multiple**2
    # An extreme profile's hazard is beyond single precision.
    number = np.float32(multiple) if 1e-12 < multiple < 1e12 else np.float64(multiple)
    return Errors(errors.additive * number, errors.log_factor, variance)


def with_gamma_skew(hazard: Floats, errors: Floats, variance: Floats | None) -> Floats:
    """Return errors, (n_times, n_resamples), adjusted so that no hazard becomes negative.

    If `variance` is given, the errors are normal, and they get the skew of a sum of few events.
    That uses the approximation of Wilson and Hilferty (1931), that the cube root of a gamma
    variable is nearly normal. Otherwise the errors are only truncated.
    """
    centre = hazard[:, None].astype(errors.dtype)
    if variance is None:
        return np.maximum(errors, -centre)
    inverse = np.divide(1, 3 * hazard, out=np.zeros_like(hazard), where=hazard > 0)
    root = errors * inverse[:, None].astype(errors.dtype)
    root -= np.minimum(variance * inverse**2, 0.5)[:, None].astype(errors.dtype)
    np.maximum(root, -1, out=root)
    # (1 + root)³ - 1, without losing the digits of a small root.
    cube = root + 3
    cube *= root
    cube += 3
    cube *= root
    cube *= centre
    return cube
