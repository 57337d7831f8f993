"""Inspect a user's functions and classes without running them.

`_description` hashes the bytecode, constants and members found here, so that a study is not resumed
after the code of a custom scenario or method has been edited.
"""

import dataclasses
import dis
import functools
import inspect
import numbers
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from sklearn.base import BaseEstimator

# Code from any other package counts as the user's.
_LIBRARIES = sys.stdlib_module_names | {
    *("xbootband", "numpy", "scipy", "sklearn", "sksurv", "lifelines", "joblib"),
    *("pandas", "polars", "pyarrow", "narwhals", "tqdm"),
}
_CONSTANTS = (numbers.Number, str, tuple, frozenset, type, functools.partial, BaseEstimator)


def is_ours(code: Any) -> bool:
    """Return whether a module, class or function belongs to xbootband."""
    return _package(code) == "xbootband"


def is_users(code: Any) -> bool:
    """Return whether a module, class or function comes from outside the known libraries."""
    return _package(code) not in _LIBRARIES


def _package(code: Any) -> str:
    """Return the name of the top-level package that defines a module, class or function."""
    if inspect.ismodule(code):
        module = code.__name__
    elif inspect.isfunction(code):
        module = code.__globals__.get("__name__", "")  # a decorator overwrites __module__
    else:
        module = code.__module__
    return module.partition(".")[0]


def bytecode(code: CodeType, docstring: str | None = None) -> list[Any]:
    """Return the instructions, names and constants of loaded code, without its docstring.

    The source text would not do: it may have been edited since it was loaded, and several lambdas
    may share a line.
    """
    constants = [
        bytecode(each) if inspect.iscode(each) else repr(each) if type(each) is float else each
        for each in code.co_consts
    ]
    if constants and constants[0] == docstring:
        constants[0] = None
    return [code.co_code, code.co_names, constants]


def constants_read(function: FunctionType) -> dict[str, Any]:
    """Return the global constants and helper functions that a function reads, by name.

    These include the attributes that it reads from the user's own modules.
    """
    steps = list(_instructions(function.__code__))

    def names(*operations: str) -> list[str]:
        return sorted({step.argval for step in steps if step.opname in operations})

    found = {
        name: function.__globals__[name]
        for name in names("LOAD_GLOBAL")
        if name in function.__globals__ and name not in names("STORE_GLOBAL")
    }
    for prefix, module in list(found.items()):
        if inspect.ismodule(module) and is_users(module):
            used = set(names("LOAD_ATTR", "LOAD_METHOD")) - set(names("STORE_ATTR"))
            found |= {f"{prefix}.{name}": vars(module).get(name) for name in sorted(used)}
    return {name: value for name, value in found.items() if _is_constant(value)}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of a code object, and of all code nested in it."""
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)


def _is_constant(value: Any) -> bool:
    """Return whether a global value can be treated as a setting.

    Lists, dicts and other objects cannot, since they are often logs or caches that a run changes.
    """
    return (
        isinstance(value, _CONSTANTS)
        or inspect.isroutine(value)
        or dataclasses.is_dataclass(value)
        or hasattr(type(value), "__array__")
        or hasattr(type(value), "rvs")
    )


def members(kind: type) -> dict[str, Any]:
    """Return the methods and attributes that the class itself defines, by name."""
    found = {}
    for name, member in vars(kind).items():
        if name.startswith(("__", "_abc_", "_sklearn_")) and name != "__call__":
            continue  # made by a library, or seen in the state of an instance
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, functools.cached_property):
            member = member.func
        elif isinstance(member, staticmethod | classmethod):
            member = member.__func__
        if callable(member) or not hasattr(member, "__get__"):
            found[name] = member
    return found
