"""Reading covariates from a table or array, and turning them into a design matrix and strata.

`learn_covariates` records the columns, category levels and formula at the fit. The resulting
`Covariates` then encodes new rows in the same way. A term is one column of the design matrix, so a
categorical covariate can have several.
"""

import math
import warnings
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_pandas_series
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._support._errors import collect_warnings, warn
from .._support._typing import Array, Floats, Frame
from ._columns import as_numbers, parse_number
from ._containers import (
    Column,
    check_rows_match,
    column_names,
    one_column_hint,
    read_column,
    read_named,
    refuse_rows,
)
from ._formula import Terms, as_frame
from ._formula_arithmetic import with_r_arithmetic, with_real_powers
from ._formula_text import FormulaText, columns_in
from ._groups import find_labels, number_labels
from ._roles import assign_roles

Values = dict[Hashable, Array]  # by column: numbers, or positions among the levels
_MAX_LISTED = 20
_BY_POSITION = " X is an array, so its columns go by position."
_MAX_DENSE = 5 * 10**8  # the most values to make dense from a sparse X, which take 4 GB


class Effect(NamedTuple):
    """One covariate or formula term, as the user wrote it.

    `terms` selects its columns of the design matrix. `number` names the data column that it is
    computed from if that is a single numeric column, and is otherwise None.
    """

    name: str
    terms: slice
    number: Hashable | None

    @property
    def n_terms(self) -> int:
        return int(self.terms.stop - self.terms.start)


@dataclass(frozen=True, eq=False)
class Covariates:
    """The rule by which the columns of a table become a model's terms and strata.

    Unless a formula says otherwise, a categorical column has one indicator for each level but its
    first. `sample` holds the fitted rows by column. `levels` holds the labels of the categorical
    and strata columns, whose values are stored as positions among those labels. `is_table` says
    whether the fitted X had column names.
    """

    sample: Values
    levels: dict[Hashable, list[Any]]
    strata: list[Hashable]
    is_table: bool
    formula: str | None = None
    term_names: list[str] | None = None  # the names that lifelines gave the terms
    numeric_strata: tuple[Hashable, ...] = ()  # strata that a formula reads as numbers
    n_columns: int | None = None  # of a fitted array, of which a formula may use fewer
    has_terms: bool = True
    # The categories that were plain text. It is None for a model stored before format 4, whose
    # formula keeps the arithmetic that it was fitted with.
    text_columns: tuple[Hashable, ...] | None = None

    @property
    def names(self) -> list[Hashable]:
        return list(self.sample)

    @property
    def categories(self) -> list[Hashable]:
        """The names of the categorical columns that are not strata."""
        return [name for name in self.levels if name not in self.strata]

    @cached_property
    def in_terms(self) -> list[Hashable]:
        """The names of the columns that the terms are computed from."""
        if not self.has_terms:
            return []
        if self.formula is None:
            return [name for name in self.names if name not in self.strata]
        with collect_warnings():  # discard them: they were already given at the fit
            return columns_in(self.formula, self.names)[0]

    @cached_property
    def terms(self) -> Terms:
        """The evaluator of the formula, with its transformations fixed at the fitted rows."""
        text, frame = FormulaText(self.formula), self._frame(self.sample)
        if self.text_columns is None:
            return Terms(text, frame, with_real_powers)
        names = {str(name) for name in self.text_columns}
        names |= {alias for alias, name in text.aliases.items() if name in names}
        return Terms(text, frame, partial(with_r_arithmetic, text_columns=names), self.strata)

    @cached_property
    def effects(self) -> list[Effect]:
        """The covariates as the user wrote them, each with its columns of the design matrix."""
        if self.formula is not None and self.has_terms:
            found = self.terms.as_written()
        else:
            found, size = [], 0
            for name in self.in_terms:
                n_terms = len(self.levels[name]) - 1 if name in self.levels else 1
                found.append((str(name), slice(size, size + n_terms), [name]))
                size += n_terms
        effects = []
        for name, terms, columns in found:
            is_one_number = len(columns) == 1 and columns[0] not in self.levels
            effects.append(Effect(name, terms, columns[0] if is_one_number else None))
        return effects

    def design(self, values: Values) -> tuple[Floats, list[str]]:
        """Return the design matrix, of shape (rows, terms), and the names of the terms."""
        if not self.has_terms:
            return np.empty((n_rows_of(values), 0)), []
        if self.formula is not None:
            terms_of = self.terms
            X = terms_of.of_sample() if values is self.sample else terms_of.of(self._frame(values))
            return X, self.term_names or terms_of.names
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

    def with_formula(self, formula: str) -> "Covariates":
        """Return a copy whose terms come from another formula in the same columns."""
        return replace(self, formula=formula, has_terms=formula.strip() != "1")

    def stratum(self, values: Values) -> Array:
        """Return each row's position in `strata_labels`, refusing strata that were not fitted."""
        keys, known = self._strata_keys(values), self._known_keys
        if (unseen := ~np.isin(keys, known)).any():
            [label] = self._labels_of(keys[unseen][:1])
            raise ValueError(
                f"No fitted row is in the stratum {label!r} of {self.strata}, so it has no "
                f"baseline hazard. The strata are {_listed(self.strata_labels)}."
            )
        return known.searchsorted(keys)

    @cached_property
    def _known_keys(self) -> Array:
        """The sorted keys of the strata that occur in the fitted rows."""
        return np.unique(self._strata_keys(self.sample))

    @cached_property
    def strata_labels(self) -> list[Any]:
        """The label of each stratum, which is a tuple if several columns define the strata."""
        return self._labels_of(self._known_keys) if self.strata else [None]

    def read(self, X: Any, owner: str) -> Values:
        """Return new rows encoded like `sample`. `owner` names the estimator in messages."""
        return self._coded(self._columns(X, owner, self.names))

    def risk_terms(self, X: Any, owner: str) -> Floats:
        """Return the design matrix of new rows, whose strata need not have been fitted.

        A risk score does not involve the baseline hazard, so it does not depend on the stratum.
        """
        columns = self._columns(X, owner, self.in_terms or self.names)
        if not self.in_terms:
            return np.zeros((len(columns[self.names[0]]), 0))
        return self.design(self._coded(columns))[0]

    def own_strata(self, X: Any, owner: str) -> Array | None:
        """Number the strata among new rows, fitted or not. Return None if there are no strata."""
        if not self.strata:
            return None
        codes = [number_labels(each)[1] for each in self._columns(X, owner, self.strata).values()]
        return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()

    def _columns(self, X: Any, owner: str, wanted: list[Hashable]) -> dict[Hashable, Column]:
        """Return the `wanted` columns of new rows.

        They are matched by name if both X and the fitted data have names, or if X has all the
        wanted names. Otherwise they are matched by position.
        """
        X = _as_rows(X)
        given = None if issparse(X) else column_names(X)
        if given is not None and (self.is_table or set(wanted) <= set(given)):
            return read_columns(X, wanted)
        positions = list(range(self.n_columns or len(self.names)))
        by_position = given is not None and set(given) == set(positions)
        columns = list(read_columns(X, positions if by_position else None).values())
        names: list[Hashable] = self.names if self.is_table else [f"x{j}" for j in positions]
        if len(columns) != len(names):
            raise ValueError(
                f"X has {len(columns)} features, but {owner} is expecting {len(names)} features "
                f"as input: {_listed(names)}."
            )
        if given is not None and not by_position:
            warn(
                f"X has feature names, but {owner} was fitted without, so {_listed(given)} were "
                "read in that order. Fit on a table to match by name, or pass an array."
            )
        elif self.is_table and isinstance(self.names[0], str):
            message = f"X does not have valid feature names, but {owner} was fitted with"
            warnings.warn(f"{message} feature names", UserWarning, stacklevel=5)
        return {name: columns[names.index(name)] for name in wanted}

    def _coded(self, columns: Mapping[Hashable, Column]) -> Values:
        """Return the columns as numbers, or as positions among the fitted levels."""
        return {
            name: self._codes(name, column) if name in self.levels else as_numbers(column)
            for name, column in columns.items()
        }

    def _codes(self, name: Hashable, column: Column) -> Array:
        """Return each row's position among the fitted levels, refusing an unknown label."""
        labels, codes = number_labels(column)
        positions = find_labels(self.levels[name], labels)
        if None in positions:
            raise ValueError(
                f"Column {column.name!r} holds {labels[positions.index(None)]!r}, which no fitted "
                f"row has. Use one of {_listed(self.levels[name])}."
            )
        return np.array(positions, dtype=np.intp)[codes]

    @property
    def _strata_shape(self) -> list[int]:
        return [len(self.levels[name]) for name in self.strata]

    def _strata_keys(self, values: Values) -> Array:
        """Return one integer per row that identifies its combination of strata levels."""
        if not self.strata:
            return np.zeros(n_rows_of(values), dtype=np.intp)
        return np.ravel_multi_index([values[name] for name in self.strata], self._strata_shape)

    def _labels_of(self, keys: Array) -> list[Any]:
        """Return the stratum label for each of these keys."""
        codes = zip(self.strata, np.unravel_index(keys, self._strata_shape), strict=True)
        parts = [[self.levels[name][code] for code in column] for name, column in codes]
        return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))

    def _frame(self, values: Values) -> Frame:
        """Return the rows as a pandas frame for the formula, with the dtypes of the fit.

        The dtypes matter because the meaning of `&` and the labels of the terms depend on them.
        """
        columns, levels = {}, dict(self.levels)
        for name in self.in_terms or self.names:
            column, fitted = values[name], self.sample[name]
            if name in self.numeric_strata:
                column = np.array(levels.pop(name))[column.astype(np.intp)]
            elif fitted.dtype == bool:
                remedy = "The fitted column held True and False."
                refuse_rows(~np.isin(column, (0, 1)), str(name), "is not 0 or 1", remedy)
                column = column.astype(bool)
            elif fitted.dtype.kind == "i" and np.array_equal(column, column.astype(np.int64)):
                column = column.astype(np.int64)
            columns[name] = column
        return as_frame(columns, levels)


def learn_covariates(
    X: Any, strata: Any, formula: str | None = None, kept: Array | None = None
) -> Covariates:
    """Read the covariates of the fitted rows, and record how to encode new rows.

    `strata` names one or more columns, or is None. `kept` is a boolean mask of the rows to use, and
    X must have the same length as it.
    """
    names = None if issparse(X) else column_names(X)  # one sparse format is a dict
    is_table = names is not None
    columns = {} if is_table else read_columns(X)
    names = list(columns) if names is None else names
    strata, n_columns = _strata_names(strata, names, is_table), len(names)
    untransformed: Collection[Hashable] = names
    if formula is not None:
        used, untransformed = columns_in(formula, names)
        names = [name for name in names if name in used or name in strata]
    if not names:
        raise ValueError("X has no columns. Without covariates or strata, use SurvivalBand.")
    columns = read_columns(X, names) if is_table else {name: columns[name] for name in names}
    if kept is not None:
        check_lengths(len(columns[names[0]]), len(kept))
        if not kept.all():
            columns = {name: replace(c, values=c.values[kept]) for name, c in columns.items()}

    sample, levels = {}, {}
    for name, column in columns.items():
        if name in strata or is_category(column, formula is not None, name in untransformed):
            levels[name], sample[name] = number_labels(column)
        elif column.values.dtype == bool:  # as a treatment, its labels are True and False
            sample[name] = column.values.copy()
        elif formula is not None and column.values.dtype.kind in "iu":
            sample[name] = column.values.astype(np.int64)
        else:
            sample[name] = as_numbers(column).copy()
    numeric = [
        n for n in strata if columns[n].levels is None and columns[n].values.dtype.kind in "biuf"
    ]
    covariates = Covariates(
        sample,
        levels,
        strata,
        is_table,
        formula,
        term_names=None,
        numeric_strata=tuple(numeric),
        n_columns=None if is_table else n_columns,
        text_columns=tuple(n for n in levels if columns[n].levels is None and n not in numeric),
    )
    if formula is not None:
        flags = [name for name, column in columns.items() if column.values.dtype == bool]
        FormulaText(formula).refuse_what_r_reads_otherwise(flags)
        covariates.terms.refuse_unless_rowwise()
    return covariates


def check_lengths(n_in_x: int, n_in_y: int) -> None:
    """Raise unless X and y have the same number of rows."""
    if n_in_x != n_in_y:
        raise ValueError(
            f"X has {n_in_x} rows but y has {n_in_y} rows. Pass one row of X for each."
        )


def read_columns(X: Any, names: Sequence[Hashable] | None = None) -> dict[Hashable, Column]:
    """Return the named columns of a table (by default all), or an array's as x0, x1 and so on."""
    if not issparse(X) and (every := column_names(X)) is not None:
        columns = {name: read_named(X, name) for name in names or every}
        check_rows_match(columns.values())
        return columns
    array = as_array(X)
    return {f"x{j}": read_column(array[:, j], f"x{j}") for j in range(array.shape[1])}


def as_array(X: Any) -> Array:
    """Return X as a dense 2-d array, refusing a sparse matrix that would be too large."""
    if X is None:
        raise ValueError("X is None. Pass a table or array with one column per covariate.")
    if issparse(X):
        if math.prod(X.shape) > _MAX_DENSE:
            raise ValueError(
                f"X is sparse, of shape {X.shape}, and the fit needs it dense, which would take "
                "over 4 GB. Merge rare categories, or name that column in strata."
            )
        X = X.toarray()
    if isinstance(X, list | tuple):
        X = np.array(X, dtype=object)  # so that a column of text leaves the numbers alone
    # check_array gives scikit-learn's familiar errors, but it swaps the global warning filters,
    # so it is skipped for arrays that need no check.
    is_plain = isinstance(X, np.ndarray) and not isinstance(X, np.matrix) and X.dtype.kind != "c"
    if is_plain and X.ndim == 2 and X.size:
        return X
    return check_array(X, dtype=None, ensure_all_finite=False, input_name="X")


def rows_with_weight(y: Any, sample_weight: Any) -> Array:
    """Flag the rows of positive weight, which are those that `read_outcome` keeps."""
    if sample_weight is None:
        return as_numbers(assign_roles(y)["weight"]) > 0
    return as_numbers(read_column(sample_weight, "sample_weight")) > 0


def n_rows_of(values: Values) -> int:
    return len(next(iter(values.values())))


def _as_rows(X: Any) -> Any:
    """Turn a pandas series or a dict into a dict of columns, repeating scalars for every row.

    This lets the user give one covariate profile as a row of a frame, or as a dict of scalars. Any
    other input is returned unchanged.
    """
    if is_pandas_series(X):
        X = X.to_dict()
    if issparse(X) or not isinstance(X, Mapping):
        return X
    n_rows = max((len(value) for value in X.values() if np.ndim(value)), default=1)
    return {name: value if np.ndim(value) else [value] * n_rows for name, value in X.items()}


def is_category(column: Column, has_formula: bool, is_term: bool) -> bool:
    """Tell whether a column is categorical, and warn if it is text that mostly spells numbers.

    With a formula all text is categorical, as in R and lifelines. Without one, text is numeric if
    every value spells a number. `is_term` says that the column enters the model untransformed, and
    the warning is given only then.
    """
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
    remedy = "Convert it to numbers for one slope, or to a categorical for a term per level."
    has_levels = bool(words) or has_formula
    if is_term and 2 * len(words) < len(distinct):
        but = f" except for {_listed(words)}" if words else ""
        reading = f"a category with {len(distinct)} levels" if has_levels else "such"
        warn(
            f"Column {column.name!r} is text that spells numbers{but}, and was read as "
            f"{reading}. {remedy}"
        )
    return has_levels


def _strata_names(strata: Any, names: list[Hashable], is_table: bool) -> list[Hashable]:
    """Return the names of the columns that the `strata` argument selects."""
    if strata is None:
        return []
    wanted = [strata] if isinstance(strata, str) or not np.iterable(strata) else list(strata)
    found = [find_column(each, names, is_table, "strata") for each in wanted]
    if len(set(found)) < len(found):
        raise ValueError(f"strata must name columns of X, each once; got {_listed(wanted)}.")
    return found


def find_column(wanted: Any, names: list[Hashable], is_table: bool, role: str) -> Hashable:
    """Return the name of the column that `wanted` selects, which in an array may be a position.

    `role` is the name of the argument, for the error message.
    """
    if not is_table and isinstance(wanted, int | np.integer) and 0 <= wanted < len(names):
        return names[wanted]
    if not isinstance(wanted, Hashable) or wanted not in names:
        raise ValueError(
            f"{role} must name a column of X, one of {_listed(names)}; got {wanted!r}."
            + (f" {one_column_hint(names)}".rstrip() if is_table else _BY_POSITION)
        )
    return names[names.index(wanted)]


def _listed(items: Sequence[Any]) -> str:
    more = f" and {len(items) - _MAX_LISTED} more" if len(items) > _MAX_LISTED else ""
    return f"{list(items[:_MAX_LISTED])}{more}"
