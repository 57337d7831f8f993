"""Deferred imports, for optional dependencies and for those that are slow to load."""

from importlib import import_module
from typing import Any

_EXTRAS = ("lifelines", "sksurv")


def import_extra(module: str) -> Any:
    """Import and return a module, or raise an `ImportError` that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if package not in _EXTRAS:
            raise ImportError(
                f"This feature needs {package}, which xbootband requires but could not import. "
                f"Run: pip install {package}"
            ) from error
        raise ImportError(
            f"This feature needs {package}, which comes with the extra xbootband[{package}]. "
            f'In a checkout of xbootband, run: pip install ".[{package}]"'
        ) from error
