"""Imports of optional dependencies."""

from importlib import import_module
from typing import Any

_EXTRA_OF_PACKAGE = {
    "formulaic": "formula",
    "lifelines": "lifelines",
    "matplotlib": "plot",
    "pandas": "pandas",
    "sksurv": "sksurv",
}


def import_extra(module: str) -> Any:
    """Import an optional module, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        extra = _EXTRA_OF_PACKAGE[package]
        raise ImportError(
            f"This feature needs {package}, which comes with the extra xbootband[{extra}]. "
            f'In a checkout of xbootband, run: pip install ".[{extra}]"'
        ) from error
