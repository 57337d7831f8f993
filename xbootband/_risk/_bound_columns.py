"""Detection of covariate columns that were derived from the treatment.

Standardised curves set the treatment to another value, and leave the other columns as observed.
That is wrong for a column that is bound to the treatment: a product with it, a power or monotone
function of it, or another dummy of the same factor. In this module `arm` is the treatment, of shape
(n_rows,), and `Z` holds the candidate columns, of shape (n_rows, n_columns).
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import hypergeom

from .._support._errors import warn
from .._support._typing import Array, Floats
from ..adapters._covariates import Values

_FEW_VALUES = 10
_MAX_ROWS = 20_000
_BY_CHANCE = 1e-3  # the probability that any column of a model is flagged by chance
_EXACT = 1e-4  # the share of a column's variance that rounding may leave unexplained


def warn_about_bound_columns(
    sample: Values,
    categories: Mapping[Hashable, Sequence[Any]],
    candidates: Sequence[Hashable],
    treatment: Hashable,
    remedy: str,
) -> bool:
    """Warn if any `candidates` were derived from the treatment, and return whether any were.

    `sample` maps names to numeric columns. For a name in `categories`, the column holds positions
    among its levels. `remedy` is the advice that ends the warning.
    """
    step = 1 + len(sample[treatment]) // _MAX_ROWS
    sample = {name: column[::step] for name, column in sample.items()}
    arm = sample[treatment].astype(np.float64)
    owners: list[Hashable] = []
    columns: list[Array] = []
    for name in candidates:
        if name != treatment:
            levels = range(len(categories.get(name, ())))
            encoded = [sample[name] == level for level in levels] or [sample[name]]
            owners += [name] * len(encoded)
            columns += encoded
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
    """Return which columns are constant within treatment arms, beyond what chance explains.

    A column is flagged if it is constant in all arms but one, or if it is constant in some arm and
    a copy of another column in the arms where it varies. Columns that are monotone in the treatment
    are flagged too.
    """
    values, position = np.unique(arm, return_inverse=True)
    chance, is_fixed = np.ones(Z.shape[1]), np.zeros((len(values), Z.shape[1]), dtype=bool)
    for value, fixed in zip(values, is_fixed, strict=True):
        in_arm = Z[arm == value]
        fixed[:] = (in_arm == in_arm[0]).all(axis=0)
        n_alike = (in_arm[0, fixed] == Z[:, fixed]).sum(axis=0)
        chance[fixed] *= hypergeom.pmf(len(in_arm), len(Z), n_alike, len(in_arm))
    found = chance * chance.size * len(values) < _BY_CHANCE
    for j in np.flatnonzero(found & ((~is_fixed).sum(axis=0) > 1)):
        free = Z[~is_fixed[position, j]]
        found[j] = (free == free[:, [j]]).all(axis=0).sum() > 1
    return found | _is_monotone(arm, Z)


def _is_monotone(arm: Floats, Z: Floats) -> Array:
    """Return which columns are monotone in the treatment, as its logarithm or a binning is."""
    found = np.zeros(Z.shape[1], dtype=bool)
    for j, column in enumerate(Z.T):
        # A column that is mostly one value can be in order by chance.
        n_others = min(len(x) - np.unique(x, return_counts=True)[1].max() for x in (arm, column))
        is_coarse = max(len(np.unique(x)) for x in (arm, column)) <= _FEW_VALUES
        if n_others >= _FEW_VALUES and not is_coarse:
            found[j] = any((np.diff(z[np.lexsort((z, arm))]) >= 0).all() for z in (column, -column))
    return found


def _is_product_or_power(arm: Floats, Z: Floats) -> Array:
    """Return which columns are a power of the treatment a, or its product with another column.

    A column is flagged if it equals a cubic in a, plus multiples of x and ``a x`` for some column
    x. Being a linear function of x alone, beside the cubic, does not count.
    """
    if len(arm) < 2 * _FEW_VALUES:
        return np.zeros(Z.shape[1], dtype=bool)
    a, Z = (arm - arm.mean()) / (arm.std() or 1), Z - Z.mean(axis=0)
    powers = np.vander(a, min(4, len(np.unique(a))))
    # Remove the cubic from each column x, and from its product a x.
    residual, product = (x - powers @ np.linalg.lstsq(powers, x)[0] for x in (Z, Z * a[:, None]))
    size, total = (residual**2).sum(axis=0), (Z**2).sum(axis=0)
    unit = residual / np.sqrt(np.maximum(size, 1e-300))
    product -= unit * (unit * product).sum(axis=0)
    product /= np.sqrt(np.maximum((product**2).sum(axis=0), 1e-20 * total + 1e-300))
    # Entry [z, x] is the share of z's variance left unexplained by x, and then by x and a x.
    left_by_x = 1 - (unit.T @ unit) ** 2
    left_by_both = left_by_x - (unit.T @ product) ** 2
    is_product = (left_by_both < _EXACT) & (left_by_x > 10 * _EXACT)
    is_power = size < _EXACT * total
    return (is_power | is_product.any(axis=1)) & (total > 0)


def _is_sibling(treatment: Hashable, arm: Floats, name: Hashable, column: Floats) -> bool:
    """Return whether the column and the treatment look like two dummies of one factor.

    Dummies of rare levels can exclude each other by chance, so their names must also agree up to
    the last underscore.
    """
    stems = {str(each).rpartition("_")[0] for each in (treatment, name)}
    are_flags = np.isin(arm, (0, 1)).all() and np.isin(column, (0, 1)).all()
    return bool(len(stems) == 1 and all(stems) and are_flags and not (arm * column).any())
