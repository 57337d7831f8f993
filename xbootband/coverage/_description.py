"""Describe scenarios and estimators as JSON data, to store in a results file.

A study is resumed only if its description equals the stored one. A description must therefore be
the same in every process, and must change whenever a setting or the user's own code changes.
Descriptions hold the names of classes, parameters and attributes, so renaming one of those makes
existing files impossible to resume.
"""

import dataclasses
import functools
import hashlib
import inspect
import json
import math
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from .._calibrators import CALIBRATORS
from .._resamplers import RESAMPLERS
from ._panel import RUN_PARAMETERS
from ._user_code import bytecode, constants_read, is_ours, is_users, members

_LONGEST_SPELT_OUT = 20  # a longer list is replaced by its digest
_STRATEGIES: dict[str, Mapping[str, Any]] = {"calibrator": CALIBRATORS, "resampler": RESAMPLERS}
_DISTRIBUTIONS = (stats.rv_continuous, stats.rv_discrete)


def describe(value: Any, *, with_fits: bool = False) -> Any:
    """Return JSON data that is equal, in any process, exactly when the settings are equal.

    This package's parameters are omitted at their defaults, so that a release may add new ones.
    An estimator's fitted attributes count only if `with_fits` is true: a scenario may read them,
    whereas a study refits its band estimators.
    """
    return _Describer(with_fits)(value)


class _Describer:
    """A recursive describer, which detects cycles and describes each piece of code only once."""

    def __init__(self, with_fits: bool) -> None:
        self._with_fits = with_fits
        self._in_progress: set[int] = set()  # ids of enclosing objects, to detect cycles
        self._code: dict[Any, str] = {}

    def __call__(self, value: Any) -> Any:
        if value is None or type(value) in (str, int, bool):
            return value
        if isinstance(value, float):
            if not math.isfinite(value):
                return str(value)
            return int(value) if value.is_integer() else float(value)
        if id(value) in self._in_progress:
            return "itself"
        self._in_progress.add(id(value))
        try:
            return self._compound(value)
        finally:
            self._in_progress.remove(id(value))

    def _compound(self, value: Any) -> Any:
        """Describe a value that is not a plain scalar, according to its type."""
        if inspect.isclass(value) or inspect.isfunction(value):
            if value not in self._code:
                self._code[value] = self._class_or_function(value)
            return self._code[value]
        if inspect.ismodule(value):
            return value.__name__
        if inspect.ismethod(value):
            return {"method": self([value.__func__, value.__self__])}
        if isinstance(value, Mapping):
            return {
                key if type(key) is str else f"<{_text(self(key))}>": self(item)
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            items = [self(item) for item in value]
            return items if len(items) <= _LONGEST_SPELT_OUT else {"items": _digest(items)}
        if isinstance(value, Set):
            return {"set": self(sorted(_text(self(item)) for item in value))}
        if isinstance(value, bytes):
            return {"bytes": _digest(value.hex())}
        if isinstance(value, _DISTRIBUTIONS) or isinstance(
            getattr(value, "dist", None), _DISTRIBUTIONS
        ):
            return self._distribution(value)
        if isinstance(value, BaseEstimator) or dataclasses.is_dataclass(value):
            return self._parameterised(value)
        if hasattr(type(value), "__array__") and not is_users(type(value)):
            return self._array(value)
        return self._by_state(value)

    def _array(self, value: Any) -> Any:
        """Describe an array, series or table of any library by its contents and labels."""
        array = np.asanyarray(value)
        items = self(array.tolist())
        if isinstance(value, np.ndarray | np.generic):
            return items if array.dtype.kind in "biufUO" else [str(array.dtype), items]
        labels = {name: getattr(value, name, None) for name in ("index", "columns", "column_names")}
        labels["categories"] = getattr(getattr(value, "dtype", None), "categories", None)
        labels = {name: each for name, each in labels.items() if hasattr(each, "__len__")}
        return {"values": items, **self(labels)}

    def _distribution(self, distribution: Any) -> Any:
        """Describe a scipy distribution by its family and parameters.

        Quantiles would not do, since different distributions can agree at any few of them.
        """
        family = getattr(distribution, "dist", distribution)
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, getattr(distribution, "args", ()), strict=False)) | getattr(
            distribution, "kwds", {}
        )
        extra_attributes = {
            name: item for name, item in vars(family).items() if name not in _scipy_attributes()
        }
        parameters = (
            {"loc": 0, "scale": 1, "support": [family.a, family.b]} | extra_attributes | given
        )
        return {"law": self(type(family)), "parameters": self(parameters)}

    def _parameterised(self, value: Any) -> Any:
        """Describe an estimator or dataclass by its class and parameters, less our defaults."""
        kind = type(value)
        if isinstance(value, BaseEstimator):
            given = value.get_params(deep=False)
            given = {name: item for name, item in given.items() if name not in RUN_PARAMETERS}
            if self._with_fits:
                given |= {name: item for name, item in vars(value).items() if name.endswith("_")}
        else:
            given = {
                each.name: getattr(value, each.name, None) for each in dataclasses.fields(value)
            }
            given |= _without_caches(getattr(value, "__dict__", {}), kind)
        described = {name: self._parameter(name, item) for name, item in given.items()}
        if base := next(filter(is_ours, kind.__mro__), None):
            for name, parameter in inspect.signature(base).parameters.items():
                if name in described and described[name] == self._parameter(
                    name, parameter.default
                ):
                    del described[name]
        return {"class": self(kind), "parameters": described}

    def _parameter(self, name: str, value: Any) -> Any:
        """Describe a parameter, reading a calibrator's or resampler's name as that object."""
        if isinstance(value, str) and value in _STRATEGIES.get(name, ()):
            value = _STRATEGIES[name][value]()
        return self(value)

    def _by_state(self, value: Any) -> Any:
        """Describe any other object by what a pickle of it would hold."""
        if value is check_random_state(None):  # scipy's distributions hold it; studies ignore it
            return "NumPy's global generator"
        try:
            reduced = value.__reduce_ex__(4)
        except TypeError:
            return {
                "class": self(type(value)),
                "state": self(getattr(value, "__dict__", repr(value))),
            }
        if isinstance(reduced, str):
            return self(getattr(value, "__wrapped__", reduced))
        _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
        if isinstance(state, dict):
            state = _without_caches(state, type(value))
        state = [arguments, state, list(items or ()), list(pairs or ())]
        return {"class": self(type(value)), "state": self(state)}

    def _class_or_function(self, code: Any) -> str:
        """Return the name, with a digest of any closure and of any code that the user wrote."""
        if inspect.isclass(code):
            parts: list[Any] = [members(base) for base in code.__mro__ if is_users(base)]
            parts += [code.__bases__] if parts else []
        else:
            parts = [_cell_contents(cell) for cell in code.__closure__ or ()]
            if is_users(code):
                parts += [code.__defaults__, code.__kwdefaults__]
                parts += [bytecode(code.__code__, code.__doc__), constants_read(code)]
        return f"{code.__name__} {_digest(self(parts))}" if parts else str(code.__name__)


@functools.cache
def _scipy_attributes() -> set[str]:
    """Return the names of the attributes that scipy gives every distribution, except `inc`."""
    bare = [type("bare", (kind,), {})() for kind in _DISTRIBUTIONS]
    return {"__doc__", *(name for distribution in bare for name in vars(distribution))} - {"inc"}


def _without_caches(state: dict[str, Any], kind: type) -> dict[str, Any]:
    """Return an instance's state without the values of its class's cached properties."""
    return {
        name: item
        for name, item in state.items()
        if not isinstance(getattr(kind, str(name), None), functools.cached_property)
    }


def _cell_contents(cell: Any) -> Any:
    """Return the value in a closure's cell, or None if the cell is empty."""
    try:
        return cell.cell_contents
    except ValueError:  # a variable that was never assigned
        return None


def _text(described: Any) -> str:
    """Return a description as canonical JSON text."""
    return json.dumps(described, sort_keys=True)


def _digest(described: Any) -> str:
    """Return a short hash of a description."""
    return hashlib.sha256(_text(described).encode()).hexdigest()[:16]
