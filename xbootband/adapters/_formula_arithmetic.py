"""R's arithmetic for the Python expressions in a formula.

In NumPy, a sum of flags is a logical or, and a product of large integers overflows in silence. In R
flags count as 0 and 1, and arithmetic is in floating point. So each expression is rewritten to call
the `HELPERS` below. The rewriting also lets an expression see a column of text as text, although
the formula's terms code it as a category.
"""

import ast
import operator
from collections.abc import Collection
from typing import Any

import numpy as np

_OPERATORS: dict[type, str] = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow"}
_OPERATORS |= {ast.Div: "truediv", ast.FloorDiv: "floordiv", ast.Mod: "mod"}
_METHODS = {*_OPERATORS.values(), *(f"r{name}" for name in _OPERATORS.values())}
_METHODS |= {"subtract", "multiply", "div", "divide", "prod"}
# These give one of their arguments, or a flag, so their arguments keep their types.
_EXACT_FUNCTIONS = (
    *("logical_", "bitwise_", "invert", "left_shift", "right_shift", "gcd", "lcm"),
    *("maximum", "minimum", "fmax", "fmin", "abs", "sign", "floor_divide", "mod", "remainder"),
    *("equal", "not_equal", "greater", "less"),
)
_LARGEST_EXACT = 2.0**53


def with_r_arithmetic(tree: ast.AST, text_columns: Collection[str]) -> ast.AST:
    """Rewrite an expression's syntax tree, in place, to use the `HELPERS`."""
    return _Rewriter(text_columns).visit(tree)


def with_real_powers(tree: ast.AST) -> ast.AST:
    """Rewrite the powers alone, as for a model that was stored before format 4."""
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            node.left = ast.BinOp(node.left, ast.Mult(), ast.Constant(1.0))
    return tree


class _Rewriter(ast.NodeTransformer):
    def __init__(self, text_columns: Collection[str]) -> None:
        self._text_columns = text_columns

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_text = node.id in self._text_columns and isinstance(node.ctx, ast.Load)
        return _call("_labels_", node) if is_text else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return node if node.attr == "cat" else self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if (name := _OPERATORS.get(type(node.op))) is None:
            return node
        return _call("_arithmetic_", ast.Constant(name), node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            return _call("_arithmetic_", ast.Constant("sub"), ast.Constant(0), node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.ops[0], ast.Eq | ast.NotEq):  # two categoricals may differ in levels
            node.left = _call("_labels_", node.left)
            node.comparators[0] = _call("_labels_", node.comparators[0])
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = ast.unparse(node.func)
        if function == "C" and node.args and isinstance(node.args[0], ast.Name):
            return node
        # A function may share its name with a column.
        node.func = node.func if isinstance(node.func, ast.Name) else self.visit(node.func)
        node.args = list(map(self.visit, node.args))
        node.keywords = list(map(self.visit, node.keywords))
        if _is_arithmetic(name := function.removeprefix("np.")):
            node.args = [_call("_real_", each) for each in node.args]
        elif isinstance(node.func, ast.Attribute) and node.func.attr in _METHODS:
            node.func.value = _call("_real_", node.func.value)
        elif name == "bs" and "extrapolation" not in {each.arg for each in node.keywords}:
            node.keywords.append(ast.keyword("extrapolation", ast.Constant("extend")))
        return node


def _call(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(helper, ast.Load()), list(arguments), [])


def _is_arithmetic(name: str) -> bool:
    """Tell whether this names a function of NumPy's that should work in floating point."""
    is_elementwise = isinstance(vars(np).get(name), np.ufunc)
    return name == "prod" or (is_elementwise and not name.startswith(_EXACT_FUNCTIONS))


def _kind(values: Any) -> str:
    return str(getattr(getattr(values, "dtype", None), "kind", ""))


def _real(values: Any) -> Any:
    """Convert flags and integers to double precision, and leave anything else alone."""
    if isinstance(values, list | tuple):
        return type(values)(map(_real, values))
    return values.astype(np.float64) if _kind(values) in ("b", "i", "u") else values


def _arithmetic(name: str, left: Any, right: Any) -> Any:
    """Apply an operator in floating point. Whole numbers stay integers while that is exact."""
    apply, sides = getattr(operator, name), (left, right)
    is_whole = all(_kind(each) in ("b", "i", "u") or isinstance(each, int) for each in sides)
    if not any(map(_kind, sides)) or any(_kind(each) == "O" for each in sides):
        return apply(left, right)  # constants, or text
    if is_whole and name in ("floordiv", "mod"):
        return apply(*(each.astype(np.int64) if _kind(each) else each for each in sides))
    result = apply(_real(left), _real(right))
    if is_whole and name in ("add", "sub", "mul") and np.all(np.abs(result) < _LARGEST_EXACT):
        return result.astype(np.int64)
    return result


def _labels(values: Any) -> Any:
    """Convert a categorical to its labels, and leave anything else alone."""
    return values.astype(object) if str(getattr(values, "dtype", "")) == "category" else values


HELPERS = {"_arithmetic_": _arithmetic, "_labels_": _labels, "_real_": _real}
