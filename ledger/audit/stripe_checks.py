"""Checks that each payment at Stripe gives the credit that its net money buys."""

from collections.abc import Iterator
from decimal import Decimal

from sqlalchemy import Connection, func, select

from ledger.accounts import credit_history
from ledger.audit.differences import Difference, describe_mismatch
from ledger.database.bulk import stream_rows
from ledger.schema import stripe_payments
from ledger.stripe import payments
from ledger.stripe.model import Payment
from pricing.money import ZERO


def check_payments(connection: Connection) -> Iterator[Difference]:
    """Derive every payment's credit again from its lines, refunds and disputes, and compare that with its lot."""
    # Invoices that share a balance are derived together, so one of them stands for all.
    first_invoices = select(func.min(stripe_payments.c.id)).group_by(
        stripe_payments.c.account, stripe_payments.c.currency
    )
    query = select(stripe_payments).where(
        stripe_payments.c.currency.is_(None) | stripe_payments.c.id.in_(first_invoices)
    )
    for row in stream_rows(connection, query):
        for payment, reversal in payments.derive_reversals(connection, Payment(**row._mapping)):
            if problem := _find_problem(connection, payment, reversal):
                yield Difference(f"Stripe payment {payment.id}", problem)


def _find_problem(connection: Connection, payment: Payment, reversal: Decimal) -> str | None:
    lot = credit_history.find_lot(connection, payment.account, payment.kind, payment.ref)
    added = lot.amount if lot else ZERO
    if added != payment.credit:
        return describe_mismatch("its credit", payment.credit, "its lot was given", added)
    bought = payment.credit - reversal
    given = added - (lot.taken_back if lot else ZERO)
    # A person may have taken back more, but nobody may have taken back less.
    if given > bought or payment.reversed > reversal:
        stored = given if given > bought else payment.credit - payment.reversed
        return describe_mismatch("its credit", stored, "its money buys", bought)
    return None
