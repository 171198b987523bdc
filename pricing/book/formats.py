"""Price books in every form, brought into the shape of the native one: JSON, YAML, TOML, tables and Wiro's replies."""

import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from pricing.book import spreadsheet
from pricing.common import config_formats, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue, brief

_TABLE = object()
_UNPACKED_BYTES_MAX = 256 * 1024 * 1024
_TOOL_FIELDS = ("dynamicprice", "cps", "quegroupcps", "approximatelycost")
_CATALOGUE_FIELDS: Json = {"id": str | int, "title": str, "description": str, "categories": list, "parameters": list}


class ParsedBook(NamedTuple):
    data: Json
    """Not yet checked."""
    lenient: bool = False
    """Whether unknown fields in it are to be ignored."""
    doubts: tuple[tuple[str, str], ...] = ()
    """What only its form shows to be odd: a place and a problem."""


def read(path: Path, encoding: str | None = None) -> ParsedBook:
    with text_files.open_binary(path) as raw:
        return parse(raw, str(path), encoding)


def parse(raw: BinaryIO, name: str, encoding: str | None = None) -> ParsedBook:
    decoded = text_files.open_text(raw, name, encoding, spreadsheet.is_header, _UNPACKED_BYTES_MAX)
    try:
        text = text_files.read_all(decoded)
        if (data := _document(text, Path(name.removesuffix(".gz")).suffix.lower())) is _TABLE:
            book, doubts = spreadsheet.parse(text)
            return ParsedBook(book, doubts=doubts)
        if not isinstance(data, dict):
            raise BadValue('this is no price book; one holds "models", or "tool" if it is a reply from Wiro')
        if "models" not in data and ("tool" in data or "result" in data):
            return ParsedBook(_from_tools(data), lenient=True)
    except BadValue as error:
        raise BadFile(f"{name}: {error}") from None
    except RecursionError:
        raise BadFile(f"{name}: nested too deeply for a price book") from None
    return ParsedBook(data)


def _document(text: str, suffix: str) -> object:
    if not text.strip():
        raise BadValue("the file is empty")
    if suffix in (".yaml", ".yml"):
        return config_formats.parse_yaml(text)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return config_formats.parse_json(text)
    if suffix == ".toml" or re.search(r"^\[+models\b", text, re.MULTILINE):
        return config_formats.parse_toml(text)
    return config_formats.parse_yaml(text) if re.search(r"^models:", text, re.MULTILINE) else _TABLE


def _from_tools(reply: Json) -> Json:
    tools = reply.get("tool")
    if reply.get("result") is False or not isinstance(tools, list):
        raise BadValue(f"the reply holds no list of tools: {brief(reply.get('errors'), 120)}")
    return {
        "models": config_formats.build_unique_dict([_from_tool(tool, number) for number, tool in enumerate(tools, 1)])
    }


def _from_tool(tool: object, number: int) -> tuple[str, Json]:
    fields = tool if isinstance(tool, dict) else {}
    owner, project = (fields.get(f"clean{name}") or fields.get(name) for name in ("slugowner", "slugproject"))
    if not owner or not project:
        raise BadValue(f"tool {number} has no cleanslugowner and cleanslugproject")
    prices = {name: fields[name] for name in _TOOL_FIELDS if fields.get(name) not in (None, "")}
    catalogue = {name: fields[name] for name, kind in _CATALOGUE_FIELDS.items() if isinstance(fields.get(name), kind)}
    return f"{owner}/{project}", prices | catalogue
