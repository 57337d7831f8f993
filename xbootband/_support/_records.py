"""Dataclasses as plain data."""

from dataclasses import fields
from typing import Any


def as_dict(record: Any) -> dict[str, Any]:
    """Its fields by name. Unlike `dataclasses.asdict`, this copies nothing."""
    return {field.name: getattr(record, field.name) for field in fields(record)}
