"""Books paid Checkouts as top-ups, and takes a payment's credit back when it is refunded or disputed."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, select

from ledger.accounts import credit_history, funding
from ledger.accounts import queries as account_queries
from ledger.accounts.journal import open_account_journal
from ledger.schema import stripe_payments
from ledger.stripe.objects import CreditRates, get_field, get_id, list_ids, require_integer
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO

# The statuses of a dispute in which the money stays with us, and those that are a verdict.
_NO_MONEY_TAKEN = ("won", "prevented", "warning_closed", "warning_needs_response", "warning_under_review")
_VERDICTS = ("won", "lost", "prevented")


@dataclass(slots=True)
class _Payment:
    """A row of `stripe_payments`. `paid`, `refunded` and `disputed` are money, in Stripe's minor units."""

    id: str
    """The payment intent of a Checkout, or the invoice of a subscription."""
    intent: str | None
    account: str
    credit: Decimal
    """The credit that the payment bought."""
    reversed: Decimal
    """The part of that credit which refunds and disputes have taken back."""
    paid: int
    refunded: int
    disputed: int
    dispute_closed: bool

    @property
    def is_invoice(self) -> bool:
        return self.id != self.intent

    @property
    def forfeited_credit(self) -> Decimal:
        """The same share of the credit as has been taken back of the money."""
        if not self.paid:
            return ZERO
        taken_back = min(self.refunded + self.disputed, self.paid)
        return money.rounded(self.credit * taken_back / self.paid)


def is_booked(connection: Connection, payment_id: str) -> bool:
    return connection.scalar(select(stripe_payments.c.id).where(stripe_payments.c.id == payment_id)) is not None


def record_payment(
    connection: Connection, payment_id: str, *, intent: str | None, account: str, credit: Decimal, paid: int
) -> None:
    """Store a payment, so that a repeated event books nothing and a refund can find what it bought."""
    row = {
        "id": payment_id,
        "intent": intent,
        "account": account,
        "credit": credit,
        "paid": paid,
        "reversed": ZERO,
        "refunded": 0,
        "disputed": 0,
        "dispute_closed": False,
    }
    connection.execute(stripe_payments.insert(), row)


def book_checkout(connection: Connection, session: Json, account: str, credits: CreditRates, now: datetime) -> None:
    """Top an account up for a paid Checkout session, once. Tax and shipping buy no credit."""
    payment_id = get_id(session, "payment_intent", "id") or ""
    if is_booked(connection, payment_id):
        return
    paid = require_integer(session, "amount_total")
    account_currency = account_queries.get_account(connection, account, now).currency
    tax = get_field(session, "total_details.amount_tax") or 0
    shipping = get_field(session, "total_details.amount_shipping") or 0
    # An event has no line items, so whoever creates the Checkout names its price in the metadata.
    credit = credits.convert_item({"price": get_field(session, "metadata.price")})
    if not credit:
        credit = credits.convert_money(
            paid - (tax + shipping), paid_currency=session.get("currency"), account_currency=account_currency
        )
    if credit:
        funding.top_up(connection, account, credit, payment_id, now)
    record_payment(connection, payment_id, intent=payment_id, account=account, credit=credit, paid=paid)


def link_intent(connection: Connection, invoice_payment: Json) -> None:
    """Record which payment intent paid an invoice.

    Since Stripe's API version of March 2025, this link is the only way to tell which invoice a refund belongs to.
    """
    invoice_id = get_id(invoice_payment, "invoice")
    intent = get_id(invoice_payment, "payment.payment_intent")
    if is_booked(connection, intent or ""):
        return
    update = stripe_payments.update().where(stripe_payments.c.id == invoice_id).values(intent=intent)
    if not connection.execute(update).rowcount:
        raise Refused(f"the invoice {brief(invoice_id)} has not been booked here")


def book_refund(connection: Connection, charge: Json, now: datetime) -> None:
    """Take back the refunded share of a payment's credit."""
    payment = _get_payment(connection, charge)
    # A charge states the total of its refunds, so the highest figure is the latest, in whatever order the events come.
    payment.refunded = max(payment.refunded, require_integer(charge, "amount_refunded"))
    _reverse_forfeited_credit(connection, payment, "refunded", now)
    _update_payment(connection, payment.id, refunded=payment.refunded, reversed=payment.reversed)


def book_dispute(connection: Connection, dispute: Json, now: datetime) -> None:
    """Take back the disputed share of a payment's credit, or give it back when the dispute is won."""
    payment = _get_payment(connection, dispute)
    status = str(dispute.get("status"))
    if payment.dispute_closed and status != "won":
        return  # Only a win can follow a verdict. Anything else is an earlier event that has come late.
    payment.disputed = 0 if status in _NO_MONEY_TAKEN else require_integer(dispute, "amount")
    is_verdict = status in _VERDICTS
    if not payment.disputed and not is_verdict:
        return  # An inquiry takes nothing.
    reason = "disputed" if payment.disputed else "the dispute was won"
    _reverse_forfeited_credit(connection, payment, reason, now)
    _update_payment(
        connection, payment.id, disputed=payment.disputed, dispute_closed=is_verdict, reversed=payment.reversed
    )


def _get_payment(connection: Connection, charge_or_dispute: Json) -> _Payment:
    """Return the payment that a charge or a dispute refers to. Raise `Refused` if it was never booked."""
    ids = list_ids(charge_or_dispute, "payment_intent", "invoice", "charge")
    query = select(stripe_payments).where(stripe_payments.c.id.in_(ids) | stripe_payments.c.intent.in_(ids))
    row = connection.execute(query).first()
    if row is None:
        missing_id = ids[0] if ids else charge_or_dispute.get("id")
        raise Refused(f"the payment {brief(missing_id)} has not been booked here")
    return _Payment(**row._mapping)


def _reverse_forfeited_credit(connection: Connection, payment: _Payment, reason: str, now: datetime) -> None:
    """Post the entry that brings `payment.reversed` to the forfeited credit. After a won dispute, it gives credit."""
    outstanding = payment.forfeited_credit - payment.reversed
    with open_account_journal(connection, now, payment.account) as (journal, account):
        lot = credit_history.find_lot(connection, account.name, "grant" if payment.is_invoice else "topup", payment.id)
        note = f"{reason} at Stripe"
        if lot is None:
            amount = ZERO
        elif outstanding > 0:
            amount = journal.take_back(account, lot.number, outstanding, note=note)
        else:
            amount = -journal.give_back(account, lot.number, -outstanding, note=note)
    payment.reversed += amount


def _update_payment(connection: Connection, payment_id: str, **columns: object) -> None:
    connection.execute(stripe_payments.update().where(stripe_payments.c.id == payment_id).values(columns))
