"""A usage object as a flat table, so that no counter can hide at any depth."""

from typing import Any

from measurers.usage.provider_formats import BREAKDOWNS
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

Fields = dict[str, Any]
"""Dotted paths for keys, and no nulls."""

# These hold whole usage objects again, and are read as such.
PARTS = ("iterations", "request_usage_entries")
ORIGINAL = "raw"

_COUNT_MAX = 10**15
_NAMED_USES = ("server_side_tools_used", "serverSideToolsUsed")


def flatten(usage: Json, prefix: str = "") -> Fields:
    fields: Fields = {}
    for name, value in usage.items():
        path = prefix + name
        if value is None:
            continue
        if not isinstance(value, dict | list) or path in PARTS or path == ORIGINAL:
            fields[path] = value
        elif isinstance(value, dict):
            fields |= flatten(value, f"{path}.")
        elif path in ("tool_calls", "toolCalls"):
            fields[path] = len(value)
        else:
            _add_list(fields, path, value)
    return fields


def _add_list(fields: Fields, path: str, entries: list[Any]) -> None:
    """An entry goes under its label where it has one, else under its place."""
    for number, entry in enumerate(entries):
        if isinstance(entry, str) and path in _NAMED_USES:
            entry = {"type": entry, "count": 1}
        for label, holders in BREAKDOWNS.items() if isinstance(entry, dict) else ():
            if label in entry and (holder := next((each for each in holders if entry.get(each) is not None), None)):
                part = f"{path}.{str(entry[label]).upper()}"
                fields[part] = fields.get(part, 0) + count(part, entry[holder])
                entry = {name: value for name, value in entry.items() if name not in (label, holder)}
                break
        fields |= flatten({str(number): entry}, f"{path}.")


def count(path: str, value: object) -> int:
    if type(value) is int and 0 <= value < _COUNT_MAX:
        return value
    try:
        number = money.number(value)
    except BadValue as error:
        raise BadValue(f"{path}: {error}") from None
    if not 0 <= number < _COUNT_MAX or number != number.to_integral_value():
        problem = "negative" if number < 0 else "too large" if number >= _COUNT_MAX else "not a whole number"
        raise BadValue(f"{path} is {problem}: {number}")
    return int(number)


def unknown_shape(usage: object) -> BadValue:
    seen = f"fields {brief(', '.join(usage), 120)}" if isinstance(usage, dict) else brief(usage)
    return BadValue(f"no token counts in a known shape ({seen})")
