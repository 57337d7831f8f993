"""Check that the docstring of each name in the API reference stands alone in `help`."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pytest
from docstring_parser import DocstringStyle, parse
from sklearn.base import BaseEstimator

import xbootband as xb
from benchmarks.api_reference import INTERNAL

MODULES = "adapters", "coverage", "datasets"
TOP_LEVEL = {name: getattr(xb, name) for name in xb.__all__ if name not in MODULES} | {
    f"{module}.{name}": getattr(getattr(xb, module), name)
    for module in MODULES
    for name in getattr(xb, module).__all__
}
ESTIMATORS = [name for name, value in TOP_LEVEL.items() if hasattr(value, "fit")]
FUNCTIONS = [name for name, value in TOP_LEVEL.items() if inspect.isfunction(value)]


def public_members(kind: type) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each method or property that the API reference lists."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        wrapped = (getattr(member, key, None) for key in ("fget", "func", "__func__"))
        function = next(filter(None, wrapped), member)
        is_ours = inspect.isfunction(function) and function.__module__.startswith("xbootband")
        if is_ours and not INTERNAL.fullmatch(name):
            yield name, getattr(kind, name)


PUBLIC = TOP_LEVEL | {
    f"{owner}.{name}": member
    for owner, kind in TOP_LEVEL.items()
    if isinstance(kind, type)
    for name, member in public_members(kind)
}


def signature_of(value: Any) -> inspect.Signature:
    """Return the signature, which is empty for a property or an exception."""
    is_exception = isinstance(value, type) and issubclass(value, BaseException)
    if is_exception or isinstance(value, property | cached_property):
        return inspect.Signature()
    return inspect.signature(value)


def docstring_of(value: Any) -> str:
    """Return the docstring. A method may inherit it, but a class must have its own."""
    if isinstance(value, type):
        return inspect.cleandoc(value.__doc__ or "")
    return inspect.getdoc(value) or ""


def described_names(value: Any) -> set[str]:
    """Return the names with a description. A result class lists its fields as attributes."""
    is_estimator = isinstance(value, type) and issubclass(value, BaseEstimator)
    return {
        name.strip(" *")
        for entry in parse(docstring_of(value), DocstringStyle.NUMPYDOC).params
        if entry.description and not (is_estimator and entry.args[0] == "attribute")
        for name in entry.arg_name.split(",")
    }


# Users never construct a GroupComparison, so its constructor is not described.
@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "GroupComparison"])
def test_every_parameter_is_described(name: str) -> None:
    named = {
        each.name
        for each in signature_of(PUBLIC[name]).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and each.name != "self"
        and not each.name.startswith("_")
    }
    missing = sorted(named - described_names(PUBLIC[name]))
    assert not missing


@pytest.mark.parametrize("name", PUBLIC)
def test_no_placeholder_is_left(name: str) -> None:
    assert "${" not in docstring_of(PUBLIC[name])


@pytest.mark.parametrize("name", PUBLIC)
def test_signature_names_no_private_module(name: str) -> None:
    printed = str(signature_of(PUBLIC[name]))
    assert "numpy._" not in printed
    assert "xbootband._" not in printed


@pytest.mark.parametrize("section", ["Examples", "See Also"])
@pytest.mark.parametrize("name", FUNCTIONS + ESTIMATORS)
def test_functions_and_estimators_have_section(name: str, section: str) -> None:
    assert f"\n{section}\n{'-' * len(section)}\n" in docstring_of(PUBLIC[name])
