"""Stores Stripe's payments, and posts the difference between what their lots give and what their money buys.

`settle` is the only place where a payment's credit changes after it has been added.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from decimal import Decimal

from sqlalchemy import ColumnElement, Connection, func, select

from ledger.accounts import credit_history
from ledger.accounts.journal import Journal
from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_aliases, stripe_lines, stripe_losses, stripe_payments
from ledger.stripe import entitlements
from ledger.stripe.model import Line, Payment
from pricing.errors import Refused, brief
from pricing.money import ZERO

# The stages of a row of `stripe_losses` in which the money is gone.
_LOSING_STAGES = ("open", "lost")
_OLDEST_FIRST = (stripe_payments.c.created_at, stripe_payments.c.position, stripe_payments.c.id)


def find_payment(connection: Connection, ids: Sequence[str]) -> Payment | None:
    """Return the booked payment that has the first known one of these ids, as its own or as an alias."""
    for stripe_id in ids:
        payment_id = connection.scalar(select(stripe_aliases.c.payment).where(stripe_aliases.c.id == stripe_id))
        if found := list_payments(connection, stripe_payments.c.id == (payment_id or stripe_id)):
            return found[0]
    return None


def list_payments(connection: Connection, condition: ColumnElement[bool]) -> list[Payment]:
    """Return the payments that meet a condition, oldest first."""
    query = select(stripe_payments).where(condition).order_by(*_OLDEST_FIRST)
    return [Payment(**row._mapping) for row in connection.execute(query)]


def list_lines(connection: Connection, subscription_id: str | None, ends: int) -> list[Line]:
    """Return the booked lines of a subscription's period, which is known by the Unix time at which it ends."""
    invoice_ids = select(stripe_payments.c.id).where(stripe_payments.c.subscription == subscription_id)
    query = select(stripe_lines).where(stripe_lines.c.payment.in_(invoice_ids), stripe_lines.c.ends == ends)
    return [Line(**row._mapping) for row in connection.execute(query)]


def record_payment(connection: Connection, payment: Payment, lines: Sequence[Line] = ()) -> None:
    last = select(func.max(stripe_payments.c.position)).where(stripe_payments.c.account == payment.account)
    payment.position = (connection.scalar(last) or 0) + 1
    connection.execute(stripe_payments.insert(), asdict(payment))
    for line in lines:
        connection.execute(stripe_lines.insert(), asdict(line))


def save_payment(connection: Connection, payment: Payment) -> None:
    connection.execute(stripe_payments.update().where(stripe_payments.c.id == payment.id).values(asdict(payment)))


def add_aliases(connection: Connection, payment: Payment, ids: Iterable[str]) -> None:
    """Record the other ids of a payment. Raise `Refused` if one of them belongs to another payment."""
    for alias in ids:
        known = find_payment(connection, [alias])
        if known is None:
            insert_missing_rows(connection, stripe_aliases, [{"id": alias, "payment": payment.id}])
        elif known.id != payment.id:
            both = f"{brief(known.id)} and {brief(payment.id)}"
            raise Refused(f"{both} are both booked, but share a payment; reverse one if they are the same sale")


def derive_reversals(connection: Connection, payment: Payment) -> list[tuple[Payment, Decimal]]:
    """Return a payment and those that share a balance with it, each with the credit that its money does not buy."""
    if payment.currency is None:
        is_related = stripe_payments.c.id == payment.id
    else:
        is_related = (stripe_payments.c.account == payment.account) & (stripe_payments.c.currency == payment.currency)
    related_ids = select(stripe_payments.c.id).where(is_related)

    lines = defaultdict(list)
    line_query = select(stripe_lines).where(stripe_lines.c.payment.in_(related_ids)).order_by(stripe_lines.c.position)
    for row in connection.execute(line_query):
        lines[row.payment].append(Line(**row._mapping))
    lost: defaultdict[str, int] = defaultdict(int)
    loss_query = select(stripe_losses).where(stripe_losses.c.payment.in_(related_ids))
    for row in connection.execute(loss_query.where(stripe_losses.c.stage.in_(_LOSING_STAGES))):
        lost[row.payment] += row.amount

    related = list_payments(connection, is_related)
    reversals = entitlements.derive_reversals(related, lines, lost)
    return [(related_payment, reversals[related_payment.id]) for related_payment in related]


def settle(connection: Connection, journal: Journal, payment: Payment, note: str, *, except_id: str = "") -> None:
    """Bring a stored payment, and those that share a balance with it, to the credit that their money buys."""
    changes = [
        (related, reversal)
        for related, reversal in derive_reversals(connection, payment)
        if reversal != related.reversed and related.id != except_id
    ]
    # Giving back comes first, so that no debt appears in between.
    for related, reversal in sorted(changes, key=lambda change: change[1] - change[0].reversed):
        set_reversal(connection, journal, related, reversal, note)


def set_reversal(
    connection: Connection,
    journal: Journal,
    payment: Payment,
    reversal: Decimal,
    note: str,
    *,
    regained: Decimal = ZERO,
) -> None:
    """Take credit back or give it back, so that `reversal` of the payment's lot is taken back.

    What a person has reversed stays reversed, except for `regained`.
    """
    lot = credit_history.find_lot(connection, payment.account, payment.kind, payment.ref)
    if lot is not None:
        if lot.taken_back > max(payment.reversed, payment.reversed_by_hand):
            payment.reversed_by_hand = lot.taken_back
        payment.reversed_by_hand = max(payment.reversed_by_hand - regained, ZERO)
        difference = max(reversal, payment.reversed_by_hand) - lot.taken_back
        account = journal.accounts[payment.account]
        if difference > 0:
            journal.take_back(account, lot.number, difference, note=note)
        elif difference < 0:
            journal.give_back(account, lot.number, -difference, note=note)
    payment.reversed = reversal
    save_payment(connection, payment)
