"""The stored format of fitted objects, and migrations from older ones."""

import sys
from importlib import import_module

_MOVED = {
    "_band": "_results._band",
    "_calibration": "_results._calibration",
    "_comparison": "_estimators._comparison",
    "_cox_model": "_risk._cox_model",
    "_resampling": "_engine._run",
    "_risk_table": "_risk._table",
    "_units": "_risk._units",
}


def alias_moved_modules() -> None:
    """Let pickle find the modules that format 1 names."""
    for old, new in _MOVED.items():
        sys.modules[f"xbootband.{old}"] = import_module(f"xbootband.{new}")
