"""The table of a treatment and its confounders.

A user's learners get the table in its original type, with the treatment set or removed as needed.
The default learners get a numeric design matrix.
"""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import narwhals as nw
import numpy as np
from narwhals.dependencies import is_pandas_dataframe
from scipy.sparse import issparse

from .._support._errors import collect_warnings
from .._support._typing import Array, Data, Floats
from ..adapters._columns import as_numbers
from ..adapters._containers import Column, column_names, read_column, read_named
from ..adapters._covariates import Values, as_array, check_lengths, find_column, is_category
from ..adapters._groups import MAX_GROUPS, number_labels
from ..adapters._misreadings import warn_about_unknowns
from ..adapters._outcome import Outcome
from ..adapters._rows import n_rows_in, take_rows


@dataclass(frozen=True, eq=False)
class TreatmentTable:
    """The user's table `X`, with its treatment column identified. `X` is never modified.

    `names` lists all columns, and `column` is the treatment's name. `labels` lists the treatments,
    and `arm` gives each row's position in that list.
    """

    X: Data
    names: list[Hashable]
    column: Hashable
    labels: list[Any]
    arm: Array

    @classmethod
    def read(cls, X: Data, treatment: Any, n_rows: int) -> "TreatmentTable":
        """Return the table, after checking its length and the number of treatments."""
        names = None if issparse(X) else column_names(X)
        if not (is_table := names is not None):
            X = as_array(X)
        names = names if names is not None else [f"x{j}" for j in range(X.shape[1])]
        column = find_column(treatment, names, is_table, "treatment")
        check_lengths(n_rows_in(X), n_rows)
        labels, arm = number_labels(_column(X, names, column))
        if not 2 <= len(labels) <= MAX_GROUPS:
            raise ValueError(
                f"The treatment must have 2 to {MAX_GROUPS} values, and {column!r} has "
                f"{len(labels)}. Name another column, or bin a dose."
            )
        return cls(X, names, column, labels, arm)

    @property
    def confounders(self) -> list[Hashable]:
        return [name for name in self.names if name != self.column]

    def under(self, arm: int, rows: Array) -> Data:
        """Return a copy of these rows of `X`, with everyone's treatment set to that of `arm`."""
        name: Any = self.column
        X = take_rows(self.X, rows)
        # Copying the value from a row that had this treatment preserves the column's type.
        donors = take_rows(self.X, np.full(len(rows), np.argmax(self.arm == arm)))
        if is_pandas_dataframe(X):
            X = X.copy()
            X[name] = donors[name].array
        elif isinstance(X, np.ndarray) and X.dtype.names is None:
            X[:, self.names.index(name)] = donors[:, self.names.index(name)]
        elif isinstance(X, np.ndarray | dict):
            X[name] = donors[name]
        else:
            donated = nw.from_native(donors, eager_only=True)[name]
            X = nw.from_native(X, eager_only=True).with_columns(donated).to_native()
        return X

    def without_treatment(self, rows: Array) -> Data:
        """Return these rows of `X`, without the treatment column."""
        X = take_rows(self.X, rows)
        if is_pandas_dataframe(X):
            return X.drop(columns=[self.column])
        if isinstance(X, np.ndarray):
            if X.dtype.names is None:
                return np.delete(X, self.names.index(self.column), axis=1)
            return X[list(map(str, self.confounders))]
        if isinstance(X, Mapping):
            return {name: X[name] for name in self.confounders}
        return nw.from_native(X, eager_only=True).drop(str(self.column)).to_native()

    def terms(self, name: Hashable) -> Iterator[tuple[str, Floats]]:
        """Yield the name and values of each numeric term that encodes a column.

        A numeric column is one term. A categorical column has one indicator per level, except that
        with two levels it has only the indicator of the second.
        """
        column = _column(self.X, self.names, name)
        if not is_category(column, has_formula=False, is_term=True):
            yield str(name), as_numbers(column)
            return
        levels, codes = number_labels(column)
        if len(levels) > max(len(codes) / 2, 2):
            raise ValueError(
                f"Column {name!r} has {len(levels)} different values in {len(codes)} rows, as an "
                "identifier has. Drop it from X, or merge rare categories."
            )
        first_code = 1 if len(levels) == 2 else 0
        for code in range(first_code, len(levels)):
            yield f"{name}={levels[code]}", (codes == code).astype(np.float64)

    @cached_property
    def as_read(self) -> tuple[Values, dict[Hashable, list[Any]]]:
        """The columns as numbers or level codes, and the levels of the categorical columns.

        Columns that only a user's learner can read, such as those with missing values, are omitted.
        """
        sample: Values = {self.column: self.arm}
        levels: dict[Hashable, list[Any]] = {self.column: self.labels}
        for name in self.confounders:
            with suppress(ValueError, TypeError), collect_warnings():
                column = _column(self.X, self.names, name)
                if not is_category(column, has_formula=False, is_term=False):
                    sample[name] = as_numbers(column)
                elif len((found := number_labels(column))[0]) <= MAX_GROUPS:
                    levels[name], sample[name] = found
        return sample, levels

    def row_order(self, outcome: Outcome) -> Array:
        """Return each row's rank by its values, which does not depend on its place in the table."""
        sample = self.as_read[0]
        keys = [sample[name] for name in sorted(sample, key=str) if name != self.column]
        if outcome.cluster is not None:
            keys.insert(0, np.unique(outcome.cluster, return_inverse=True)[1])
        return np.argsort(np.lexsort((self.arm, *keys, outcome.status, outcome.time)))

    def design(self) -> Floats:
        """Return the default learners' design matrix, with shape (n_rows, n_terms).

        Terms are centred. Binary terms are scaled to a range of 1, others are scaled to variance 1,
        and constant terms are dropped.
        """
        columns = []
        for name in self.confounders:
            for _, values in self.terms(name):
                warn_about_unknowns(values, name)
                if span := np.ptp(values):
                    is_binary = np.isin(values, [values.min(), values.max()]).all()
                    columns.append((values - values.mean()) / (span if is_binary else values.std()))
        return np.reshape(columns, (len(columns), len(self.arm))).T


def _column(X: Data, names: list[Hashable], name: Hashable) -> Column:
    """Return the named column of a table, or of a plain array whose columns have the `names`."""
    if column_names(X) is None:
        return read_column(X[:, names.index(name)], str(name))
    return read_named(X, name)
