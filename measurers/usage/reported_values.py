"""Finds the values that a price row names as `usage.X` in what the provider reported."""

from collections.abc import Sequence

from pricing.task import Task


def read_reported_values(task: Task, keys: Sequence[str]) -> dict[str, object]:
    """Return the reported value under each key or dotted path, or None where there is none."""
    return {key: _find(task.usage, key) for key in keys}


def _find(value: object, key: str) -> object:
    if not isinstance(value, dict):
        return None
    if key in value:
        return value[key]
    return next((found for member in value.values() if (found := _find(member, key)) is not None), None)
