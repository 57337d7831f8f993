"""Imports that wait until they are needed: of optional dependencies, and of slow ones."""

from importlib import import_module
from typing import Any

_EXTRAS = ("lifelines", "sksurv")


def import_extra(module: str) -> Any:
    """Import a module, or say how to install its package."""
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
