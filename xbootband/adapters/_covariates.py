"""Covariates out of any table or array: numbers, categories and strata."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_series
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._support._errors import warn
from .._support._extras import import_extra
from .._support._typing import Array, Floats
from ._columns import as_numbers, parse_number
from ._containers import Column, check_rows_match, column_names, read_column, read_named
from ._groups import find_label, number_labels
from ._roles import assign_roles

Values = dict[Hashable, Array]  # by column: numbers, or positions among the levels
_MAX_LISTED = 20


@dataclass(frozen=True, eq=False)
class Covariates:
    """How the columns of a table become a model's terms and strata.

    A category has a term for each level but its first. A formula, from lifelines, overrides that.
    """

    sample: Values
    levels: dict[Hashable, list[Any]]
    strata: list[Hashable]
    is_table: bool
    formula: str | None = None
    term_names: list[str] | None = None  # lifelines' own

    @property
    def names(self) -> list[Hashable]:
        return list(self.sample)

    @property
    def categories(self) -> list[Hashable]:
        return [name for name in self.levels if name not in self.strata]

    def design(self, values: Values) -> tuple[Floats, list[str]]:
        """One column a term, and the terms' names."""
        if self.formula is not None:
            return self._by_formula(values)
        terms: list[tuple[str, Array]] = []
        for name, column in values.items():
            if name in self.categories:
                others = enumerate(self.levels[name][1:], start=1)
                terms += [(f"{name}={level}", column == code) for code, level in others]
            elif name not in self.strata:
                terms.append((str(name), column))
        X = np.empty((n_rows_of(values), len(terms)))
        for position, (_, column) in enumerate(terms):
            X[:, position] = column
        return X, [name for name, _ in terms]

    def stratum(self, values: Values) -> Array:
        """Each row's position in `strata_labels`."""
        keys, known = self.strata_keys(values), self._known_keys
        if (unseen := ~np.isin(keys, known)).any():
            [label] = self._labels_of(keys[unseen][:1])
            raise ValueError(
                f"No fitted row is in the stratum {label!r} of {self.strata}, so it has no "
                f"baseline hazard. The strata are {_listed(self.strata_labels)}."
            )
        return known.searchsorted(keys)

    @cached_property
    def _known_keys(self) -> Array:
        return np.unique(self.strata_keys(self.sample))

    @cached_property
    def strata_labels(self) -> list[Any]:
        """A label for each stratum; a tuple where several columns make them."""
        return self._labels_of(self._known_keys) if self.strata else [None]

    def read(self, X: Any, owner: str) -> Values:
        """New rows. A table's columns are matched by name, and an array's by position."""
        X = _as_rows(X)
        if self.is_table and column_names(X) is not None:
            columns = [read_named(X, name) for name in self.names]
            check_rows_match(columns)
        else:
            columns = list(read_columns(X).values())
            if len(columns) != len(self.names):
                raise ValueError(
                    f"X has {len(columns)} features, but {owner} is expecting {len(self.names)} "
                    f"features as input: {_listed(self.names)}."
                )
            if self.is_table and isinstance(self.names[0], str):
                message = f"X does not have valid feature names, but {owner} was fitted with"
                warnings.warn(f"{message} feature names", UserWarning, stacklevel=4)
        return {
            name: self._codes(name, column) if name in self.levels else as_numbers(column)
            for name, column in zip(self.names, columns, strict=True)
        }

    def _codes(self, name: Hashable, column: Column) -> Array:
        labels, codes = number_labels(column)
        positions = [find_label(self.levels[name], label) for label in labels]
        if None in positions:
            raise ValueError(
                f"Column {column.name!r} holds {labels[positions.index(None)]!r}, which no fitted "
                f"row has. Use one of {_listed(self.levels[name])}."
            )
        return np.array(positions, dtype=np.intp)[codes]

    @property
    def _strata_shape(self) -> list[int]:
        return [len(self.levels[name]) for name in self.strata]

    def strata_keys(self, values: Values) -> Array:
        """A number for each combination of the strata's levels, fitted or not."""
        if not self.strata:
            return np.zeros(n_rows_of(values), dtype=np.intp)
        return np.ravel_multi_index([values[name] for name in self.strata], self._strata_shape)

    def _labels_of(self, keys: Array) -> list[Any]:
        codes = zip(self.strata, np.unravel_index(keys, self._strata_shape), strict=True)
        parts = [[self.levels[name][code] for code in column] for name, column in codes]
        return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))

    def _by_formula(self, values: Values) -> tuple[Floats, list[str]]:
        import_extra("lifelines")  # which brings formulaic
        pandas, formulaic = import_extra("pandas"), import_extra("formulaic")

        def frame(columns: Values) -> Any:
            as_category = pandas.Categorical.from_codes
            return pandas.DataFrame(
                {
                    name: as_category(column, self.levels[name]) if name in self.levels else column
                    for name, column in columns.items()
                }
            )

        # Splines and centring take their constants from the fitted rows.
        matrix = formulaic.Formula(self.formula).get_model_matrix(frame(self.sample))
        if values is not self.sample:
            with warnings.catch_warnings():
                warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
                try:
                    matrix = matrix.model_spec.get_model_matrix(frame(values), na_action="ignore")
                except (Warning, formulaic.errors.FormulaicError) as error:
                    raise ValueError(
                        f"The formula {self.formula!r} does not take these rows: {error}"
                    ) from error
        names = [name for name in matrix.columns if name != "Intercept"]
        X = matrix[names].to_numpy(dtype=np.float64, copy=True)
        if len(X) != n_rows_of(values) or not np.isfinite(X).all():
            raise ValueError(
                f"The formula {self.formula!r} is not finite for every row. Keep the covariates "
                "within the range that its functions take."
            )
        return X, self.term_names or names


def learn_covariates(columns: Mapping[Hashable, Column], strata: Any, is_table: bool) -> Covariates:
    strata = _strata_names(strata, list(columns), is_table)
    sample, levels = {}, {}
    for name, column in columns.items():
        if name in strata or _is_category(column):
            levels[name], sample[name] = number_labels(column)
        else:
            is_flag = column.values.dtype == bool  # as a treatment, its labels are True and False
            sample[name] = (column.values if is_flag else as_numbers(column)).copy()
    return Covariates(sample, levels, strata, is_table)


def read_columns(X: Any) -> dict[Hashable, Column]:
    """Every column of a table by its name, or of a two-dimensional array as x0, x1 and so on."""
    names = None if issparse(X) else column_names(X)  # one sparse format is a dict
    if names is not None:
        if not names:
            raise ValueError("X has no columns. Without covariates or strata, use SurvivalBand.")
        columns = {name: read_named(X, name) for name in names}
        check_rows_match(columns.values())
        return columns
    if X is None:
        raise ValueError("X is None. Pass a table or array with one column a covariate.")
    # As objects, so that one column of text does not turn the numbers into text.
    dtype = object if isinstance(X, list | tuple) else None
    array = check_array(X, dtype=dtype, ensure_all_finite=False, input_name="X")
    if np.ma.isMaskedArray(X):
        array = np.ma.array(array, mask=X.mask)
    return {f"x{j}": read_column(array[:, j], f"x{j}") for j in range(array.shape[1])}


def keep_rows(columns: Mapping[Hashable, Column], rows: Array) -> dict[Hashable, Column]:
    return {name: replace(c, values=c.values[rows], index=None) for name, c in columns.items()}


def rows_with_weight(y: Any, sample_weight: Any) -> Array:
    """Which rows `read_outcome` keeps, where some have a weight of zero."""
    if sample_weight is None:
        return as_numbers(assign_roles(y)["weight"]) > 0
    return as_numbers(read_column(sample_weight, "sample_weight")) > 0


def n_rows_of(values: Values) -> int:
    return len(next(iter(values.values())))


def _as_rows(X: Any) -> Any:
    """One profile may be a row of a pandas frame, or a dict; its scalars serve every row."""
    if is_pandas_series(X):
        X = X.to_dict()
    if not isinstance(X, Mapping):
        return X
    n_rows = max((len(value) for value in X.values() if np.ndim(value)), default=1)
    return {name: value if np.ndim(value) else [value] * n_rows for name, value in X.items()}


def _is_category(column: Column) -> bool:
    if column.levels is not None:
        return True
    if column.values.dtype.kind not in "OU":
        return False
    items = column.values.tolist()
    if not any(isinstance(item, str) for item in items):
        for item in items:
            if not isinstance(item, Hashable):
                float(item)  # raises the TypeError that scikit-learn's users expect
        return False
    distinct = set(items)
    words = sorted(str(item) for item in distinct if np.isnan(parse_number(item)))
    remedy = "Convert it to numbers for one slope, or to a categorical for a term a level."
    if not words:
        warn(f"Column {column.name!r} is text that spells numbers, and was read as such. {remedy}")
    elif 2 * len(words) < len(distinct):
        warn(
            f"Column {column.name!r} spells numbers except for {_listed(words)}, so it was read "
            f"as a category with {len(distinct)} levels. {remedy}"
        )
    return bool(words)


def _strata_names(strata: Any, names: list[Hashable], is_table: bool) -> list[Hashable]:
    if strata is None:
        return []
    wanted = [strata] if isinstance(strata, str) or not np.iterable(strata) else list(strata)
    found = [find_column(each, names, is_table, "strata") for each in wanted]
    if len(set(found)) < len(found):
        raise ValueError(f"strata must name columns of X, each once; got {_listed(wanted)}.")
    return found


def find_column(wanted: Any, names: list[Hashable], is_table: bool, role: str) -> Hashable:
    """A column's name. In an array, its position serves too."""
    if not is_table and isinstance(wanted, int | np.integer) and 0 <= wanted < len(names):
        return names[wanted]
    if not isinstance(wanted, Hashable) or wanted not in names:
        raise ValueError(
            f"{role} must name a column of X, one of {_listed(names)}; got {wanted!r}."
            + ("" if is_table else " X is an array, so its columns go by position.")
        )
    return names[names.index(wanted)]


def _listed(items: Sequence[Any]) -> str:
    more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
    return f"{list(items[:_MAX_LISTED])}{more}"
