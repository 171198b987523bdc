"""Reading Stripe's objects, in the shapes from before and since its API version of March 2025."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pricing import money
from pricing.errors import Refused

# Stripe's units are those of ISO 4217, but for these.
_PLACES = {"ISK": 2, "UGX": 2, "MGA": 0}


def places(currency: str) -> int:
    return _PLACES.get(currency.upper(), money.minor_places(currency.upper()))


def at(value: Any, *paths: str) -> Any:
    """The first of these dotted paths that has a value."""
    for path in paths:
        found = value
        for step in path.split("."):
            found = found.get(step) if isinstance(found, dict) else None
        if found not in (None, ""):
            return found
    return None


def id_at(value: Any, *paths: str) -> str | None:
    """A reference is an id, or the object itself."""
    found = at(value, *paths)
    found = found.get("id") if isinstance(found, dict) else found
    return found if isinstance(found, str) else None


def whole(value: Any, *paths: str) -> int:
    found = at(value, *paths)
    if not isinstance(found, int) or isinstance(found, bool) or abs(found) >= 10**15:
        raise Refused(f"it has no {paths[0]} that can be read")
    return found


@dataclass(frozen=True, slots=True)
class Credits:
    """What a price, or one unit of a currency, buys."""

    table: Mapping[str, Decimal]

    def of_price(self, item: Any) -> Decimal | None:
        """Of a line or a subscription's item, if its price is in the table."""
        price = id_at(item, "price", "pricing.price_details.price", "plan") or ""
        quantity = 1 if at(item, "quantity") is None else whole(item, "quantity")
        return self.table[price] * quantity if price in self.table else None

    def of_money(self, units: int, paid_in: object, kept_in: str | None) -> Decimal:
        currency = str(paid_in).upper()
        rate = self.table.get(currency.lower()) or self.table.get(currency) or (currency == kept_in and money.ONE)
        if not rate:
            kept = f"the account is kept in {kept_in}" if kept_in else "no price book is loaded"
            raise Refused(f"it is in {currency} and {kept}; say what it buys in TASKMETER_STRIPE_CREDITS")
        return money.amount(money.rounded(Decimal(units).scaleb(-places(currency)) * rate))
