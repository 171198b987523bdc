"""JSON in which no number passes through a float, and whose text any database accepts."""

from decimal import Decimal
from typing import Any

import simplejson

from pricing.errors import BadValue

Json = dict[str, Any]

# NaN and Infinity are what Python programs print. They are kept as text, which every reader of a number refuses.
DECODER = simplejson.JSONDecoder(parse_float=Decimal, parse_constant=str, allow_nan=True)
# Escaping all but ASCII also covers NUL and lone surrogates, which PostgreSQL and SQLite refuse.
_ENCODER = simplejson.JSONEncoder(
    separators=(",", ":"), use_decimal=True, check_circular=False, namedtuple_as_object=False
)


def loads(text: str | bytes) -> Any:
    try:
        return DECODER.decode(text if isinstance(text, str) else text.decode("utf-8", "surrogatepass"))
    except simplejson.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}" if error.lineno > 1 else f"column {error.colno}"
        raise BadValue(f"not valid JSON: {error.msg.replace('%r', 'here').removesuffix(' at')} at {place}") from None
    except RecursionError:
        raise BadValue("JSON nested deeper than the limit (TASKMETER_RECORD_DEPTH_MAX)") from None
    except (ValueError, ArithmeticError) as error:
        raise BadValue(f"not valid JSON: {str(error)[:80]}") from None


def dumps(value: object) -> str:
    """Compact and all ASCII."""
    return _ENCODER.encode(value)


def dumps_readable(value: object, indent: int | None = None) -> str:
    """With letters left as they are."""
    separators = (",", ":") if indent is None else (",", ": ")
    return simplejson.dumps(value, ensure_ascii=False, use_decimal=True, indent=indent, separators=separators)


def is_deeper_than(value: object, depth_max: int) -> bool:
    level = [value]
    for _ in range(depth_max):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent if isinstance(parent, list) else ())
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True


def parse_if_json(value: Any) -> Any:
    """The object or array that a text holds. Anything else stays as it is."""
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            return loads(value)
        except BadValue:
            pass
    return value
