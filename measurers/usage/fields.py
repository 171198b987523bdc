"""Flattens a provider's token usage into dotted paths, so that no nested counter is missed, and parses the counts."""

from typing import Any, NamedTuple

from measurers.usage.provider_formats import BREAKDOWNS, INPUT_PATHS, OUTPUT_PATHS
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

Fields = dict[str, Any]
"""A flattened usage object. Its keys are dotted paths, and it holds no nulls."""

# These fields hold whole usage objects in their turn, so they are not flattened.
ITERATION_FIELDS = ("iterations", "request_usage_entries")
RAW_FIELD = "raw"
"""Where the AI SDK keeps the provider's own usage."""

_COUNT_LIMIT = 10**15
# These lists count by their length.
_TOOL_CALL_LISTS = ("tool_calls", "toolCalls")
# These lists name a tool once for each use of it.
_TOOL_NAME_LISTS = ("server_side_tools_used", "serverSideToolsUsed")


class RequestSize(NamedTuple):
    """The input and output counts of a request. A count that is not stated is None."""

    input: int | None
    output: int | None


def flatten(usage: Json, prefix: str = "") -> Fields:
    """Return the values of a usage object by their dotted paths, each of which starts with `prefix`."""
    fields: Fields = {}
    for name, value in usage.items():
        path = prefix + name
        if value is None:
            continue
        if not isinstance(value, dict | list) or path in ITERATION_FIELDS or path == RAW_FIELD:
            fields[path] = value
        elif isinstance(value, dict):
            fields |= flatten(value, f"{path}.")
        elif path in _TOOL_CALL_LISTS:
            fields[path] = len(value)
        else:
            _add_list(fields, path, value)
    return fields


def _add_list(fields: Fields, path: str, entries: list[Any]) -> None:
    """Add the entries of a list to `fields`. A labelled count goes under its label, and the rest under its index."""
    for index, entry in enumerate(entries):
        if isinstance(entry, str) and path in _TOOL_NAME_LISTS:
            entry = {"type": entry, "count": 1}
        if isinstance(entry, dict):
            entry = _add_labelled_count(fields, path, entry)
        fields |= flatten({str(index): entry}, f"{path}.")


def _add_labelled_count(fields: Fields, path: str, entry: Json) -> Json:
    """Add an entry such as `{"modality": "AUDIO", "tokenCount": 5}` as `path.AUDIO`, and return what is left of it."""
    for label_field, count_fields in BREAKDOWNS.items():
        if label_field not in entry:
            continue
        for count_field in count_fields:
            if entry.get(count_field) is not None:
                labelled_path = f"{path}.{str(entry[label_field]).upper()}"
                fields[labelled_path] = fields.get(labelled_path, 0) + parse_count(labelled_path, entry[count_field])
                return {name: value for name, value in entry.items() if name not in (label_field, count_field)}
    return entry


def parse_count(path: str, value: object) -> int:
    """Return a field's value as a count, or raise BadValue. A numeric string is accepted."""
    if type(value) is int and 0 <= value < _COUNT_LIMIT:
        return value
    try:
        number = money.number(value)
    except BadValue as error:
        raise BadValue(f"{path}: {error}") from None
    if number < 0:
        raise BadValue(f"{path} is negative: {number}")
    if number >= _COUNT_LIMIT:
        raise BadValue(f"{path} is too large: {number}")
    if number != number.to_integral_value():
        raise BadValue(f"{path} is not a whole number: {number}")
    return int(number)


def read_request_size(fields: Fields) -> RequestSize:
    """Read the input and output counts, whatever the shape. If several fields give one, the largest holds."""
    return RequestSize(input=_read_largest_count(fields, INPUT_PATHS), output=_read_largest_count(fields, OUTPUT_PATHS))


def _read_largest_count(fields: Fields, paths: frozenset[str]) -> int | None:
    return max((parse_count(path, fields[path]) for path in paths.intersection(fields)), default=None)


def unknown_shape_error(usage: object) -> BadValue:
    """Return the error for usage that no provider format fits."""
    if isinstance(usage, dict):
        description = f"fields {brief(', '.join(usage), 120)}"
    else:
        description = brief(usage)
    return BadValue(f"no token counts in a known shape ({description})")
