"""Shallow copies of dataclasses and estimators."""

from dataclasses import fields
from typing import Any, TypeVar

T = TypeVar("T")


def as_dict(record: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name. Unlike `dataclasses.asdict`, this copies no value."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def snapshot(estimator: T) -> T:
    """Return a shallow copy of an estimator.

    `copy.copy` would go through the storage format, and so would fit a Cox model again.
    """
    other = object.__new__(type(estimator))
    vars(other).update(vars(estimator))
    return other
