"""A price book in words, and what differs between two."""

import re
from dataclasses import dataclass
from decimal import Decimal

from pydantic import BaseModel

from pricing import methods, money, unit_labels
from pricing.book import matching
from pricing.book.prepared import PriceBook, apply_provider_prices
from pricing.book.schema import Model, Prices, Row
from pricing.common import exact_json
from pricing.methods import Part
from taskmeter.explain import charge_steps

_NOT_PRICES = {"models", "providers", "dynamicprice", "id", "title", "description", "categories", "parameters"}
_SHOWN_BY_PARTS = {"inputs", "price_method", "price", "price_extra", "price_input", "items", "round_up_to", "minimum"}

Fact = tuple[str, str]
"""What a price is for, and the price."""


@dataclass(frozen=True, slots=True)
class Change:
    model: str
    """Empty for a setting of the whole book."""
    what: str
    old: str | None
    new: str | None


def describe_book(book: PriceBook) -> list[Fact]:
    return [("currency", book.currency), *_settings(book.document, _NOT_PRICES | {"currency"})]


def describe_model(model: Model, book: PriceBook) -> list[Fact]:
    facts = _facts(model, book)
    for name, prices in model.providers.items():
        own = [fact for fact in _facts(apply_provider_prices(model, prices), book) if fact not in facts]
        facts = facts + [(f"provider {name}: {what}", price) for what, price in own]
    return facts or [("any inputs", "run time, at the task's or the book's rate")]


def _facts(prices: Prices, book: PriceBook) -> list[Fact]:
    rows = [
        (matching.describe_inputs(dict(sorted(row.inputs.items()))), describe_row(row, prices, book.currency))
        for row in book.prepare(prices).rows
    ]
    return rows + [(name, _in_words(name, value, book.currency)) for name, value in _settings(prices, _NOT_PRICES)]


def _in_words(setting: str, value: str, currency: str) -> str:
    if setting.endswith("cps"):
        return f"{money.display(value, currency)} per second of run time"
    if setting in ("maxCharge", "approximatelycost"):
        return money.display(value, currency)
    return f"{value} %" if setting in ("discount", "highUsageDiscount") else value


def _settings(value: BaseModel, leave_out: set[str]) -> list[Fact]:
    facts = []
    for name, member in value.model_dump(by_alias=True, exclude_defaults=True, exclude=leave_out).items():
        if isinstance(member, dict):
            facts += [(f"{name}.{key}", _shown(each)) for key, each in member.items()]
        else:
            facts.append((name, _shown(member)))
    return facts


def _shown(value: object) -> str:
    if isinstance(value, Decimal):
        return money.plain(value)
    if isinstance(value, tuple) and all(isinstance(each, str) for each in value):
        return ", ".join(value)
    return value if isinstance(value, str) else exact_json.dumps_readable(value)


def describe_row(row: Row, prices: Prices, currency: str) -> str:
    if (method := methods.find_method(row, prices.billing_mode)) is None:
        return f"unknown method {row.price_method}"
    parts = " + ".join(_part(part, currency) for part in method(row) if part.price is not None)
    if unpriced := [unit_labels.get_noun(item.meter) for item in row.items if item.price is None]:
        parts = "; ".join(filter(None, [parts, f"review for {', '.join(unpriced)}"]))
    options = ", ".join(f"{name} {value}" for name, value in _settings(row, _SHOWN_BY_PARTS))
    if row.price is not None and parts == unit_labels.get_label("reported_price"):
        parts += f", about {money.display(row.price, currency)}"
    return f"{parts} ({options})" if options else parts


def _part(part: Part, currency: str) -> str:
    assert part.price is not None
    if part.code in unit_labels.AMOUNTS:
        return unit_labels.get_label(part.code)
    unit = re.sub(
        "^s of", "second of" if part.per == 1 else "seconds of", unit_labels.get_label(part.code, plural=part.per != 1)
    )
    text = f"{charge_steps.format_rate(part.price, part.per, currency)}{' per' * (part.per == 1)} {unit}"
    whose = "the part" if part.graduated else "input" if part.tier_on_input else "a quantity"
    notes = [
        ("review" if tier.price is None else money.display(tier.price, currency))
        + f" for {whose} above {money.grouped(tier.above)}"
        for tier in part.tiers
    ]
    notes += [f"in blocks of {money.grouped(part.round_up_to)}"] if part.round_up_to else []
    notes += [f"at least {money.grouped(part.minimum)}"] if part.minimum else []
    return f"{text} ({'; '.join(notes)})" if notes else text


def diff_books(old: PriceBook, new: PriceBook) -> list[Change]:
    result = _compared("", describe_book(old), describe_book(new))
    for name in sorted(old.models.keys() | new.models.keys()):
        before, after = (describe_model(book.models[name], book) if name in book.models else [] for book in (old, new))
        result += _compared(name, before, after)
    return result


def _compared(model: str, before: list[Fact], after: list[Fact]) -> list[Change]:
    old, new = dict(reversed(before)), dict(reversed(after))  # Of two rows with the same inputs, the first applies.
    names = dict.fromkeys(what for what, _ in before + after)
    result = [Change(model, what, old.get(what), new.get(what)) for what in names if old.get(what) != new.get(what)]
    orders = [[what for what, _ in facts if what in old and what in new] for facts in (before, after)]
    if model and orders[0] != orders[1]:
        result.append(Change(model, "order of rows", "; ".join(orders[0]), "; ".join(orders[1])))
    return result
