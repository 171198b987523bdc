"""A price book kept in a spreadsheet, one row for each price."""

import io
import re
from difflib import get_close_matches

from pydantic import BaseModel

from pricing import money
from pricing.book.schema import Item, Prices, Row
from pricing.common import exact_json, text_files
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief


def _names(model: type[BaseModel]) -> set[str]:
    return {field.alias or name for name, field in model.model_fields.items()}


_BOOK = {"currency", "defaultCps"}
_MODEL = _names(Prices) - {"dynamicprice"}
_ITEM = _names(Item)
_ROW = _names(Row)
_NAMING = {"aliases", "model", "modelslugowner", "modelslugproject", "provider"}
_COLUMNS = {text_files.normalize_name(name): name for name in _BOOK | _MODEL | _ITEM | _ROW | _NAMING} | {
    "method": "priceMethod",
    "owner": "modelslugowner",
    "project": "modelslugproject",
    **dict.fromkeys(("", "note", "notes", "comment", "comments", "remark", "remarks", "description"), ""),
}
_TEXT = _NAMING | {"priceKey", "meter", "inputs", "defaults", "tiers", "items"}
_INPUT = "inputs."


_BOOKKEEPING = re.compile(
    r"unit|uom|cost|price|margin|markup|profit|fee|usd|currency|updated|modified|effective|source|link|sku|categor|vendor"
)
_USUAL_INPUT = re.compile(r"resolution|size|quality|duration|mode|tier|steps|ratio|audio|fps|width|height|style|^input")


def is_header(names: set[str]) -> bool:
    return bool(names & {"model", "modelslugproject", "project"} and names & {"price", "cps"})


def parse(text: str) -> tuple[Json, tuple[tuple[str, str], ...]]:
    """The book's data, and the columns that were taken for inputs and look like something else."""

    table = text_files.read_table(io.StringIO(text, newline=""), is_header, len(text))
    if table is None:
        raise BadValue("this is neither JSON, YAML, TOML nor a CSV file with the columns model and price")
    columns = _columns(table.headers)
    book: Json = {"models": {}}
    for line, cells in table.rows:
        try:
            if isinstance(cells, BadValue):
                raise cells
            given = {name: cell.strip() for name, cell in zip(columns, cells, strict=False) if name and cell.strip()}
            for name in given.keys() - _TEXT:
                table.check_number(name, given[name])
            _add(book, given)
        except BadValue as error:
            raise BadValue(f"line {line}: {error}") from None
    if not book["models"]:
        raise BadValue("there is no price below the header")
    implied = [header for header, column in zip(table.headers, columns, strict=True) if column == _INPUT + header]
    remedy = f"a task without it matches no such row; remove it, or name it notes or {_INPUT}"
    return book, tuple(
        (f"column {brief(header)}", f"it is taken for an input, and {remedy}{header}")
        for header in implied
        if _is_unlikely_input(header, book)
    )


def _is_unlikely_input(header: str, book: Json) -> bool:
    """By its name, or because no model has rows that it tells apart."""
    tables = [
        [row["inputs"] for row in prices.get("dynamicprice", ())]
        for model in book["models"].values()
        for prices in (model, *model.get("providers", {}).values())
    ]
    if not any(header in inputs for table in tables for inputs in table):
        return False
    if _BOOKKEEPING.search(name := text_files.normalize_name(header)):
        return True
    return not _USUAL_INPUT.search(name) and all(len({row.get(header) for row in table}) < 2 for table in tables)


def _columns(headers: list[str]) -> list[str]:
    """A column that is no field is a parameter to match on, unless it looks like a misspelt field."""
    explicit = any(header.casefold().startswith("inputs") for header in headers)
    columns = []
    for header in headers:
        name = text_files.normalize_name(header)
        nearest = get_close_matches(name, _COLUMNS, n=1, cutoff=0.86)
        if name in _COLUMNS:
            columns.append(_COLUMNS[name])
        elif name.startswith(_INPUT):
            columns.append(_INPUT + header.partition(".")[2].strip())
        elif nearest or explicit:
            hint = f"did you mean {_COLUMNS[nearest[0]]}? " if nearest else ""
            raise BadValue(f"unknown column {brief(header)}; {hint}to match on a parameter, name it {_INPUT}{header}")
        else:
            columns.append(_INPUT + header)
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise BadValue(f"there are two columns for {twice[0]}; remove one")
    return columns


def _add(book: Json, cells: Json) -> None:
    name = cells.get("model") or "/".join(cells.get(part, "") for part in ("modelslugowner", "modelslugproject"))
    if name == "/":
        raise BadValue("the row names no model")
    for column in cells.keys() & {"price", "priceExtra", "priceInput", "cps", "per"}:
        try:
            cells[column] = money.number(cells[column])
        except BadValue as error:
            raise BadValue(f"{column}: {error}") from None
    prices = book["models"].setdefault(name.casefold(), {})
    _set(prices, cells, {"aliases"})
    if "provider" in cells:
        prices = prices.setdefault("providers", {}).setdefault(cells["provider"].casefold(), {})
    if "defaults" in cells:
        cells["defaults"] = _pairs(cells["defaults"])
    _set(book, cells, _BOOK)
    _set(prices, cells, _MODEL)
    inputs = _pairs(cells.pop("inputs", ""))
    inputs |= {name.removeprefix(_INPUT): cell for name, cell in cells.items() if name.startswith(_INPUT)}
    if "meter" in cells:
        _add_item(prices.setdefault("dynamicprice", []), inputs, cells)
    elif inputs or cells.keys() & _ROW:
        prices.setdefault("dynamicprice", []).append({"inputs": inputs} | _picked(cells, _ROW))


def _add_item(rows: list[Json], inputs: Json, cells: Json) -> None:
    """The lines that name a meter and have the same inputs are the items of one row."""
    row = next((row for row in rows if row["inputs"] == inputs and isinstance(row.get("items"), list)), None)
    if row is None:
        rows.append(row := {"inputs": inputs, "priceMethod": "itemized", "items": []})
    row["items"].append(_picked(cells, _ITEM))
    _set(row, cells, _ROW - _ITEM)


def _picked(cells: Json, names: set[str]) -> Json:
    return {name: cell for name, cell in cells.items() if name in names}


def _set(target: Json, cells: Json, names: set[str]) -> None:
    for name, cell in _picked(cells, names).items():
        if target.setdefault(name, cell) != cell:
            raise BadValue(f"{name} is {brief(cell)} here but {brief(target[name])} for the same prices elsewhere")


def _pairs(cell: str) -> Json:
    """Reads `{"size": "big"}` or `size=big; steps=4`."""
    if cell.startswith("{"):
        return dict(exact_json.loads(cell))
    pairs = [part.partition("=") for part in re.split("[;,&]", cell) if part.strip()]
    if not all(sign for _, sign, _ in pairs):
        raise BadValue(f"{brief(cell)} is neither a JSON object nor name=value pairs")
    return {name.strip(): value.strip() for name, _, value in pairs}
