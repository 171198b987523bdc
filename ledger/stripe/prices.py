"""Remembers what Stripe's prices cost, which tells the quantity of a pack and the share of a proration.

Neither a Checkout's event nor, since March 2025, an invoice line states that. Stripe never changes a price's amount.
"""

from typing import Any

from sqlalchemy import Connection, select

from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_prices
from ledger.stripe.objects import get_field, get_integer, get_price_id


def find_cost(connection: Connection, price: str | None, currency: str) -> int | None:
    """Return what one of a price costs before discounts, or None if no event has shown it."""
    query = select(stripe_prices.c.amount).where(stripe_prices.c.id == price, stripe_prices.c.currency == currency)
    cost: int | None = connection.scalar(query)
    return cost


def record_cost(connection: Connection, price: str | None, currency: str, *, amount: int, quantity: int = 1) -> None:
    """Remember a price's cost from what some of it were sold for. The first cost that is seen stays."""
    if price and 0 < quantity <= amount and amount % quantity == 0:
        row = {"id": price, "currency": currency, "amount": amount // quantity}
        insert_missing_rows(connection, stripe_prices, [row])


def forget_cost(connection: Connection, price: str, currency: str) -> None:
    connection.execute(stripe_prices.delete().where(stripe_prices.c.id == price, stripe_prices.c.currency == currency))


def record_stated_cost(connection: Connection, item: Any, currency: str) -> None:
    """Remember the cost of an item's price, if the item holds the whole price object."""
    price_currency = str(get_field(item, "price.currency") or currency).upper()
    record_cost(connection, get_price_id(item), price_currency, amount=get_integer(item, "price.unit_amount"))
