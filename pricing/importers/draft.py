"""Defines the intermediate form of an imported model's prices, and converts it to rows of a price book."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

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

NO_PRICE_REMARK = "left out, since it has no price"

_PRICED_PER_MILLION = TOKEN_ITEMS | {"citation", "characters"}


class Inexpressible(Exception):
    """A model has a price that the book cannot express, so none of its tasks can be billed reliably.

    The exception's message names the field of the price list.
    """


@dataclass(slots=True)
class DraftRow:
    prices: Prices
    inputs: Json = field(default_factory=dict)
    """The parameters that a task must have for this row to apply."""

    def to_json(self, factor: Decimal) -> Json:
        """Return this as an `itemized` price row, with every price multiplied by `factor`."""
        row: Json = {}
        if self.inputs:
            row["inputs"] = self.inputs
        row["priceMethod"] = "itemized"
        row["items"] = [_build_item(meter, steps, factor) for meter, steps in self.prices.items()]
        return row


@dataclass(slots=True)
class DraftModel:
    name: str
    aliases: list[str] = field(default_factory=list)
    rows: list[DraftRow] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """Messages for the operator about the prices that were not imported."""

    def set_rows(self, build_rows: Callable[[], list[DraftRow]]) -> None:
        """Call `build_rows` and store its rows. If it returns none or raises Inexpressible, add a remark instead."""
        try:
            self.rows = [row for row in build_rows() if row.prices]
        except Inexpressible as error:
            self.remarks = [f"left out, so its tasks go to review, since {error} cannot be expressed"]
            return
        if not self.rows:
            self.remarks.append(NO_PRICE_REMARK)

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


def parse_price(field_name: str, value: object) -> Decimal:
    """Return a field's value as a price, or raise Inexpressible if it is negative or not a number."""
    try:
        price = money.number(value)
    except BadValue:
        price = None
    if price is None or price < 0:
        raise Inexpressible(f"{field_name} of {brief(value, 20)}")
    return price


def _build_item(meter: str, steps: PriceSteps, factor: Decimal) -> Json:
    per = 1_000_000 if meter in _PRICED_PER_MILLION else 1
    tier_prices = {above: _scale_price(price, per, factor) for above, price in sorted(steps.items())}
    base_price = tier_prices.pop(0, None)
    item: Json = {"meter": meter, "price": base_price}
    if per > 1:
        item["per"] = per
    if any(price != base_price for price in tier_prices.values()):
        item["tierOn"] = "input_tokens"
        item["tiers"] = [{"above": above, "price": price} for above, price in tier_prices.items()]
    return item


def _scale_price(unit_price: Decimal | None, per: int, factor: Decimal) -> Decimal | None:
    """Return the price of `per` units times `factor`, without trailing zeros."""
    if unit_price is None:
        return None
    return Decimal(money.plain(unit_price * per * factor))
