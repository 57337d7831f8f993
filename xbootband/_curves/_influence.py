"""How a curve errs to first order: its influence function, as a sum of linear operators.

The error of a curve at time t is

    sum over `Integral` terms of  loading(t) * sum(gain[j] * error of increment j, for j up to t)
    + sum over `Linear` terms of  loading(t) @ errors of some parameters.

So nothing is subjects by times. The error is of the cumulative hazard ``-log(1 - F)``, or of the
curve itself if that is a count or can fall.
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
    """Estimates whose errors are ``root @ multipliers``: those of `units`, or else their own."""

    root: Any  # (parameters, multipliers), dense or sparse
    units: Units | None = None


class Integral(NamedTuple):
    """A table's increments are redrawn by the resampler, and any others by normal multipliers."""

    source: RiskTable | Increments
    gain: Floats
    loading: Floats  # at each time
    is_product: bool = False  # the curve is linear in -log(1 - increment)


class Linear(NamedTuple):
    source: Parameters
    loading: Any  # (times, parameters), dense or sparse


class Influence(NamedTuple):
    """Of one curve at given times. Curves that hold the same `terms` object share that work."""

    terms: Sequence[Integral | Linear]
    multiple: float = 1.0  # of the terms' sum
    factor: Linear | None = None  # the error of the logarithm of a factor on the whole curve
    degrees_of_freedom: float = np.inf  # of Student's law, where the multipliers follow it


class Errors(NamedTuple):
    """Draws of an `Influence`, each (times, resamples). They are not to be changed."""

    additive: Floats
    log_factor: Floats | None
    normal_variance: Floats | None  # of `additive`, where it is normal and so lacks its skew


def draw_errors(influences: Sequence[Influence], times: Floats, draw: Draw) -> Iterator[Errors]:
    """The multiplier bootstrap, through every increment."""
    drawn: dict[object, Any] = {}

    def multipliers(units: Units | None, size: int) -> Floats:
        if units is None or units not in drawn:
            drawn[units] = draw.rng.standard_normal((size, draw.n_resamples))
            if (df := influences[0].degrees_of_freedom) < np.inf:
                drawn[units] *= np.sqrt(df / draw.rng.chisquare(df, draw.n_resamples))
        return drawn[units]

    def errors_of(source: RiskTable | Increments | Parameters) -> Floats:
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
    """Of the terms on `Increments`, if there are any. Different ones are taken as uncorrelated."""
    own = [t for t in terms if isinstance(t, Integral) and isinstance(t.source, Increments)]

    def variance(source: Any, gain: Floats) -> Floats:
        return np.append(0, source.variance(gain))[source.time.searchsorted(times, "right")]

    alone = [variance(term.source, term.gain) for term in own]
    parts = [each * term.loading**2 for each, term in zip(alone, own, strict=True)]
    for index, (first, second) in enumerate(pairwise(own)):
        if first.source is second.source:
            both = variance(first.source, first.gain + second.gain)
            parts.append((both - sum(alone[index : index + 2])) * first.loading * second.loading)
    return np.maximum(np.sum(parts, axis=0), 0) if parts else None


def sums_at(times: Floats, term: Integral, by_step: Floats) -> Floats:
    """The totals over a term's steps up to each time."""
    sums = np.insert(np.cumsum(by_step, axis=0), 0, 0, axis=0)
    return sums[term.source.time.searchsorted(times, side="right")]


def scaled(errors: Errors, multiple: float) -> Errors:
    if multiple == 1:
        return errors
    variance = None if errors.normal_variance is None else errors.normal_variance * multiple**2
    # An extreme profile's hazard is beyond single precision.
    number = np.float32(multiple) if 1e-12 < multiple < 1e12 else np.float64(multiple)
    return Errors(errors.additive * number, errors.log_factor, variance)


def with_gamma_skew(hazard: Floats, errors: Floats, variance: Floats | None) -> Floats:
    """Errors that leave the hazard positive. Normal ones get the skew of a sum of few events.

    That is Wilson and Hilferty's: the cube root of a gamma variable is nearly normal.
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
