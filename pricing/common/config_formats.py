"""JSON, TOML and YAML that people write by hand: exact numbers, no name twice, and faults with their line."""

import re
import tomllib
from decimal import Decimal
from typing import Any

import simplejson

from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief


def build_unique_dict(pairs: list[tuple[str, Any]]) -> Json:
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
        problem = error.msg.replace("%r", "").removesuffix(" at")
        raise BadValue(f"line {error.lineno}, column {error.colno}: not valid JSON: {problem}") from None


def parse_toml(text: str) -> object:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise BadValue(f"not valid TOML: {error}") from None


def parse_yaml(text: str) -> object:
    import yaml

    class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
        """Leaves scalars as text. YAML would make a float of 0.03, false of `no` and 969 of 16:9."""

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            build_unique_dict([(key.value, None) for key, _ in node.value if isinstance(key.value, str)])
            return super().construct_mapping(node, deep)

    for tag in ("int", "float", "bool", "timestamp", "binary"):
        Loader.add_constructor(f"tag:yaml.org,2002:{tag}", Loader.construct_scalar)
    try:
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise BadValue(f"not valid YAML: {problem}") from None
