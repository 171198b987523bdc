"""Paid Checkouts, and the refunds and disputes that take a payment's credit back."""

import secrets
from datetime import datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection, Row, select

from ledger.accounts import funding
from ledger.accounts import queries as account_queries
from ledger.accounts.journal import open_account_journal
from ledger.schema import stripe_payments
from ledger.stripe.objects import Credits, at, id_at, whole
from pricing import money
from pricing.common.exact_json import Json
from pricing.errors import Refused, brief
from pricing.money import ZERO

_NO_MONEY_TAKEN = ("won", "prevented", "warning_closed", "warning_needs_response", "warning_under_review")
_CLOSED = ("won", "lost", "prevented")


def is_known(connection: Connection, payment: str) -> bool:
    return connection.scalar(select(stripe_payments.c.id).where(stripe_payments.c.id == payment)) is not None


def keep(connection: Connection, payment: str, intent: str | None, account: str, credit: Decimal, paid: int) -> None:
    row = {"id": payment, "intent": intent, "account": account, "credit": credit, "paid": paid}
    connection.execute(
        stripe_payments.insert(), row | {"reversed": ZERO, "refunded": 0, "disputed": 0, "dispute_closed": False}
    )


def top_up(connection: Connection, session: Json, account: str, credits: Credits, now: datetime) -> None:
    """Tax and shipping buy no credit."""
    payment = id_at(session, "payment_intent", "id") or ""
    if is_known(connection, payment):
        return
    paid, kept_in = whole(session, "amount_total"), account_queries.describe(connection, account, now)["currency"]
    extras = sum(at(session, f"total_details.amount_{name}") or 0 for name in ("tax", "shipping"))
    # An event has no line items, so whoever makes the Checkout names its price in the metadata.
    listed = credits.of_price({"price": at(session, "metadata.price")})
    if credit := listed or credits.of_money(paid - extras, session.get("currency"), kept_in):
        funding.top_up(connection, account, credit, payment, now)
    keep(connection, payment, payment, account, credit, paid)


def link_intent(connection: Connection, invoice_payment: Json) -> None:
    """Since March 2025, only this tells which invoice a refund is of."""
    invoice, intent = id_at(invoice_payment, "invoice"), id_at(invoice_payment, "payment.payment_intent")
    if (
        not is_known(connection, intent or "")
        and not connection.execute(
            stripe_payments.update().where(stripe_payments.c.id == invoice).values(intent=intent)
        ).rowcount
    ):
        raise Refused(f"the invoice {brief(invoice)} has not been booked here")


def refund(connection: Connection, charge: Json, now: datetime) -> None:
    """A charge says what has been refunded of it in all, so the highest figure is the latest."""
    known = _payment_of(connection, charge)
    _take_back(connection, known, {"refunded": max(known.refunded, whole(charge, "amount_refunded"))}, "refunded", now)


def dispute(connection: Connection, disputed: Json, now: datetime) -> None:
    known, status = _payment_of(connection, disputed), str(disputed.get("status"))
    # Only a win can follow a verdict.
    if not known.dispute_closed or status == "won":
        amount = 0 if status in _NO_MONEY_TAKEN else whole(disputed, "amount")
        changes = {"disputed": amount, "dispute_closed": status in _CLOSED}
        if amount or status in _CLOSED:
            _take_back(connection, known, changes, "disputed" if amount else "the dispute was won", now)


def _payment_of(connection: Connection, value: Json) -> Row[*tuple[Any, ...]]:
    ids = list(filter(None, (id_at(value, name) for name in ("payment_intent", "invoice", "charge"))))
    query = select(stripe_payments).where(stripe_payments.c.id.in_(ids) | stripe_payments.c.intent.in_(ids))
    if (known := connection.execute(query).first()) is None:
        raise Refused(f"the payment {brief(ids[0] if ids else value.get('id'))} has not been booked here")
    return known


def _take_back(connection: Connection, known: Row[*tuple[Any, ...]], changes: Json, why: str, now: datetime) -> None:
    """As much of the credit as has been taken back of the money."""
    taken = min(sum(changes.get(name, getattr(known, name)) for name in ("refunded", "disputed")), known.paid)
    wanted = money.rounded(known.credit * taken / known.paid) if known.paid else ZERO
    with open_account_journal(connection, now, known.account) as (journal, account):
        # A person may have taken it back already.
        if amount := min(wanted - known.reversed, known.credit - funding.sum_reversals(connection, known.id)):
            if known.id != known.intent and amount > 0:
                account.granted_left = max(account.granted_left - amount, ZERO)
            ref = f"{known.id}#{secrets.token_hex(4)}"
            journal.post(known.account, "reversal", -amount, ref=ref, note=f"{why} at Stripe")
    update = stripe_payments.update().where(stripe_payments.c.id == known.id)
    connection.execute(update.values(changes | {"reversed": known.reversed + amount}))
