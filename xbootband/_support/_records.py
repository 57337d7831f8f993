"""Dataclasses as plain data."""

from dataclasses import fields
from typing import Any, TypeVar

T = TypeVar("T")


def as_dict(record: Any) -> dict[str, Any]:
    """Its fields by name. Unlike `dataclasses.asdict`, this copies nothing."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def snapshot(estimator: T) -> T:
    """A shallow copy. `copy.copy` would go through the stored format, and fit a Cox model again."""
    other = object.__new__(type(estimator))
    vars(other).update(vars(estimator))
    return other
