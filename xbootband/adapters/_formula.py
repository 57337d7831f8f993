"""A model formula, evaluated by formulaic, with all that it learns fixed at the fit."""

import ast
import math
import re
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from threading import RLock
from typing import Any

import numpy as np

from .._support._extras import import_extra
from .._support._typing import Floats, Frame
from ._codes import listed
from ._formula_arithmetic import HELPERS
from ._formula_text import FormulaText, is_python, names_in

MAX_LEVELS = 1000
_INSTEAD_OF_R = {
    "strata": "pass strata= to the estimator",
    "cluster": "pass cluster_col= to from_frame",
    "factor": "write C(column)",
    "ns": 'write cr(column, df=3, constraints="center")',
    "sqrt": "write np.sqrt(column)",
}
# pandas swaps the global warning filters as it works, which is not safe in several threads.
_PANDAS = RLock()


class Terms:
    """The columns of the model matrix, as a function of each row alone.

    `rewrite` changes the syntax tree of each Python factor before it is evaluated. `strata` are the
    columns whose main effects the baseline hazards absorb.
    """

    def __init__(
        self,
        text: FormulaText,
        sample: Frame,
        rewrite: Callable[[ast.AST], ast.AST],
        strata: Collection[Hashable] = (),
    ) -> None:
        self._text, self._available = text, list(sample.columns)
        self._sample = sample = self._with_aliases(sample)
        self._constants: dict[str, Any] = dict(HELPERS)
        self._as_written: dict[str, str] = {}
        formulaic = import_extra("formulaic")
        types = formulaic.parser.types
        with self._evaluating():
            prepared = {factor.expr: self._prepared(factor, rewrite) for factor in text.factors}
            self._as_written = {new.expr: text.as_written(old) for old, new in prepared.items()}
            self._refuse_huge_matrix({old: self._n_columns(new) for old, new in prepared.items()})
            # The baseline hazard is the intercept, so a factor always loses its first level.
            terms = [types.Term([types.Factor("1", eval_method="literal")])]
            terms += [types.Term([prepared[f.expr] for f in term.factors]) for term in text.terms]
            model = formulaic.SimpleFormula(terms, _ordering="none")
            matrix = model.get_model_matrix(sample, context=self._constants, na_action="ignore")
        self._spec = matrix.model_spec
        spans = list(self._spec.term_slices.values())[1:]
        self._columns_by_term = [
            (term, range(span.start, span.stop))
            for term, span in zip(text.terms, spans, strict=True)
            if span.stop > span.start > 0 and not self._is_absorbed(term, strata)
        ]
        self._kept = [column for _, columns in self._columns_by_term for column in columns]
        self.names = [self._name(matrix.columns[column]) for column in self._kept]
        self._fitted = self._checked(matrix, sample)

    def of_sample(self) -> Floats:
        """Return the matrix for the fitted rows, as a new array."""
        return self._fitted.copy()

    def as_written(self) -> list[tuple[str, slice, list[Hashable]]]:
        """Return each term's name, its columns in the matrix, and the data columns it reads."""
        found, size = [], 0
        for term, columns in self._columns_by_term:
            name = ":".join(self._text.as_written(factor.expr) for factor in term.factors)
            read = self._text.columns_of(term.factors, self._available)
            span = slice(size, size := size + len(columns))
            found.append((name, span, [each for each in self._available if each in read]))
        return found

    def of(self, rows: Frame) -> Floats:
        """Return the matrix for new rows."""
        self.refuse_unless_rowwise()
        return self._evaluate(self._with_aliases(rows))

    def refuse_unless_rowwise(self) -> None:
        if names := self._terms_that_read_other_rows:
            raise ValueError(
                f"In the formula {self._text.written!r}, the value of {listed(names)} in one row "
                "depends on the other rows, as a rank or a lag does, so a profile has none. "
                "Compute it as a column of X."
            )

    @cached_property
    def _terms_that_read_other_rows(self) -> list[str]:
        n_rows, fitted = len(self._fitted), self._fitted
        differs = np.zeros(len(self.names), dtype=bool)
        for rows in (np.arange(n_rows)[:: -max(2, n_rows // 200)], [0], [n_rows // 2]):
            try:
                alone = self._evaluate(self._sample.iloc[rows].reset_index(drop=True))
            except ValueError:
                return self.names
            differs |= (np.abs(alone - fitted[rows]) > 1e-9 * np.abs(fitted).max(axis=0)).any(0)
        return [name for name, flag in zip(self.names, differs, strict=True) if flag]

    def _evaluate(self, rows: Frame) -> Floats:
        with self._evaluating():
            self._refuse_unknown_levels(rows)  # formulaic would code them as the first level
            matrix = self._spec.get_model_matrix(rows, context=self._constants)
        return self._checked(matrix, None)

    def _checked(self, matrix: Any, sample: "Frame | None") -> Floats:
        with self._evaluating():
            if sample is not None:
                self._refuse_unknown_levels(sample)
            X = np.array(matrix.iloc[:, self._kept], dtype=np.float64, order="C")
        if not np.isfinite(X).all():
            row, column = np.argwhere(~np.isfinite(X))[0]
            raise ValueError(
                f"The term {self.names[column]!r} of the formula is not finite at row {row} "
                "(counting from 0). Keep the covariates within the range that its functions take, "
                "as with np.log(x + 1) for a column with zeros."
            )
        return X

    def _with_aliases(self, rows: Frame) -> Frame:
        if not self._text.aliases:
            return rows
        with _PANDAS:
            known = {alias: name for alias, name in self._text.aliases.items() if name in rows}
            return rows.assign(**{alias: rows[name] for alias, name in known.items()})

    def _is_absorbed(self, term: Any, strata: Collection[Hashable]) -> bool:
        """Tell whether a term is made of strata alone, and is there as part of an interaction."""
        is_of_strata = self._text.columns_of(term.factors, self._available) <= set(strata)
        return is_of_strata and any(set(term.factors) < set(t.factors) for t in self._text.terms)

    def _n_columns(self, factor: Any) -> int:
        """Count the columns that a factor makes, and refuse a category with too many levels."""
        if factor.eval_method.value == "literal":
            return 1
        values = self._value(factor.expr, self._sample, {})
        kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
        is_category = getattr(kind, "value", None) == "categorical"
        if is_category or getattr(getattr(values, "dtype", None), "kind", "") == "O":
            if (n_levels := len(_distinct(values))) > MAX_LEVELS:
                raise ValueError(too_many_levels(self._name(factor.expr), n_levels))
            return max(n_levels - 1, 1)
        return len(values) if isinstance(values, dict) else math.prod(np.shape(values)[1:])

    def _refuse_huge_matrix(self, n_columns: Mapping[str, int]) -> None:
        """Refuse interactions of many levels, before any of their columns is made."""
        crossed = [term.factors for term in self._text.terms if len(term.factors) > 1]
        size = sum(math.prod(n_columns[factor.expr] for factor in each) for each in crossed)
        if size > MAX_LEVELS:
            raise ValueError(
                f"its interactions would make about {size:,} columns, each with a coefficient. "
                "Merge levels, or name the categories in strata="
            )

    def _refuse_unknown_levels(self, rows: Frame) -> None:
        for expr, (_, state) in self._spec.encoder_state.items():
            if "categories" in state:
                found = _distinct(self._value(expr, rows, self._spec.transform_state))
                if unknown := [level for level in found if level not in state["categories"]]:
                    raise ValueError(
                        f"{self._name(expr)!r} has the levels {listed(state['categories'])}, and "
                        f"not {unknown[0]!r}"
                    )

    def _value(self, expr: str, rows: Frame, state: dict[str, Any]) -> Any:
        if expr in rows:
            return rows[expr]
        formulaic = import_extra("formulaic")
        layers = formulaic.utils.layered_mapping.LayeredMapping
        known = layers(layers(rows, name="data"), self._constants, formulaic.transforms.TRANSFORMS)
        return formulaic.utils.stateful_transforms.stateful_eval(expr, known, None, state, None)

    def _prepared(self, factor: Any, rewrite: Callable[[ast.AST], ast.AST]) -> Any:
        """Return the factor as it is to be evaluated: rewritten, and with its summaries fixed."""
        if not is_python(factor):
            return factor
        tree = rewrite(ast.parse(factor.expr, mode="eval"))
        expr = ast.unparse(self._with_fixed_statistics(tree))
        values = self._value(expr, self._sample, {})
        if isinstance(values, np.ndarray) and values.dtype.kind in "UO":
            # formulaic takes only a pandas column of text for a category.
            self._constants["_series_"] = import_extra("pandas").Series
            expr = f"C(_series_({expr}))"
        return type(factor)(expr, eval_method="python")

    def _with_fixed_statistics(self, node: ast.AST) -> Any:
        """Replace each summary of a column, such as its mean, by its value in the fitted rows."""
        if isinstance(node, ast.Call) and names_in(node, list(self._sample)):
            value = self._value(ast.unparse(node), self._sample, {})
            is_data = np.isscalar(value) or hasattr(value, "__array__")
            if is_data and np.shape(value)[:1] != (len(self._sample),):
                self._constants[name := f"_statistic_{len(self._constants)}_"] = value
                return ast.Name(name, ast.Load())
        if isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            return node
        for field, child in ast.iter_fields(node):
            if isinstance(child, ast.AST):
                setattr(node, field, self._with_fixed_statistics(child))
            elif isinstance(child, list):
                setattr(node, field, [self._with_fixed_statistics(each) for each in child])
        return node

    def _name(self, column: str) -> str:
        """Put the factors in a column's name as the user wrote them."""
        longest_first = sorted(self._as_written, key=len, reverse=True)
        pattern = "|".join(map(re.escape, longest_first)) or "(?!)"
        return re.sub(pattern, lambda match: self._as_written[match[0]], column)

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        try:
            with _PANDAS, np.errstate(all="ignore"):
                yield
        except Exception as error:  # the formula is the user's code, and may raise anything
            hint = next((v for k, v in _INSTEAD_OF_R.items() if f"name '{k}'" in str(error)), "")
            reason = self._text.as_written(self._name(str(error))).rstrip(".")
            raise ValueError(
                f"The formula {self._text.written!r} does not take these rows: {reason}."
                + (f" In place of R's function, {hint}." if hint else "")
            ) from error


def as_frame(columns: Mapping[Hashable, Any], levels: Mapping[Hashable, list[Any]]) -> Frame:
    """Return a pandas frame in which the columns that have `levels` are ordered categoricals.

    Those columns are given as positions among their levels.
    """
    pandas = import_extra("pandas")
    with _PANDAS:
        return pandas.DataFrame(
            {
                name: pandas.Categorical.from_codes(column, levels[name], ordered=True)
                if name in levels
                else column
                for name, column in columns.items()
            }
        )


def too_many_levels(name: Hashable, n_levels: int) -> str:
    """Return the error text for a categorical column with too many levels."""
    return (
        f"Column {name!r} has {n_levels} categories, and each would take a coefficient. Name it in "
        "strata, pass it in y as the cluster, or drop it."
    )


def _distinct(values: Any) -> list[Any]:
    series = import_extra("pandas").Series(getattr(values, "__wrapped__", values))
    return list(series.drop_duplicates())
