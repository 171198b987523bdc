"""Price books in every form, brought into the shape of the native one: JSON, YAML, TOML, CSV and Wiro's replies."""

import io
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

import simplejson

from pricing.book import spreadsheet
from pricing.errors import BadFile, BadValue, brief
from pricing.text import textfile
from pricing.text.jsontext import Json

_TOOL_FIELDS = ("dynamicprice", "cps", "quegroupcps", "approximatelycost")
_CATALOGUE_FIELDS: Json = {"id": str | int, "title": str, "description": str, "categories": list, "parameters": list}


def read(path: Path, encoding: str | None = None) -> tuple[Json, bool]:
    with textfile.open_binary(path) as raw:
        return parse(raw, str(path), encoding)


def parse(raw: BinaryIO, name: str, encoding: str | None = None) -> tuple[Json, bool]:
    """Gives the book's data, not yet checked, and whether unknown fields in it are to be ignored."""
    text = textfile.decoded(raw, name, encoding).read().lstrip("\ufeff").rstrip("\x1a")
    try:
        for number, line in enumerate(io.StringIO(text, newline=""), 1):
            try:
                textfile.check_decoded(line)
            except BadValue as error:
                raise BadValue(f"line {number}: {error}") from None
        data = _parsed(text, Path(name).suffix.lower())
        if not isinstance(data, dict):
            raise BadValue('this is no price book; one holds "models", or "tool" if it is a reply from Wiro')
        if "models" not in data and ("tool" in data or "result" in data):
            return _from_tools(data), True
    except BadValue as error:
        raise BadFile(f"{name}: {error}") from None
    except RecursionError:
        raise BadFile(f"{name}: nested too deeply for a price book") from None
    return data, False


def _parsed(text: str, suffix: str) -> object:
    if not text.strip():
        raise BadValue("the file is empty")
    if suffix in (".yaml", ".yml"):
        return _yaml(text)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return _json(text)
    if suffix == ".toml" or re.search(r"^\[+models\b", text, re.MULTILINE):
        return _toml(text)
    return _yaml(text) if re.search(r"^models:", text, re.MULTILINE) else spreadsheet.parse(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    result: Json = {}
    for name, value in pairs:
        if name in result:
            raise BadValue(f"{brief(name)} stands twice in one object; remove one")
        result[name] = value
    return result


def _json(text: str) -> object:
    try:
        return simplejson.loads(text, use_decimal=True, object_pairs_hook=_without_repeats)
    except simplejson.JSONDecodeError as error:
        problem = error.msg.replace("%r", "").removesuffix(" at")
        raise BadValue(f"line {error.lineno}, column {error.colno}: not valid JSON: {problem}") from None


def _toml(text: str) -> object:
    try:
        return tomllib.loads(re.sub("\r\n?", "\n", text), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise BadValue(f"not valid TOML: {error}") from None


def _yaml(text: str) -> object:
    import yaml

    class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
        """Leaves scalars as text. YAML would make a float of 0.03, false of `no` and 969 of 16:9."""

        def construct_mapping(self, node: Any, deep: bool = False) -> Any:
            _without_repeats([(key.value, None) for key, _ in node.value if isinstance(key.value, str)])
            return super().construct_mapping(node, deep)

    for tag in ("int", "float", "bool", "timestamp", "binary"):
        Loader.add_constructor(f"tag:yaml.org,2002:{tag}", Loader.construct_scalar)
    try:
        return yaml.load(text, Loader)
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise BadValue(f"not valid YAML: {problem}") from None


def _from_tools(reply: Json) -> Json:
    tools = reply.get("tool")
    if reply.get("result") is False or not isinstance(tools, list):
        raise BadValue(f"the reply holds no list of tools: {brief(reply.get('errors'), 120)}")
    return {"models": _without_repeats([_from_tool(tool, number) for number, tool in enumerate(tools, 1)])}


def _from_tool(tool: object, number: int) -> tuple[str, Json]:
    fields = tool if isinstance(tool, dict) else {}
    owner, project = (fields.get(f"clean{name}") or fields.get(name) for name in ("slugowner", "slugproject"))
    if not owner or not project:
        raise BadValue(f"tool {number} has no cleanslugowner and cleanslugproject")
    prices = {name: fields[name] for name in _TOOL_FIELDS if fields.get(name) not in (None, "")}
    catalogue = {name: fields[name] for name, kind in _CATALOGUE_FIELDS.items() if isinstance(fields.get(name), kind)}
    return f"{owner}/{project}", prices | catalogue
