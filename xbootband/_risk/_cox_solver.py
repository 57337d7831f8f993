"""Newton's method with step halving, for the partial likelihood of a Cox model.

If there is no unique finite maximum, the error names the covariates that are collinear or that
separate the events.
"""

from collections.abc import Sequence

import numpy as np

from .._support._errors import UnfittableDataError
from .._support._typing import Array, Floats
from ._cox_likelihood import PartialLikelihood, Terms
from ._cox_sets import CoxSets

_COLLINEAR = 1e-10  # smallest eigenvalue of the information, as a share of the raw second moments
_SETTLED = 1e-9  # largest change of a log risk in the next step
_FLAT = 1e-11  # gain of the next step, for rows of weight one
_LONGEST_MOVE = 10.0  # of a log risk in a first step; later ones may double the range so far
_MAX_STEPS, _MAX_HALVINGS = 100, 20
# A spline's basis may span a constant, which the baseline hazard already is.
_SPLINE_HINTS = {
    ("cr(", "cc(", "cs("): 'Give the spline constraints="center", or fewer degrees of freedom.',
    ("bs(",): "Give the spline fewer degrees of freedom.",
}


def maximise(sets: CoxSets, terms: Terms, X: Floats, names: Sequence[str]) -> PartialLikelihood:
    """Return the partial likelihood at its maximum, or raise if a coefficient is infinite.

    The search starts at zero. `X` must be centred within strata, and scaled.
    """
    current = PartialLikelihood(sets, terms, X, np.zeros(X.shape[1]))
    refuse_collinearity(current, names)
    flat = _FLAT * sets.weight.mean()
    direction: Floats = np.ones(X.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            step = _newton_step(current)
            if step is None:
                break
            direction = step
            move = np.abs(X @ step).max()
            if move < _SETTLED:
                return current
            if step @ current.gradient < flat:
                # Near a maximum the steps shrink with the gain. On the way to infinity they do not.
                if move > 0.1:
                    break
                return PartialLikelihood(sets, terms, X, current.coef + step)
            longest = _LONGEST_MOVE + np.abs(X @ current.coef).max()
            better = _climb(current, step * min(1, longest / move))
            if better is None:
                break
            current = better
    size = np.abs(direction) * np.ptp(X, axis=0)
    raise UnfittableDataError(
        f"The covariates {_pick(names, size >= 0.1 * size.max())} show separation: they order the "
        "events perfectly, as when a category has no event, so a coefficient is infinite. Drop "
        "them, or merge rare categories."
    )


def _newton_step(current: PartialLikelihood) -> Floats | None:
    """Return the Newton step, or None unless the information is finite and positive definite."""
    if not np.isfinite(current.information).all():
        return None
    values, vectors = np.linalg.eigh(current.information)
    if not (values > 0).all():
        return None
    return vectors @ (current.gradient @ vectors / values)


def _climb(current: PartialLikelihood, step: Floats) -> PartialLikelihood | None:
    """Return the likelihood after `step`, halved until the value does not fall, or else None."""
    rounding = 1e-12 * abs(current.value)
    for _ in range(_MAX_HALVINGS):
        trial = PartialLikelihood(current.sets, current.terms, current.X, current.coef + step)
        if np.isfinite(trial.value) and trial.value >= current.value - rounding:
            return trial
        step = step / 2
    return None


def refuse_collinearity(null: PartialLikelihood, names: Sequence[str]) -> None:
    """Raise if the information of `null`, the likelihood at zero coefficients, is singular."""
    raw = np.sqrt((null.sets.weight * null.expected) @ null.X**2)
    raw[raw == 0] = 1
    values, vectors = np.linalg.eigh(null.information / np.outer(raw, raw))
    culprits = (np.abs(vectors[:, values < _COLLINEAR]) > 1e-3).any(axis=1)
    if culprits.any():
        where = " in each stratum" if len(null.sets.steps_of) > 1 else ""
        named = _pick(names, culprits)
        hints = (hint for start, hint in _SPLINE_HINTS.items() if named[0].startswith(start))
        raise UnfittableDataError(
            f"The covariates {named} are constant or collinear among those at risk{where}, so "
            "their coefficients are not identified. "
            + next(hints, 'Drop one of them; with OneHotEncoder, pass drop="first".')
        )


def _pick(names: Sequence[str], chosen: Array) -> list[str]:
    """Return the names at which the boolean array `chosen` is True."""
    return [names[index] for index in np.flatnonzero(chosen).tolist()]
