"""Reads the lines of a paid invoice, and works out the money and the credit of each.

A line with a listed price buys that price's credit, or the share of it that a proration charges for. Any other line
buys what its money buys, without tax.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection

from ledger.stripe import payments, prices
from ledger.stripe.delivery import Delivery
from ledger.stripe.model import Line
from ledger.stripe.objects import (
    get_field,
    get_id,
    get_integer,
    get_price_id,
    get_quantity,
    get_time,
    list_objects,
    require_currency,
    require_id,
    require_integer,
)
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO

_PRORATION_HOLDERS = ("", "parent.subscription_item_details.", "parent.invoice_item_details.")


@dataclass(frozen=True, slots=True)
class _Item:
    """A line as the event states it. Its amounts are negative if it returns money."""

    price: str | None
    quantity: int
    starts: datetime
    ends: datetime
    amount: int
    """What it costs before discounts."""
    without_tax: int
    with_tax: int
    is_return: bool
    is_proration: bool | None
    """It is None if the event does not say."""
    listed_credit: Decimal | None
    """The credit for a whole period, or None if the price is not listed."""


@dataclass(frozen=True, slots=True)
class Purchase:
    """What an invoice has bought."""

    lines: list[Line]
    plan: Decimal
    """The credit for one whole period."""
    is_whole_plan: bool
    """If not, the plan may be larger: the invoice is a proration, or may be for a month at a discount."""
    paid_until: datetime | None

    @property
    def credit(self) -> Decimal:
        return sum((line.credit for line in self.lines), ZERO)


def get_subscription_id(invoice: Json) -> str | None:
    return get_id(invoice, "subscription", "parent.subscription_details.subscription")


def get_total(invoice: Json) -> int:
    return get_integer(invoice, "total", default=require_integer(invoice, "amount_paid"))


def has_listed_price(delivery: Delivery) -> bool:
    return any(get_price_id(line) in delivery.rates.table for line in list_objects(delivery.subject, "lines.data"))


def read_purchase(connection: Connection, delivery: Delivery, account_currency: str | None) -> Purchase:
    """Return what an invoice has bought. Raise `Refused` if that cannot be told for sure."""
    invoice = delivery.subject
    if get_field(invoice, "lines.has_more") and delivery.chosen_credit is None:
        raise Refused("the event lacks some of the invoice's lines; say how much credit it buys")
    items = [_read_item(connection, delivery, line) for line in list_objects(invoice, "lines.data")]
    returns = [item for item in items if item.is_return]
    # A line of zero is a trial, unless it is a proration under a coupon for everything.
    sales = [item for item in items if item.amount > 0 or (returns and item.is_proration and not item.is_return)]
    # The invoice's total is what counts, so the sales share whatever their own amounts leave unexplained.
    sold = max(get_total(invoice) - sum(item.with_tax for item in returns), 0)
    if not sales and (delivery.chosen_credit or (sold and not returns)):
        sales = [_read_item(connection, delivery, {"amount": max(sold, 1)})]
    net_total = get_integer(invoice, "total_excluding_tax", default=get_total(invoice))
    shipping = get_integer(invoice, "shipping_cost.amount_subtotal")
    net_sold = max(net_total - shipping - sum(item.without_tax for item in returns), 0)
    amounts = _share_out_money(sold, sales)
    net_amounts = _share_out_money(net_sold, sales)

    if delivery.chosen_credit is not None:
        credits = _share_out_credit(delivery.chosen_credit, sales)
    elif any(item.listed_credit is not None for item in sales):
        credits = _compute_listed_credits(connection, invoice, sales, returns)
    elif net_sold and sales:
        currency = require_currency(invoice)
        credit = delivery.rates.convert_money(net_sold, paid_currency=currency, account_currency=account_currency)
        credits = _share_out_credit(credit, sales)
    else:
        credits = [ZERO for _ in sales]

    valued = [
        *zip(sales, amounts, net_amounts, credits, strict=True),
        *((item, max(-item.with_tax, 0), max(-item.without_tax, 0), ZERO) for item in returns),
    ]
    lines = [
        Line(
            require_id(invoice, "id"),
            position,
            item.is_return,
            item.price,
            starts=int(item.starts.timestamp()),
            ends=int(item.ends.timestamp()),
            amount=amount,
            net_amount=net_amount,
            credit=credit,
            is_whole_period=not _is_proration(item, returns),
        )
        for position, (item, amount, net_amount, credit) in enumerate(valued)
    ]

    whole_periods = [item for item in sales if not _is_proration(item, returns)]
    latest = _list_latest(whole_periods or sales)
    listed_plan = sum((item.listed_credit or ZERO for item in latest), ZERO)
    return Purchase(
        lines,
        plan=listed_plan or sum(credits, ZERO),
        is_whole_plan=bool(listed_plan and whole_periods),
        paid_until=latest[0].ends if latest else None,
    )


def _list_latest(items: Sequence[_Item]) -> list[_Item]:
    """Return the items of the period that ends last."""
    last_period = max(((item.ends, item.starts) for item in items), default=None)
    return [item for item in items if (item.ends, item.starts) == last_period]


def _read_item(connection: Connection, delivery: Delivery, line: Any) -> _Item:
    """Read a line, and remember what it shows of its price's cost."""
    amount = require_integer(line, "amount")
    discounted = amount - sum(get_integer(discount, "amount") for discount in list_objects(line, "discount_amounts"))
    taxes = list_objects(line, "taxes", "tax_amounts")
    included_taxes = [tax for tax in taxes if get_field(tax, "tax_behavior", "inclusive") in ("inclusive", True)]
    without_tax = discounted - sum(get_integer(tax, "amount") for tax in included_taxes)
    credited_items = get_field(line, *(f"{holder}proration_details.credited_items" for holder in _PRORATION_HOLDERS))
    prices.record_stated_cost(connection, line, require_currency(delivery.subject))
    return _Item(
        price=get_price_id(line),
        quantity=get_quantity(line),
        starts=get_time(line, "period.start") or delivery.sent_at,
        ends=get_time(line, "period.end") or get_time(delivery.subject, "period_end") or delivery.sent_at,
        amount=amount,
        without_tax=without_tax,
        with_tax=without_tax + sum(get_integer(tax, "amount") for tax in taxes),
        is_return=amount < 0 or (amount == 0 and credited_items is not None),
        is_proration=get_field(line, *(f"{holder}proration" for holder in _PRORATION_HOLDERS)),
        listed_credit=delivery.rates.convert_item(line),
    )


def _share_out_money(total: int, sales: Sequence[_Item]) -> list[int]:
    """Divide a whole number among sales, in proportion to what they cost. The last one gets the remainder."""
    weights = [max(item.with_tax, 0) for item in sales]
    if not any(weights):
        weights = [max(item.amount, 1) for item in sales]
    shares = [total * weight // sum(weights) for weight in weights]
    if shares:
        shares[-1] += total - sum(shares)
    return shares


def _share_out_credit(total: Decimal, sales: Sequence[_Item]) -> list[Decimal]:
    smallest_units = int(total.scaleb(money.PLACES))
    return [Decimal(share).scaleb(-money.PLACES) for share in _share_out_money(smallest_units, sales)]


def _compute_listed_credits(
    connection: Connection, invoice: Json, sales: Sequence[_Item], returns: Sequence[_Item]
) -> list[Decimal]:
    """Return the credit that each sale buys by its price."""
    currency = require_currency(invoice)
    for item in sales:
        if not _is_proration(item, returns):
            prices.record_cost(connection, item.price, currency, amount=item.amount, quantity=item.quantity)
    credits = []
    for item in sales:
        if item.listed_credit is None:
            raise Refused("only some of its prices are in TASKMETER_STRIPE_CREDITS; add the others")
        charged, whole = _find_share_of_period(connection, invoice, item, returns)
        credits.append(money.rounded(item.listed_credit * min(charged, whole) / whole))
    return credits


def _is_proration(sale: _Item, returns: Sequence[_Item]) -> bool:
    if sale.is_proration is None:
        return any(item.ends == sale.ends for item in returns)
    return bool(sale.is_proration)


def _find_share_of_period(
    connection: Connection, invoice: Json, sale: _Item, returns: Sequence[_Item]
) -> tuple[int, int]:
    """Return the share of a period that a sale is for, as a numerator and a denominator."""
    if not _is_proration(sale, returns):
        return 1, 1
    if returns and get_field(invoice, "discount", "discounts"):
        # Stripe takes a coupon off the amount of a proration, so only the time can tell.
        ends = int(sale.ends.timestamp())
        known_lines = payments.list_lines(connection, get_subscription_id(invoice), ends)
        period_starts = max(
            (line.starts for line in known_lines if line.is_whole_period and not line.is_return), default=None
        )
        if period_starts is None:
            raise Refused("it is for a part of a period whose own invoice is not known; say how much credit it buys")
        return max(ends - int(sale.starts.timestamp()), 0), max(ends - period_starts, 1)
    # The unused time of the plan that it replaces is the same share of that plan's cost.
    replaced = [item for item in returns if (item.starts, item.ends) == (sale.starts, sale.ends) and item.amount]
    for item in (sale, *replaced):
        cost = prices.find_cost(connection, item.price, require_currency(invoice))
        if cost and item.quantity:
            return abs(item.amount), cost * item.quantity
    raise Refused(f"it is for a part of a period, and no event has shown yet what {brief(sale.price)} costs")
