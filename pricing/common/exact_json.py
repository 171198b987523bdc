"""Reads and writes JSON with `Decimal` in place of `float`, so that no number loses a digit."""

from decimal import Decimal
from typing import Any

import simplejson

from pricing.errors import BadValue

Json = dict[str, Any]

# Python programs write NaN and Infinity, although JSON has neither. They are decoded as text, so a record that has one
# can be stored, and whatever reads that field as a number refuses it.
DECODER = simplejson.JSONDecoder(parse_float=Decimal, parse_constant=str, allow_nan=True)

_ENCODER = simplejson.JSONEncoder(
    separators=(",", ":"), use_decimal=True, check_circular=False, namedtuple_as_object=False
)


def loads(text: str | bytes) -> Any:
    """Parse JSON, and raise BadValue if it is not valid."""
    try:
        if not isinstance(text, str):
            text = text.decode("utf-8", "surrogatepass")
        return DECODER.decode(text)
    except simplejson.JSONDecodeError as error:
        raise BadValue(f"not valid JSON: {_describe_syntax_error(error)}") from None
    except RecursionError:
        raise BadValue("JSON nested deeper than the limit (TASKMETER_RECORD_DEPTH_MAX)") from None
    except (ValueError, ArithmeticError) as error:
        raise BadValue(f"not valid JSON: {str(error)[:80]}") from None


def _describe_syntax_error(error: simplejson.JSONDecodeError) -> str:
    # The library's message is a template with slots for a character and a position, which are filled in here.
    problem = error.msg.replace("%r", "here").removesuffix(" at")
    if error.lineno > 1:
        return f"{problem} at line {error.lineno}, column {error.colno}"
    return f"{problem} at column {error.colno}"


def dumps(value: object) -> str:
    """Serialize a value as compact JSON in ASCII, which any database accepts.

    Escaping all other characters also covers NUL and lone surrogates, which PostgreSQL and SQLite refuse.
    """
    return _ENCODER.encode(value)


def dumps_readable(value: object, indent: int | None = None) -> str:
    """Serialize a value as JSON without escaping the characters beyond ASCII."""
    separators = (",", ":") if indent is None else (",", ": ")
    return simplejson.dumps(value, ensure_ascii=False, use_decimal=True, indent=indent, separators=separators)


def is_deeper_than(value: object, depth_max: int) -> bool:
    """Return whether objects and arrays are nested more than `depth_max` levels deep.

    The walk goes level by level, since recursion would overflow the stack on exactly the deeply nested values that this
    must detect.
    """
    level = [value]
    for _ in range(depth_max):
        children: list[object] = []
        for parent in level:
            if isinstance(parent, dict):
                children.extend(parent.values())
            elif isinstance(parent, list):
                children.extend(parent)
        level = [child for child in children if isinstance(child, dict | list)]
        if not level:
            return False
    return True


def parse_if_json(value: Any) -> Any:
    """Parse a string that holds a JSON object or array, and return any other value unchanged."""
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            return loads(value)
        except BadValue:
            return value
    return value
