"""Defines the intermediate form of an imported model's prices, and converts it to rows of a price book."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from pricing import money, unit_labels
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief
from pricing.meters import TOKEN_ITEMS

PriceSteps = dict[int, Decimal | None]
"""A meter's unit prices, keyed by the number of input tokens above which each price applies.

The key 0 holds the base price. A price of None sends the task to review.
"""

Prices = dict[str, PriceSteps]
"""The prices of a row, by meter."""

_NO_PRICE_REMARK = "left out, since it has no price"

_PRICED_PER_MILLION = TOKEN_ITEMS | {"citation", "characters"}
# A book could not hold the price of a million units that cost much more than this.
_UNIT_PRICE_MAX = 10**9
# The service tiers that providers price apart. Only tokens are sold at the last two.
_BATCH_TIERS = ("batch",)
_TOKEN_TIERS = (*_BATCH_TIERS, "flex", "priority")


class Inexpressible(Exception):
    """A model has a price that the book cannot express, so none of its tasks can be billed reliably.

    The exception's message names the field of the price list.
    """


class Rate(NamedTuple):
    when: Json
    price: Decimal | None
    """The price of one unit. None sends the task to review."""


@dataclass(frozen=True, slots=True)
class DraftItem:
    """An item that has rules, such as a formula for its quantity or a choice of rates."""

    fields: Json
    """The item as a book has it, but without its price."""
    price: Decimal | Sequence[Rate]
    """The price of one unit, or the rates to choose from. A task for which no rate holds goes to review."""

    def to_json(self, factor: Decimal) -> Json:
        per = self.fields.get("per", 1)
        if isinstance(self.price, Decimal):
            return self.fields | {"price": _scale_price(self.price, per, factor)}
        rates = [{"when": rate.when, "price": _scale_price(rate.price, per, factor)} for rate in self.price]
        # The last rate tells `prices check` that the gaps between the others are meant.
        return self.fields | {"rates": [*rates, {"price": None}]}


@dataclass(slots=True)
class DraftRow:
    prices: Prices
    inputs: Json = field(default_factory=dict)
    """The parameters that a task must have for this row to apply."""
    items: list[DraftItem] = field(default_factory=list)
    options: Json = field(default_factory=dict)
    """Row options, as a book has them."""

    @property
    def is_free(self) -> bool:
        return not self.items and not any(price for steps in self.prices.values() for price in steps.values())

    def add_item_rated_by_file(self, fields: Json, rates: Sequence[Rate]) -> None:
        """Add an item whose rate follows the delivered file, so that a file unlike the request needs no warning."""
        self.items.append(DraftItem(fields, rates))
        self.options["verify"] = "off"

    def to_json(self, factor: Decimal) -> Json:
        """Return this as an `itemized` price row, with every price multiplied by `factor`."""
        row: Json = {}
        if self.inputs:
            row["inputs"] = self.inputs
        row["priceMethod"] = "itemized"
        row["items"] = [_build_item(meter, steps, factor) for meter, steps in self.prices.items()]
        row["items"] += [item.to_json(factor) for item in self.items]
        return row | self.options


@dataclass(slots=True)
class DraftModel:
    name: str
    aliases: list[str] = field(default_factory=list)
    platform_names: list[str] = field(default_factory=list)
    """Its names in the records of a platform that names no provider. Another platform may use the same names."""
    defaults: Json = field(default_factory=dict)
    description: str | None = None
    rows: list[DraftRow] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Messages for the operator about the prices that were not imported."""

    def set_rows(self, build_rows: Callable[[], list[DraftRow]]) -> None:
        """Call `build_rows` and store its rows. If it returns none or raises Inexpressible, add a remark instead."""
        try:
            self.rows = [row for row in build_rows() if row.prices or row.items]
        except Inexpressible as error:
            self.remarks = [f"left out, so its tasks go to review, since {error} cannot be expressed"]
            return
        if not self.rows:
            self.remarks.append(_NO_PRICE_REMARK)

    def review_unpriced_service_tiers(self) -> None:
        """Add a review row for each service tier that has no row, since the standard price would be wrong there."""
        if all(row.is_free for row in self.rows):
            return
        tiers = _BATCH_TIERS if TOKEN_ITEMS.isdisjoint(self.rows[-1].prices) else _TOKEN_TIERS
        listed_tiers = {row.inputs.get("service_tier") for row in self.rows}
        self.rows[:0] = [build_review_row({"service_tier": tier}) for tier in tiers if tier not in listed_tiers]

    def send_to_review(self, prices: Prices, field_name: str, meters: Sequence[str]) -> None:
        """Send the tasks that use these meters to review, because a price that cannot be expressed applies to them.

        Each meter that is not in `prices` is added there without a price.
        """
        nouns = []
        for meter in meters:
            prices.setdefault(meter, {0: None})
            if not has_price(prices, meter):
                nouns.append(unit_labels.get_noun(meter))
        used = " or ".join(dict.fromkeys(nouns))
        self.remarks.append(f"{field_name} cannot be expressed, so tasks with {used} go to review")


def has_price(prices: Prices, meter: str) -> bool:
    """Tell whether a meter has a real price, rather than being absent or only sending its tasks to review."""
    return meter in prices and prices[meter] != {0: None}


def build_review_row(inputs: Json) -> DraftRow:
    """Return a row that sends every task with these parameters to review."""
    return DraftRow({"request": {0: None}}, dict(inputs))


def build_input_image_fee(price: Decimal, free_count: int = 0, when: Json | None = None) -> DraftItem:
    """Return the item for a fee on each of a task's input images, after the first `free_count`."""
    quantity = f"input_image.count - {free_count}" if free_count else "input_image.count"
    condition = {"input_image.count": {"above": free_count}} | (when or {})
    return DraftItem({"name": "input images", "when": condition, "quantity": quantity}, price)


def parse_price(field_name: str, value: object) -> Decimal:
    """Return a field's value as a price, or raise Inexpressible if it is no number, negative or absurdly high."""
    try:
        price = money.number(value)
    except BadValue:
        price = None
    if price is None or not 0 <= price <= _UNIT_PRICE_MAX:
        raise Inexpressible(f"{field_name} of {brief(value, 20)}")
    return price


def _build_item(meter: str, steps: PriceSteps, factor: Decimal) -> Json:
    per = 1_000_000 if meter in _PRICED_PER_MILLION else 1
    tier_prices = {above: _scale_price(price, per, factor) for above, price in sorted(steps.items())}
    base_price = tier_prices.pop(0, None)
    item: Json = {"meter": meter, "price": base_price}
    if per > 1:
        item["per"] = per
    # An item without a base price cannot have tiers, so all of its tokens go to review.
    if base_price is not None and any(price != base_price for price in tier_prices.values()):
        item["tierOn"] = "input_tokens"
        item["tiers"] = [{"above": above, "price": price} for above, price in tier_prices.items()]
    return item


def _scale_price(unit_price: Decimal | None, per: int, factor: Decimal) -> Decimal | None:
    """Return the price of `per` units times `factor`, without trailing zeros."""
    if unit_price is None:
        return None
    return Decimal(money.plain(unit_price * per * factor))
