"""Settings as plain data, so that a results file can tell whether it is being resumed."""

import dataclasses
import datetime
import functools
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ._panel import RUN_PARAMETERS

_PROBES = (0.01, 0.2, 0.5, 0.8, 0.99)


def describe(value: Any, _open: tuple[int, ...] = ()) -> Any:
    """JSON data that is the same in every process and release for the same settings.

    Parameters at their defaults are left out, so that a release may add new ones.
    """
    if id(value) in _open:
        return "itself"
    inner = functools.partial(describe, _open=(*_open, id(value)))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return inner(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if hasattr(value, "rvs") and hasattr(value, "ppf"):
        name = getattr(getattr(value, "dist", value), "name", None)
        quantiles = value.ppf(_PROBES)
        # Discrete laws can share these quantiles, but not their probabilities too.
        return {"law": name, "probes": [f"{x:.9g}" for x in (*quantiles, *value.cdf(quantiles))]}
    if isinstance(value, functools.partial):
        return {"partial": inner([value.func, value.args, value.keywords])}
    if inspect.ismethod(value):
        return {"method": inner([value.__func__, value.__self__])}
    if inspect.isfunction(value):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        bound = [closure, value.__defaults__, value.__kwdefaults__]
        return {"function": _code_name(value), "state": inner(bound)}
    if inspect.isclass(value) or inspect.ismodule(value) or inspect.isbuiltin(value):
        return value.__name__
    if isinstance(value, BaseEstimator) or dataclasses.is_dataclass(value):
        given = {
            name: inner(getattr(value, name))
            for name, parameter in inspect.signature(type(value)).parameters.items()
            if name not in RUN_PARAMETERS
            and inner(getattr(value, name)) != inner(parameter.default)
        }
        return {"class": _code_name(type(value)), "parameters": given}
    state = inner(vars(value)) if hasattr(value, "__dict__") else repr(value)
    return {"class": _code_name(type(value)), "state": state}


def _code_name(code: Any) -> str:
    """The name; for a user's own code, with a digest that changes when it is edited."""
    if code.__module__.partition(".")[0] in ("xbootband", "sksurv", "builtins"):
        return str(code.__name__)
    try:
        source = inspect.getsource(code)
    except (OSError, TypeError):  # typed at a prompt
        functions = vars(code).values() if inspect.isclass(code) else [code]
        bodies = [each.__code__ for each in functions if inspect.isfunction(each)]
        source = str(
            [
                (body.co_code, body.co_names, [c for c in body.co_consts if not inspect.iscode(c)])
                for body in bodies
            ]
        )
    return f"{code.__name__} {hashlib.sha256(source.encode()).hexdigest()[:12]}"
