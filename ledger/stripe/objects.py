"""Reads fields of Stripe's objects, and converts Stripe's prices and amounts into credit.

Stripe's API version of March 2025 moved several fields, so the readers take several paths and use the first that has a
value.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from ledger.columns import shorten_for_index
from pricing import money
from pricing.errors import Refused

# Stripe counts money in the minor units of ISO 4217, except in these currencies.
_NONSTANDARD_PLACES = {"ISK": 2, "UGX": 2, "MGA": 0}
_INTEGER_LIMIT = 10**15
_UNIX_TIME_LIMIT = 2**35  # About the year 3058.
_CURRENCY_CODE_LENGTH = 3


def get_decimal_places(currency: str) -> int:
    """Return how many decimal places Stripe's integer amounts have in a currency."""
    code = currency.upper()
    return _NONSTANDARD_PLACES.get(code, money.minor_places(code))


def is_currency_code(label: str) -> bool:
    return len(label) == _CURRENCY_CODE_LENGTH


def to_major_units(minor_units: int | Decimal, currency: str) -> Decimal:
    """Convert one of Stripe's integer amounts, such as 1250 cents, into a decimal one, such as 12.50."""
    return Decimal(minor_units).scaleb(-get_decimal_places(currency))


def get_field(stripe_object: Any, *paths: str) -> Any:
    """Return the value at the first of these dotted paths that has one. An empty string counts as no value."""
    for path in paths:
        value = stripe_object
        for name in path.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        if value not in (None, ""):
            return value
    return None


def get_id(stripe_object: Any, *paths: str) -> str | None:
    """Return the id that a field refers to. Stripe sends a reference as an id, or expanded into the whole object."""
    reference = get_field(stripe_object, *paths)
    if isinstance(reference, dict):
        reference = reference.get("id")
    return shorten_for_index(reference) if isinstance(reference, str) else None


def list_ids(stripe_object: Any, *paths: str) -> list[str]:
    """Return the ids at all of these paths that have one."""
    ids = [get_id(stripe_object, path) for path in paths]
    return [stripe_id for stripe_id in ids if stripe_id]


def require_integer(stripe_object: Any, path: str) -> int:
    """Return an integer field. Raise `Refused` if it is missing, of another type or absurdly large."""
    value = get_field(stripe_object, path)
    if not isinstance(value, int) or isinstance(value, bool) or abs(value) >= _INTEGER_LIMIT:
        raise Refused(f"it has no {path} that can be read")
    return value


def get_integer(stripe_object: Any, path: str, default: int = 0) -> int:
    """Return an integer field that may be missing."""
    return default if get_field(stripe_object, path) is None else require_integer(stripe_object, path)


def get_time(stripe_object: Any, *paths: str) -> datetime | None:
    """Return a field that holds a Unix time, or None if it has no plausible one."""
    seconds = get_field(stripe_object, *paths)
    if isinstance(seconds, int) and 0 < seconds < _UNIX_TIME_LIMIT:
        return datetime.fromtimestamp(seconds, UTC)
    return None


def list_objects(stripe_object: Any, *paths: str) -> list[Any]:
    """Return a field that holds a list, or an empty list if it is missing."""
    objects = get_field(stripe_object, *paths) or []
    if not isinstance(objects, list):
        raise Refused(f"it has no {paths[0]} that can be read")
    return objects


def require_id(stripe_object: Any, *paths: str) -> str:
    stripe_id = get_id(stripe_object, *paths)
    if stripe_id is None:
        raise Refused(f"it has no {paths[-1]} that can be read")
    return stripe_id


def require_currency(stripe_object: Any) -> str:
    return require_id(stripe_object, "currency").upper()


def get_price_id(item: Any) -> str | None:
    """Return the price of an invoice line, a subscription item or a Checkout's line item."""
    return get_id(item, "price", "pricing.price_details.price", "plan")


def get_quantity(item: Any) -> int:
    quantity = get_integer(item, "quantity", default=1)
    if quantity < 0:
        raise Refused("it has no quantity that can be read")
    return quantity


@dataclass(frozen=True, slots=True)
class CreditRates:
    """How much credit a Stripe price, or one unit of a currency, buys."""

    table: Mapping[str, Decimal]
    """The setting TASKMETER_STRIPE_CREDITS. Its keys are price ids and currency codes."""
    keep_unnamed: bool = False
    """The setting TASKMETER_STRIPE_KEEP_UNNAMED."""

    @property
    def trusts_customer_links(self) -> bool:
        """Whether a linked customer's payment buys credit even if it names neither an account nor a listed price."""
        return not self.keep_unnamed and all(map(is_currency_code, self.table))

    def convert_item(self, item: Any) -> Decimal | None:
        """Return the credit for an item's price and quantity, or None if its price is not in the table."""
        price = get_price_id(item)
        if price is None or price not in self.table:
            return None
        return money.amount(self.table[price] * get_quantity(item))

    def convert_money(
        self, minor_units: int | Decimal, *, paid_currency: object, account_currency: str | None
    ) -> Decimal:
        """Return the credit for an amount of money. Raise `Refused` if its currency has no rate."""
        currency = str(paid_currency).upper()
        rate = self.get_rate(currency, account_currency)
        if rate is None:
            mismatch = f"the account is kept in {account_currency}" if account_currency else "no price book is loaded"
            raise Refused(f"it is in {currency} and {mismatch}; say what it buys in TASKMETER_STRIPE_CREDITS")
        return money.amount(money.rounded(to_major_units(minor_units, currency) * rate))

    def get_rate(self, currency: str, account_currency: str | None) -> Decimal | None:
        """Return the credit that one unit of a currency buys, or None if that is not known."""
        if rate := self.table.get(currency.lower()) or self.table.get(currency):
            return rate
        return money.ONE if currency == account_currency else None
