"""Checks of parameter values, and the random streams that derive from `random_state`."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypeGuard, TypeVar

import numpy as np
from sklearn.utils import check_random_state

from ._typing import Seed

Strategy = TypeVar("Strategy")


def is_number(value: object) -> TypeGuard[float]:
    """Tell whether the value is one finite real number, and not a boolean or a duration."""
    return (
        isinstance(value, Real)
        and not isinstance(value, bool | np.timedelta64)
        and math.isfinite(value)
    )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise a `ValueError` unless the parameter called `name` is one of the `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}; got {value!r}.")


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return the value as an int, or raise unless it is an integer of at least `minimum`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_positive(name: str, value: object) -> None:
    """Raise a `ValueError` unless the value is a positive, finite number."""
    if not is_number(value) or value <= 0:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}.")


def resolve_strategy(
    name: str, value: object, base: type, by_name: Mapping[str, Callable[[], Strategy]]
) -> Strategy:
    """Return the resampler or calibrator that the parameter called `name` asks for.

    A key of `by_name` gives a new instance, and an instance of `base` is returned as it is.
    """
    if isinstance(value, str) and value in by_name:
        return by_name[value]()
    if isinstance(value, base):
        return value  # type: ignore[return-value]
    hint = f" Did you mean {value.__name__}()?" if isinstance(value, type) else ""
    raise ValueError(
        f"{name} must be one of {list(by_name)} or a {base.__name__} instance; got {value!r}.{hint}"
    )


def draw_entropy(random_state: Seed) -> int:
    """Return the one integer from which all of a computation's random streams derive."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**63))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**63, dtype=np.int64))
    if isinstance(random_state, Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a Generator; "
        f"got {random_state!r}."
    )


def random_stream(entropy: int, *key: int) -> np.random.Generator:
    """Return the generator for the piece of work named by `key`, whichever worker runs it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=key)))
