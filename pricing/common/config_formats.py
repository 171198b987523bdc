"""Parses the JSON, TOML and YAML files that people write by hand, such as price books and mappings.

Numbers stay exact, a key that appears twice is an error, and a syntax error names its line.
"""

import re
import tomllib
from decimal import Decimal
from typing import Any

import simplejson

from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief

_YAML_TAGS_KEPT_AS_TEXT = ("int", "float", "bool", "timestamp", "binary")


def build_unique_dict(pairs: list[tuple[str, Any]]) -> Json:
    """Build a dict from key-value pairs, and raise BadValue if a key is repeated."""
    result: Json = {}
    for name, value in pairs:
        if name in result:
            raise BadValue(f"{brief(name)} stands twice in one object; remove one")
        result[name] = value
    return result


def parse_json(text: str) -> object:
    try:
        return simplejson.loads(text, use_decimal=True, object_pairs_hook=build_unique_dict)
    except simplejson.JSONDecodeError as error:
        # The library's message is a template with slots for a character and a position, which are removed here.
        problem = error.msg.replace("%r", "").removesuffix(" at")
        raise BadValue(f"line {error.lineno}, column {error.colno}: not valid JSON: {problem}") from None


def parse_toml(text: str) -> object:
    text = re.sub("\r\n?", "\n", text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise BadValue(f"not valid TOML: {error}") from None


def parse_yaml(text: str) -> object:
    """Parse YAML, leaving numbers, booleans and dates as text.

    YAML's own rules would read `0.03` as a float, `no` as false and `16:9` as 969.
    """
    import yaml

    # The C loader is faster, but exists only where PyYAML was built with libyaml.
    class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            """Refuse a repeated key. PyYAML would silently keep its last value."""
            build_unique_dict([(key.value, None) for key, _ in node.value if isinstance(key.value, str)])
            return super().construct_mapping(node, deep)

    for tag in _YAML_TAGS_KEPT_AS_TEXT:
        Loader.add_constructor(f"tag:yaml.org,2002:{tag}", Loader.construct_scalar)
    try:
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        message = str(error).replace('in "<unicode string>",', "at")
        one_line = " ".join(message.split())
        raise BadValue(f"not valid YAML: {one_line}") from None
