"""Finds every fault of a price book in one run."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, product
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pricing import methods
from pricing.book import matching
from pricing.book.formats import ParsedBook
from pricing.book.matching import InputMatcher
from pricing.book.prepared import PriceBook
from pricing.book.schema import Book, Item, Model, Prices, Row, RowOptions, Tier
from pricing.common.exact_json import Json
from pricing.errors import BadFile, BadValue, brief
from pricing.meters import TOKEN_ITEMS
from pricing.plan import suggestion, unknown_method

M = TypeVar("M", bound=BaseModel)

_CONTAINERS: dict[str, type[BaseModel]] = {
    "providers": Prices,
    "dynamicprice": Row,
    "rowDefaults": RowOptions,
    "items": Item,
    "tiers": Tier,
}
_GAPS_SHOWN = 5
_MESSAGES = {"missing": "missing", "model_type": "must be an object", "tuple_type": "must be a list"}


@dataclass(frozen=True, slots=True)
class Fault:
    place: str
    problem: str
    fatal: bool = False
    """A book with a fatal fault is not used. The others send tasks to review, or bill them by run time."""

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}"

    def to_json(self) -> Json:
        return {"level": "error" if self.fatal else "warning", "place": self.place, "problem": self.problem}


def require_usable_book(parsed: ParsedBook, name: str, meters: Collection[str]) -> tuple[PriceBook, list[Fault]]:
    """Gives the book with its lesser faults, or raises BadFile with its first fatal one."""
    book, faults = validate_book(parsed, meters)
    if fatal := [fault for fault in faults if fault.fatal]:
        more = f" (and {len(fatal) - 1} more; `taskmeter prices check` lists them all)" * (len(fatal) > 1)
        raise BadFile(f"{name}: {fatal[0]}{more}")
    return PriceBook(book), faults


def validate_book(parsed: ParsedBook, meters: Collection[str]) -> tuple[Book, list[Fault]]:
    """The book that comes back lacks whatever could not be read."""
    data, lenient, faults = parsed.data, parsed.lenient, [Fault(*each) for each in parsed.doubts]
    entries = data.get("models")
    if isinstance(entries, dict):
        data = data | {"models": {}}
    book = _validated(Book, data, "", lenient, faults) or Book(models={})
    faults += _negatives(book, "")
    seen: dict[str, str] = {}
    for raw_name, entry in entries.items() if isinstance(entries, dict) else ():
        name = str(raw_name).strip()
        if name.casefold() in seen:
            faults.append(Fault(name, f"the same model as {seen[name.casefold()]}; remove one", fatal=True))
        seen[name.casefold()] = name
        if model := _validated(Model, entry, name, lenient, faults):
            book.models[name] = model
            faults += _negatives(model, name)
            faults += _row_faults(model, name, meters)
            for provider, prices in model.providers.items():
                faults += _row_faults(prices, _place(name, "providers", provider), meters)
    return book, faults + list(find_alias_faults(book))


def find_alias_faults(book: Book) -> Iterator[Fault]:
    names, owners = {name.casefold() for name in book.models}, dict[str, str]()
    for name, model in book.models.items():
        for alias in model.aliases:
            if (owner := owners.setdefault(alias.casefold(), name)) != name:
                yield Fault(name, f"the alias {brief(alias)} is {owner}'s too; remove one", fatal=True)
            elif alias.casefold() in names and alias.casefold() != name.casefold():
                yield Fault(name, f"the alias {brief(alias)} is the name of another model, so it never applies")


def _validated(model: type[M], data: object, place: str, lenient: bool, faults: list[Fault]) -> M | None:
    try:
        return model.model_validate(data, extra="ignore" if lenient else "forbid")
    except ValidationError as error:
        details = error.errors()
    faults += [Fault(_place(place, *each["loc"]) or "the book", _problem(model, each), True) for each in details]
    if all(each["type"] == "extra_forbidden" for each in details):
        return model.model_validate(data, extra="ignore")
    return None


def _problem(model: type[BaseModel], detail: Any) -> str:
    if detail["type"] != "extra_forbidden":
        return _MESSAGES.get(detail["type"]) or str(detail["msg"]).removeprefix("Value error, ")
    for step in detail["loc"][:-1]:
        model = _CONTAINERS.get(step, model)
    known = [field.alias or name for name, field in model.model_fields.items()]
    return f"unknown field{suggestion(str(detail['loc'][-1]), known)}"


def _place(start: str, *steps: str | int) -> str:
    text = ", ".join(filter(None, [start, *(f"#{step + 1}" if isinstance(step, int) else step for step in steps)]))
    for name, word in (("dynamicprice, #", "row "), ("items, #", "item "), ("tiers, #", "tier ")):
        text = text.replace(name, word)
    return text.replace("providers, ", "provider ")


def _negatives(value: BaseModel, place: str) -> Iterator[Fault]:
    def walk(member: object, steps: tuple[str | int, ...]) -> Iterator[Fault]:
        if isinstance(member, Decimal) and member < 0:
            yield Fault(_place(place, *steps), f"{member} is negative", fatal=True)
        elif isinstance(member, BaseModel):
            for name, field in type(member).model_fields.items():
                if name in member.model_fields_set and name not in ("inputs", "defaults", "parameters"):
                    yield from walk(getattr(member, name), (*steps, field.alias or name))
        elif isinstance(member, dict | tuple):
            for step, child in member.items() if isinstance(member, dict) else enumerate(member):
                yield from walk(child, (*steps, step))

    return walk(value, ())


def _row_faults(prices: Prices, place: str, meters: Collection[str]) -> Iterator[Fault]:
    conditions = [InputMatcher.of(row.inputs) for row in prices.dynamicprice]
    for index, (row, condition) in enumerate(zip(prices.dynamicprice, conditions, strict=True)):
        here = _place(place, "dynamicprice", index)
        yield from _method_faults(row, prices.billing_mode, here, meters)
        for number, earlier in enumerate(conditions[:index], 1):
            if earlier.rank >= condition.rank and earlier.covers(condition):
                how = "a duplicate of" if earlier == condition else "shadowed by"
                yield Fault(here, f"{how} row {number}, so it never applies")
                break
    yield from _gaps(conditions, place)


def _method_faults(row: Row, billing_mode: str, place: str, meters: Collection[str]) -> Iterator[Fault]:
    if (method := methods.find_method(row, billing_mode)) is None:
        yield Fault(place, f"{unknown_method(row)}; its tasks will go to review")
        return
    try:
        method(row)
    except BadValue as error:
        yield Fault(place, str(error), fatal=True)
    if row.items and row.price_method.casefold() != "itemized":
        yield Fault(place, f"a {row.price_method} row does not use its items; did you mean itemized?", fatal=True)
    for item in row.items:
        if item.meter not in meters and item.meter not in TOKEN_ITEMS:
            hint = suggestion(item.meter, [*meters, *TOKEN_ITEMS])
            yield Fault(place, f"unknown meter {brief(item.meter)}{hint}; its tasks will go to review")


def _gaps(conditions: list[InputMatcher], place: str) -> Iterator[Fault]:
    """Rows that match on the same two or more parameters form a grid of all their values."""
    grids: dict[tuple[str, ...], list[InputMatcher]] = defaultdict(list)
    for condition in conditions:
        if len(condition.values) > 1:
            grids[tuple(sorted(condition.values))].append(condition)
    for names, members in grids.items():
        axes = [list(dict.fromkeys(member.values[name] for member in members)) for name in names]
        if math.prod(map(len, axes)) == len({tuple(member.values[name] for name in names) for member in members}):
            continue
        cells = (dict(zip(names, values, strict=True)) for values in product(*axes))
        gaps = (cell for cell in cells if not any(each.values.items() <= cell.items() for each in conditions))
        found = [matching.describe_inputs(cell) for cell in islice(gaps, _GAPS_SHOWN + 1)]
        for cell in found[:_GAPS_SHOWN]:
            yield Fault(place, f"a gap in the grid: no row for {cell}")
        if len(found) > _GAPS_SHOWN:
            yield Fault(place, "the grid has further gaps")
