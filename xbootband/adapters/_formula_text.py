"""The text of a model formula: its terms, the columns that it reads, and its likely mistakes.

formulaic parses the text. It cannot take every column name, so each name between backticks is first
replaced by an alias. So are `Intercept`, which formulaic keeps for itself, and names that Python
would respell, such as one with a micro sign.
"""

import ast
import builtins
import keyword
import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from .._support._errors import warn
from .._support._extras import import_extra
from ._codes import listed
from ._containers import one_column_hint

_EXAMPLE = 'such as "arm * np.log(marker) + bs(age, df=3)"'
# A string, a name between backticks, or a plain name, which in a formula may hold dots.
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`|(?<![\w.])([^\W\d]\w*)""")
_ALIAS = re.compile(r"_column\d+_")
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


class FormulaText:
    """A parsed formula. Its factors' expressions use the `aliases`, which map to column names."""

    def __init__(self, formula: object) -> None:
        if not isinstance(formula, str):
            raise ValueError(f"formula must be text, {_EXAMPLE}; got {formula!r}.")
        self.written, self.aliases = formula, dict[str, str]()
        self._aliased = _TOKEN.sub(self._alias, formula)
        self.terms = [term for term in self._parse() if term != "1"]

    @cached_property
    def factors(self) -> list[Any]:
        """The distinct factors of all the terms."""
        return list({f.expr: f for term in self.terms for f in term.factors}.values())

    def as_written(self, expr: str) -> str:
        """Return a factor's expression with the user's own column names."""
        if expr in self.aliases:
            return self.aliases[expr]

        def quoted(match: re.Match[str]) -> str:
            name = self.aliases.get(match[0], match[0])
            return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"

        return _ALIAS.sub(quoted, expr)

    def columns_of(self, factors: Sequence[Any], available: Sequence[Hashable]) -> set[str]:
        """Return the names of the columns that these factors read."""
        named = {factor.expr for factor in factors if factor.eval_method.value == "lookup"}
        for factor in filter(is_python, factors):
            named |= names_in(ast.parse(factor.expr, mode="eval"), available)
        return {self.aliases.get(name, name) for name in named}

    def refuse_what_r_reads_otherwise(self, flags: Collection[Hashable]) -> None:
        """Refuse operators that Python would apply, but not as a user of R means them.

        `flags` are the columns of True and False.
        """
        flags = {*flags, *(alias for alias, name in self.aliases.items() if name in flags)}
        for source, node in self._nodes_as_typed():
            if isinstance(node, ast.Compare) and _has_bare_logic(node, source):
                problem = "applies & or | before the comparison, unlike R. Put brackets around"
                problem += " each comparison, as in (nodes > 3) | diabetic."
            elif isinstance(node, ast.BoolOp) or (isinstance(node, ast.Compare) and node.ops[1:]):
                problem = "takes one value, not a column. Join conditions with & and |, as in"
                problem += " (age > 40) & (age < 60)."
            elif _is_operator(node, ast.BitXor) and not _is_logical(node, flags):
                problem = "is Python's exclusive or. For a power, write **."
            else:
                continue
            raise ValueError(f"In the formula, {self.as_written(ast.unparse(node))!r} {problem}")

    def warn_about_powers(self) -> None:
        """Warn of ``x**2`` outside ``I()``, where it is no power."""
        for base, operator in pairwise(self._tokens):
            if operator.token in ("**", "^") and base.token != ")":
                name = self.as_written(base.token)
                warn(
                    f"In the formula, {name}{operator.token}... crosses the term with itself, "
                    f"which adds nothing. For a power, write I({name}**2)."
                )

    @cached_property
    def _tokens(self) -> list[Any]:
        return list(import_extra("formulaic.parser.algos").tokenize(self._aliased))

    def _nodes_as_typed(self) -> Iterator[tuple[bytes, ast.AST]]:
        """Yield the syntax of each Python factor with its source, which still has its brackets."""
        for token in self._tokens:
            if token.kind.value == "python":
                source = " ".join(token.token.split("\n")).strip()
                yield from ((source.encode(), node) for node in ast.walk(ast.parse(source)))

    def _alias(self, match: re.Match[str]) -> str:
        quoted, plain = match.groups()
        if quoted is None and (plain is None or not _needs_alias(plain)):
            return match[0]
        name = plain if quoted is None else quoted
        known = {column: alias for alias, column in self.aliases.items()}
        alias = known.get(name, f"_column{len(known)}_")
        self.aliases[alias] = name
        return alias

    def _parse(self) -> Any:
        formulaic = import_extra("formulaic")
        try:
            parsed = formulaic.Formula(self._aliased)
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            reason = self.as_written(_COLOUR_CODE.sub("", str(error)).partition("\n")[0])
            raise ValueError(
                f"The formula {self.written!r} cannot be read. Name each term, {_EXAMPLE}. {reason}"
            ) from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise ValueError(
                f"The formula {self.written!r} has several parts. Give the covariates alone, "
                f"{_EXAMPLE}: the outcome goes in y, and strata in strata=."
            )
        return parsed


def columns_in(formula: object, available: Sequence[Hashable]) -> tuple[list[Hashable], set[str]]:
    """Return the columns that a formula reads, in the table's order, and those that stand alone."""
    text = FormulaText(formula)
    named = text.columns_of(text.factors, available)
    if absent := sorted(named - set(available)):
        remedy = (
            "Write constants as numbers, and put a name with spaces or signs between backticks."
        )
        raise ValueError(
            f"The formula {formula!r} names {absent}, but the columns are {listed(available)}. "
            + (one_column_hint(available) or remedy)
        )
    text.warn_about_powers()
    alone = text.columns_of([each for each in text.factors if not is_python(each)], available)
    return [name for name in available if name in named], alone


def is_python(factor: Any) -> bool:
    """Tell whether a factor is a Python expression, and not a column's name or a constant."""
    return bool(factor.eval_method.value == "python")


def names_in(tree: ast.AST, columns: Sequence[Hashable]) -> set[str]:
    """Return the variables that an expression reads.

    formulaic's own list lacks a column called `center`, and one in ``(x - 1).abs()``.
    """
    nodes, provided = list(ast.walk(tree)), import_extra("formulaic").transforms.TRANSFORMS
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    variables = [node for node in nodes if isinstance(node, ast.Name) and node not in functions]
    local |= {node.id for node in variables if isinstance(node.ctx, ast.Store)}
    local |= {"np", "contr"} | ({*provided, *dir(builtins)} - set(columns))
    names = {node.id for node in variables if node.id not in local}
    by_text = [call.args[0] for call in calls if ast.unparse(call.func) == "Q" and call.args]
    return names | {str(node.value) for node in by_text if isinstance(node, ast.Constant)}


def _needs_alias(name: str) -> bool:
    return name == "Intercept" or unicodedata.normalize("NFKC", name) != name


def _is_operator(node: ast.AST, *kinds: type) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, kinds)


def _has_bare_logic(comparison: ast.Compare, source: bytes) -> bool:
    """Tell whether a side of a comparison is an ``&`` or ``|`` that has no brackets of its own."""
    return any(
        _is_operator(side, ast.BitAnd, ast.BitOr)
        and not (
            source[: side.col_offset].rstrip().endswith(b"(")
            and source[side.end_col_offset :].lstrip().startswith(b")")
        )
        for side in (comparison.left, *comparison.comparators)
    )


def _is_logical(node: ast.AST, flags: Collection[Hashable]) -> bool:
    """Tell whether an expression is made of comparisons and of columns of True and False."""
    if isinstance(node, ast.BinOp):
        is_logic = _is_operator(node, ast.BitAnd, ast.BitOr, ast.BitXor)
        return is_logic and _is_logical(node.left, flags) and _is_logical(node.right, flags)
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Invert) and _is_logical(node.operand, flags)
    if isinstance(node, ast.Call):  # such as x.isin([1, 2])
        return getattr(node.func, "attr", "") in ("isin", "between", "eq", "ne", "gt", "lt")
    return isinstance(node, ast.Compare) or (isinstance(node, ast.Name) and node.id in flags)
