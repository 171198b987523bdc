"""Reads fields of Stripe's objects, and converts Stripe's prices and amounts into credit.

Stripe's API version of March 2025 moved several fields, so the readers take several paths and use the first that has a
value.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from pricing import money
from pricing.errors import Refused

# Stripe counts money in the minor units of ISO 4217, except in these currencies.
_NONSTANDARD_PLACES = {"ISK": 2, "UGX": 2, "MGA": 0}
_INTEGER_LIMIT = 10**15


def get_decimal_places(currency: str) -> int:
    """Return how many decimal places Stripe's integer amounts have in a currency."""
    code = currency.upper()
    return _NONSTANDARD_PLACES.get(code, money.minor_places(code))


def to_major_units(minor_units: int, currency: str) -> Decimal:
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
    return reference if isinstance(reference, str) else None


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


@dataclass(frozen=True, slots=True)
class CreditRates:
    """How much credit a Stripe price, or one unit of a currency, buys."""

    table: Mapping[str, Decimal]
    """The setting TASKMETER_STRIPE_CREDITS. Its keys are price ids and currency codes."""

    def convert_item(self, item: Any) -> Decimal | None:
        """Return the credit for an invoice line or a subscription item, or None if its price is not in the table."""
        price = get_id(item, "price", "pricing.price_details.price", "plan") or ""
        quantity = 1 if get_field(item, "quantity") is None else require_integer(item, "quantity")
        if price not in self.table:
            return None
        return self.table[price] * quantity

    def convert_money(self, minor_units: int, *, paid_currency: object, account_currency: str | None) -> Decimal:
        """Return the credit for an amount of money. Raise `Refused` if its currency has no rate."""
        currency = str(paid_currency).upper()
        rate = self._get_rate(currency, account_currency)
        return money.amount(money.rounded(to_major_units(minor_units, currency) * rate))

    def _get_rate(self, currency: str, account_currency: str | None) -> Decimal:
        if rate := self.table.get(currency.lower()) or self.table.get(currency):
            return rate
        if currency == account_currency:
            return money.ONE
        mismatch = f"the account is kept in {account_currency}" if account_currency else "no price book is loaded"
        raise Refused(f"it is in {currency} and {mismatch}; say what it buys in TASKMETER_STRIPE_CREDITS")
