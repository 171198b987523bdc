"""A model as an importer has read it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from pricing import money, unit_labels
from pricing.common.exact_json import Json
from pricing.errors import BadValue, brief
from pricing.meters import TOKEN_ITEMS

Steps = dict[int, Decimal | None]
"""A meter's price for each length of input above which it holds. None sends the task to review."""

_BY_THE_MILLION = TOKEN_ITEMS | {"citation", "characters"}


class Inexpressible(Exception):
    """No task of the model could be billed for sure. Its text names the field."""


@dataclass(slots=True)
class DraftRow:
    prices: dict[str, Steps]
    inputs: Json = field(default_factory=dict)

    def to_json(self, factor: Decimal) -> Json:
        items = []
        for meter, steps in self.prices.items():
            per = 10**6 if meter in _BY_THE_MILLION else 1
            scaled = {
                above: None if price is None else Decimal(money.plain(price * per * factor))
                for above, price in sorted(steps.items())
            }
            item: Json = {"meter": meter, "price": scaled.pop(0, None)} | ({"per": per} if per > 1 else {})
            if any(price != item["price"] for price in scaled.values()):
                item |= {"tierOn": "input_tokens", "tiers": [{"above": a, "price": p} for a, p in scaled.items()]}
            items.append(item)
        return ({"inputs": self.inputs} if self.inputs else {}) | {"priceMethod": "itemized", "items": items}


def review_row(**inputs: object) -> DraftRow:
    return DraftRow({"request": {0: None}}, inputs)


@dataclass(slots=True)
class DraftModel:
    name: str
    aliases: list[str] = field(default_factory=list)
    rows: list[DraftRow] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def read(self, rows: Callable[[], list[DraftRow]]) -> "DraftModel":
        try:
            self.rows = [row for row in rows() if row.prices]
            self.remarks += ["left out, since it has no price"] * (not self.rows)
        except Inexpressible as error:
            self.remarks = [f"left out, so its tasks go to review, since {error} cannot be expressed"]
        return self

    def review(self, prices: dict[str, Steps], name: str, *meters: str) -> None:
        """For a price that cannot be expressed, where these meters show that it applies."""
        unpriced = [meter for meter in meters if prices.setdefault(meter, {0: None}) == {0: None}]
        what = " or ".join(dict.fromkeys(map(unit_labels.get_noun, unpriced)))
        self.remarks.append(f"{name} cannot be expressed, so tasks with {what} go to review")


def price_of(name: str, value: object) -> Decimal:
    try:
        if (number := money.number(value)) >= 0:
            return number
    except BadValue:
        pass
    raise Inexpressible(f"{name} of {brief(value, 20)}")
