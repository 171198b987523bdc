"""Books Stripe's paid invoices: that of a subscription as a grant, and any other as a top-up."""

from sqlalchemy import Connection

from ledger.accounts import funding
from ledger.accounts.journal import open_account_journal
from ledger.stripe import invoice_lines, losses, payers, payments, subscriptions
from ledger.stripe.delivery import Delivery
from ledger.stripe.invoice_lines import Purchase, get_subscription_id
from ledger.stripe.model import Payment
from ledger.stripe.objects import get_integer, get_time, list_ids, require_currency, require_id, require_integer
from ledger.stripe.payers import Payer
from pricing.errors import Refused, brief


def book_invoice(connection: Connection, delivery: Delivery) -> bool:
    """Add the credit that a paid invoice has bought, once. Return False if it is about neither money nor credit."""
    invoice = delivery.subject
    # A Checkout that has an invoice may have booked the sale already.
    ids = [require_id(invoice, "id"), *list_ids(invoice, "payment_intent", "charge")]
    payment = payments.find_payment(connection, ids)
    if payment is None:
        if subscription_id := get_subscription_id(invoice):
            payment = _book_grant(connection, delivery, subscription_id)
        elif get_integer(invoice, "total") or get_integer(invoice, "amount_paid") or _is_for_credit(delivery):
            payment = _book_top_up(connection, delivery)
        else:
            return False
    payments.add_aliases(connection, payment, ids)
    return True


def link_payment(connection: Connection, delivery: Delivery) -> None:
    """Record which payment paid an invoice.

    Since Stripe's API version of March 2025, this link is the only way to tell which invoice a refund belongs to.
    """
    invoice_id = require_id(delivery.subject, "invoice")
    ids = list_ids(delivery.subject, "payment.payment_intent", "payment.charge")
    payment = payments.find_payment(connection, [invoice_id]) or _find_checkout(connection, ids)
    if payment is None:
        raise Refused(f"the invoice {brief(invoice_id)} has not been booked here")
    payments.add_aliases(connection, payment, [invoice_id, *ids])


def _find_checkout(connection: Connection, ids: list[str]) -> Payment | None:
    """Return the Checkout that was paid by one of these payments. An invoice that they paid is the same sale."""
    payment = payments.find_payment(connection, ids)
    return payment if payment and payment.id in ids else None


def _is_for_credit(delivery: Delivery) -> bool:
    return payers.get_named_account(delivery) is not None or invoice_lines.has_listed_price(delivery)


def _book_top_up(connection: Connection, delivery: Delivery) -> Payment:
    if payers.get_named_account(delivery) is None:
        raise Refused("it is an invoice without a subscription and names no account, so it may not be for credit")
    payer = payers.resolve_payer(connection, delivery)
    purchase = invoice_lines.read_purchase(connection, delivery, payer.currency)
    payment = _record_invoice(connection, delivery, payer, purchase)
    if payment.credit:
        funding.top_up(connection, payer.account, payment.credit, payment.ref, delivery.now)
    with open_account_journal(connection, delivery.now, payer.account) as (journal, _):
        payments.settle(connection, journal, payment, _describe_settlement(payment, purchase))
    return payment


def _book_grant(connection: Connection, delivery: Delivery, subscription_id: str) -> Payment:
    subscription, payer = subscriptions.resolve_subscription(connection, delivery, subscription_id)
    if invoice_lines.get_total(delivery.subject):
        payers.require_sale_of_credit(delivery, payer, has_listed_price=invoice_lines.has_listed_price(delivery))
    purchase = invoice_lines.read_purchase(connection, delivery, payer.currency)
    if not delivery.is_chosen:
        _require_returned_sales(connection, subscription_id, purchase)
    payment = _record_invoice(connection, delivery, payer, purchase)
    subscriptions.grant_invoice(
        connection, delivery, subscription, payment, purchase, note=_describe_settlement(payment, purchase)
    )
    return payment


def _require_returned_sales(connection: Connection, subscription_id: str, purchase: Purchase) -> None:
    """Raise `Refused` until the time that an invoice returns has been booked, so that the cap sees them in order."""
    for line in purchase.lines:
        if line.is_return and line.amount and not line.is_whole_period:
            known_lines = [*purchase.lines, *payments.list_lines(connection, subscription_id, line.ends)]
            if not any(map(line.can_return, known_lines)):
                raise Refused(
                    "it returns unused time of an invoice that has not been booked here; "
                    "to book only what its own money buys, name its account"
                )


def _describe_settlement(payment: Payment, purchase: Purchase) -> str:
    if any(line.is_return for line in purchase.lines):
        return f"unused time was returned at Stripe on {payment.id}"
    return f"what the money buys with {payment.id} at Stripe"


def _record_invoice(connection: Connection, delivery: Delivery, payer: Payer, purchase: Purchase) -> Payment:
    invoice = delivery.subject
    invoice_id = require_id(invoice, "id")
    subscription_id = get_subscription_id(invoice)
    # What credit notes waived counts as paid and lost, since it did not come from the customer's balance.
    waived = max(get_integer(invoice, "pre_payment_credit_notes_amount"), 0)
    payment = Payment(
        invoice_id,
        payer.account,
        "grant" if subscription_id else "topup",
        ref=invoice_id,
        credit=purchase.credit,
        created_at=get_time(invoice, "created") or delivery.sent_at,
        total=invoice_lines.get_total(invoice),
        paid=max(require_integer(invoice, "amount_paid"), 0) + waived,
        subscription=subscription_id,
        currency=require_currency(invoice),
        is_presumed=payer.is_presumed,
    )
    payments.record_payment(connection, payment, purchase.lines)
    if waived:
        losses.record_waiver(connection, payment, waived)
    return payment
