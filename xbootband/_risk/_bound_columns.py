"""Columns that cannot stay as they were observed while a treatment is set to another value."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import hypergeom

from .._support._errors import warn
from .._support._typing import Array, Floats
from ..adapters._covariates import Values

_FEW_VALUES = 10
_MAX_ROWS = 20_000
_BY_CHANCE = 1e-3  # that any column of a model is flagged
_EXACT = 1e-4  # of a column's variance, which rounding may leave unexplained


def warn_about_bound_columns(
    sample: Values,
    categories: Mapping[Hashable, Sequence[Any]],
    candidates: Sequence[Hashable],
    treatment: Hashable,
    remedy: str,
) -> bool:
    """Warn of the `candidates` that were made from the treatment, and return whether there are any.

    `sample` holds numbers, and for each of the `categories` the positions among its levels.
    """
    step = 1 + len(sample[treatment]) // _MAX_ROWS
    sample = {name: column[::step] for name, column in sample.items()}
    arm = sample[treatment].astype(np.float64)
    owners: list[Hashable] = []
    columns: list[Array] = []
    for name in candidates:
        if name != treatment:
            levels = range(len(categories.get(name, ())))
            own = [sample[name] == level for level in levels] or [sample[name]]
            owners, columns = owners + [name] * len(own), columns + own
    if not columns:
        return False
    Z = np.column_stack(columns).astype(np.float64)
    has_few = treatment in categories or len(np.unique(arm)) <= _FEW_VALUES
    is_bound = _is_fixed_in_an_arm(arm, Z) if has_few else _is_monotone(arm, Z)
    if treatment not in categories or len(categories[treatment]) == 2:
        is_bound |= _is_product_or_power(arm, Z)
    is_bound |= [_is_sibling(treatment, arm, *each) for each in zip(owners, Z.T, strict=True)]
    if names := list(dict.fromkeys(o for o, flag in zip(owners, is_bound, strict=True) if flag)):
        warn(
            f"The columns {names} are bound to {treatment!r}, as a product, a power or another "
            f"dummy of one factor is. They were left as observed while {treatment!r} was changed, "
            "so the curves are of subjects who cannot exist. Keep the treatment in one column, and "
            f"{remedy}."
        )
    return bool(names)


def _is_fixed_in_an_arm(arm: Floats, Z: Floats) -> Array:
    """Whether a column has one value, against all odds, in all arms but one. Or in any arm, while
    in the others it is a copy of another column."""
    values, position = np.unique(arm, return_inverse=True)
    chance, is_fixed = np.ones(Z.shape[1]), np.zeros((len(values), Z.shape[1]), dtype=bool)
    for value, fixed in zip(values, is_fixed, strict=True):
        own = Z[arm == value]
        fixed[:] = (own == own[0]).all(axis=0)
        n_alike = (own[0, fixed] == Z[:, fixed]).sum(axis=0)
        chance[fixed] *= hypergeom.pmf(len(own), len(Z), n_alike, len(own))
    found = chance * chance.size * len(values) < _BY_CHANCE
    for j in np.flatnonzero(found & ((~is_fixed).sum(axis=0) > 1)):
        free = Z[~is_fixed[position, j]]
        found[j] = (free == free[:, [j]]).all(axis=0).sum() > 1
    return found | _is_monotone(arm, Z)


def _is_monotone(arm: Floats, Z: Floats) -> Array:
    """Whether one of the two never falls, or never rises, with the other, as a log or a cut."""
    found = np.zeros(Z.shape[1], dtype=bool)
    for j, column in enumerate(Z.T):
        # A column that is mostly one value can be in order by chance.
        n_others = min(len(x) - np.unique(x, return_counts=True)[1].max() for x in (arm, column))
        is_coarse = max(len(np.unique(x)) for x in (arm, column)) <= _FEW_VALUES
        if n_others >= _FEW_VALUES and not is_coarse:
            found[j] = any((np.diff(z[np.lexsort((z, arm))]) >= 0).all() for z in (column, -column))
    return found


def _is_product_or_power(arm: Floats, Z: Floats) -> Array:
    """Whether z is a cubic in the treatment a, plus multiples of x and a x for another column x."""
    if len(arm) < 2 * _FEW_VALUES:
        return np.zeros(Z.shape[1], dtype=bool)
    a, Z = (arm - arm.mean()) / (arm.std() or 1), Z - Z.mean(axis=0)
    powers = np.vander(a, min(4, len(np.unique(a))))
    own, product = (x - powers @ np.linalg.lstsq(powers, x)[0] for x in (Z, Z * a[:, None]))
    size, total = (own**2).sum(axis=0), (Z**2).sum(axis=0)
    unit = own / np.sqrt(np.maximum(size, 1e-300))
    product -= unit * (unit * product).sum(axis=0)
    product /= np.sqrt(np.maximum((product**2).sum(axis=0), 1e-20 * total + 1e-300))
    left_by_x = 1 - (unit.T @ unit) ** 2
    left_by_both = left_by_x - (unit.T @ product) ** 2
    is_product = (left_by_both < _EXACT) & (left_by_x > 10 * _EXACT)
    return ((size < _EXACT * total) | is_product.any(axis=1)) & (total > 0)


def _is_sibling(treatment: Hashable, arm: Floats, name: Hashable, column: Floats) -> bool:
    """Dummies of rare levels exclude each other by chance too, so their names have to tell."""
    stems = {str(each).rpartition("_")[0] for each in (treatment, name)}
    are_flags = np.isin(arm, (0, 1)).all() and np.isin(column, (0, 1)).all()
    return bool(len(stems) == 1 and all(stems) and are_flags and not (arm * column).any())
