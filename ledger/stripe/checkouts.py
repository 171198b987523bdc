"""Books paid Checkouts as top-ups.

A Checkout's event has no line items. Whoever creates a Checkout for a pack of credit names the price in its metadata,
and the number of packs has to be worked out.
"""

from decimal import Decimal

from sqlalchemy import Connection

from ledger.accounts import funding
from ledger.stripe import payers, payments, prices, subscriptions
from ledger.stripe.delivery import Delivery
from ledger.stripe.model import Payment
from ledger.stripe.objects import (
    get_field,
    get_id,
    get_integer,
    list_ids,
    require_currency,
    require_id,
    require_integer,
    to_major_units,
)
from ledger.stripe.payers import Payer
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO

# A Checkout needs no payment if a coupon covers all of it.
_PAID_STATUSES = ("paid", "no_payment_required")
_QUANTITY_DIGITS_MAX = 9


def book_checkout(connection: Connection, delivery: Delivery) -> None:
    """Top an account up for a paid Checkout, once. Any other only links its customer or subscription."""
    session = delivery.subject
    is_sale = session.get("mode", "payment") == "payment" and session.get("payment_status") in _PAID_STATUSES
    if delivery.chosen_credit is not None and not is_sale:
        raise Refused("this Checkout itself buys no credit, so give only its account")
    if subscription_id := get_id(session, "subscription"):
        subscriptions.resolve_subscription(connection, delivery, subscription_id)
        return
    if not is_sale:
        payers.resolve_payer(connection, delivery)
        return
    # A Checkout may have an invoice, which is the same sale.
    payment_id = require_id(session, "payment_intent", "id")
    ids = [payment_id, *list_ids(session, "invoice")]
    payment = payments.find_payment(connection, ids) or _top_up(connection, delivery, payment_id)
    payments.add_aliases(connection, payment, ids)


def _top_up(connection: Connection, delivery: Delivery, payment_id: str) -> Payment:
    payer = payers.resolve_payer(connection, delivery)
    paid = require_integer(delivery.subject, "amount_total")
    credit = _compute_credit(connection, delivery, payer)
    if credit:
        funding.top_up(connection, payer.account, credit, payment_id, delivery.now)
    payment = Payment(
        payment_id, payer.account, "topup", payment_id, credit, created_at=delivery.sent_at, total=paid, paid=paid
    )
    payments.record_payment(connection, payment)
    return payment


def _compute_credit(connection: Connection, delivery: Delivery, payer: Payer) -> Decimal:
    """Return what a Checkout buys: its packs, or else what its money buys. Tax and shipping buy no credit."""
    session = delivery.subject
    price = get_id(session, "metadata.price")
    if price and price in delivery.rates.table:
        return _compute_pack_credit(connection, delivery, payer, price)
    if delivery.chosen_credit is not None:
        return delivery.chosen_credit
    net_paid = _get_net_paid(session)
    if not net_paid:
        return ZERO
    payers.require_sale_of_credit(delivery, payer, has_listed_price=False)
    return delivery.rates.convert_money(
        net_paid, paid_currency=require_currency(session), account_currency=payer.currency
    )


def _get_net_paid(session: Json) -> int:
    tax = get_integer(session, "total_details.amount_tax")
    shipping = get_integer(session, "total_details.amount_shipping")
    return require_integer(session, "amount_total") - tax - shipping


def _compute_pack_credit(connection: Connection, delivery: Delivery, payer: Payer, price: str) -> Decimal:
    """Return the credit of a Checkout's packs, and remember what a pack costs if their number is certain."""
    session = delivery.subject
    pack = delivery.rates.table[price]
    currency = require_currency(session)
    before_discounts = _get_net_paid(session) + get_integer(session, "total_details.amount_discount")
    subtotal = get_integer(session, "amount_subtotal", default=before_discounts)

    if delivery.chosen_credit is not None:
        if delivery.chosen_credit % pack == 0:
            quantity = int(delivery.chosen_credit / pack)
            prices.forget_cost(connection, price, currency)  # It may be from a Checkout that sold other things too.
            prices.record_cost(connection, price, currency, amount=subtotal, quantity=quantity)
        return delivery.chosen_credit

    stated_quantity = _get_stated_quantity(session)
    if stated_quantity:
        prices.record_cost(connection, price, currency, amount=subtotal, quantity=stated_quantity)
    if cost := prices.find_cost(connection, price, currency):
        quantity, remainder = divmod(subtotal, cost)
        if quantity > 0 and not remainder and stated_quantity in (None, quantity):
            return money.amount(pack * quantity)
        known_cost = money.display(to_major_units(cost, currency), currency)
        raise Refused(f"its amount does not fit {brief(price)}, which costs {known_cost}; say how much credit it buys")
    if stated_quantity:
        return money.amount(pack * stated_quantity)

    # A pack gives what its money buys, or a bonus that is less than as much again.
    rate = delivery.rates.get_rate(currency, payer.currency)
    if rate and pack / 2 < to_major_units(subtotal, currency) * rate <= pack:
        return pack
    raise Refused(
        f"it has no metadata.quantity to tell how many of {brief(price)} were sold; say how much credit it buys"
    )


def _get_stated_quantity(session: Json) -> int | None:
    quantity = get_field(session, "metadata.quantity")
    if quantity is None:
        return None
    text = str(quantity).strip()
    if not text.isdecimal() or len(text) > _QUANTITY_DIGITS_MAX or not int(text):
        raise Refused(f"its metadata.quantity, {brief(quantity)}, is no number of packs; say how much credit it buys")
    return int(text)
