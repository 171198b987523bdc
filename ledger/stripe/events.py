"""Applies Stripe's webhook events to accounts, and copes with events that are repeated or out of order.

An event only adds to what is known of a payment. `entitlements` derives from all that is known what the money buys, and
`payments.settle` posts the difference, so a repeat does nothing. An event that cannot be applied ("placed") for sure is
kept, and is tried again whenever another names the same payment, invoice, subscription, customer or pack.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal

from sqlalchemy import Connection, false, func, or_, select

from ledger.columns import shorten_for_index
from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_events
from ledger.stripe import checkouts, invoices, losses, modes, payments, subscriptions
from ledger.stripe.delivery import Delivery, get_sent_time
from ledger.stripe.invoice_lines import get_subscription_id
from ledger.stripe.objects import CreditRates, get_field, get_id, list_ids, to_major_units
from pricing.common import exact_json
from pricing.common.exact_json import Json
from pricing.common.results import Payable, Result, Timestamp
from pricing.errors import BadValue, NotFound, Refused

_ADVISORY_LOCK = 0x73747270  # The letters "strp".

_CHECKOUT_EVENTS = ("checkout.session.completed", "checkout.session.async_payment_succeeded")
_PAID_INVOICE_EVENTS = ("invoice.paid", "invoice.payment_succeeded")
_SUBSCRIPTION_EVENTS = (
    "customer.subscription.created",
    "customer.subscription.updated",
    "customer.subscription.deleted",
)
_RELATED_ID_PATHS = (
    "id",
    "customer",
    "subscription",
    "invoice",
    "charge",
    "payment_intent",
    "payment.payment_intent",
    "payment.charge",
    "metadata.price",
)


class EventOutcome(Result):
    """What became of an event of Stripe's. Only one that is kept has a problem."""

    id: str
    result: Literal["placed", "ignored", "kept"]
    problem: str | None


class KeptEvent(Result):
    """An event of Stripe's that could not be placed."""

    id: str
    type: str
    received_at: Timestamp
    problem: str
    amount: Payable | None
    currency: str | None
    customer: str | None


def receive_event(
    connection: Connection,
    event: Json,
    credits: CreditRates,
    now: datetime,
    account: str | None = None,
    credit: Decimal | None = None,
) -> EventOutcome:
    """Place, ignore or keep an event, and then retry the kept events that may have been waiting for it.

    `account` overrules the account that the event names, and `credit` what its payment buys.
    """
    if connection.dialect.name == "postgresql":
        # Two events of one payment could otherwise each miss the other, and one would stay kept.
        connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    if credit is not None and event["type"] not in (*_CHECKOUT_EVENTS, *_PAID_INVOICE_EVENTS):
        raise BadValue("only a Checkout or an invoice buys credit")
    outcome = _place_or_keep(connection, Delivery(event, credits, now, account, credit))
    if outcome.result == "placed":
        _retry_related_events(connection, event, credits, now)
    return outcome


def _retry_related_events(connection: Connection, placed_event: Json, credits: CreditRates, now: datetime) -> None:
    """Retry the kept events that are related to a placed one, and in turn those related to any that now succeeds."""
    newly_placed = [placed_event]
    while newly_placed:
        for event in _list_related_events(connection, newly_placed.pop()):
            if _place_or_keep(connection, Delivery(event, credits, now)).result == "placed":
                newly_placed.append(event)


def _list_related_events(connection: Connection, event: Json) -> list[Json]:
    """Return the kept events that mention something that this event does, oldest first."""
    ids = list_ids(get_field(event, "data.object"), *_RELATED_ID_PATHS)
    mentions = [stripe_events.c.body.contains(exact_json.dumps(stripe_id), autoescape=True) for stripe_id in ids]
    bodies = connection.scalars(select(stripe_events.c.body).where(or_(false(), *mentions))).all()
    return sorted(map(exact_json.loads, bodies), key=get_sent_time)


def _place_or_keep(connection: Connection, delivery: Delivery) -> EventOutcome:
    event_id = shorten_for_index(str(delivery.event["id"]))
    try:
        is_handled = modes.admit_event(connection, delivery, is_new_sale=_is_new_sale(connection, delivery))
        if is_handled:
            with connection.begin_nested():
                is_handled = _apply_event(connection, delivery)
    except (BadValue, NotFound, Refused) as error:
        _keep_event(connection, event_id, delivery.event, str(error), delivery.now)
        return EventOutcome(id=event_id, result="kept", problem=str(error))
    dismiss_events(connection, [event_id])
    return EventOutcome(id=event_id, result="placed" if is_handled else "ignored", problem=None)


def _keep_event(connection: Connection, event_id: str, event: Json, problem: str, now: datetime) -> None:
    """Store an event for a later try. One that is kept already gets the new problem, and keeps its time."""
    row = {"id": event_id, "type": event["type"], "received_at": now, "problem": "", "body": exact_json.dumps(event)}
    insert_missing_rows(connection, stripe_events, [row])
    connection.execute(stripe_events.update().where(stripe_events.c.id == event_id).values(problem=problem))


def _is_new_sale(connection: Connection, delivery: Delivery) -> bool:
    """Tell whether an event may sell credit, other than by a payment or a subscription that is known."""
    if delivery.event["type"] not in (*_CHECKOUT_EVENTS, *_PAID_INVOICE_EVENTS):
        return False
    if payments.find_payment(connection, list_ids(delivery.subject, "id", "payment_intent")):
        return False
    subscription = subscriptions.find_subscription(connection, get_subscription_id(delivery.subject))
    return not (subscription and subscription.paid_until)


def _apply_event(connection: Connection, delivery: Delivery) -> bool:
    """Book an event's effect. Return False if it is of a kind that has none."""
    event_type = delivery.event["type"]
    if event_type in _CHECKOUT_EVENTS:
        checkouts.book_checkout(connection, delivery)
    elif event_type in _PAID_INVOICE_EVENTS:
        return invoices.book_invoice(connection, delivery)
    elif event_type in _SUBSCRIPTION_EVENTS:
        subscriptions.update_subscription(connection, delivery, is_deleted=event_type.endswith(".deleted"))
    elif event_type == "invoice_payment.paid":
        invoices.link_payment(connection, delivery)
    elif event_type == "charge.refunded":
        losses.book_refund(connection, delivery)
    elif event_type.startswith("charge.dispute."):
        losses.book_dispute(connection, delivery)
    elif event_type == "refund.failed":
        raise Refused("a refund has failed; if its credit was taken back, adjust the account")
    elif event_type == "credit_note.created" and _returns_money_without_refund(delivery.subject):
        raise Refused(
            "a credit note has returned money without a refund; if that had bought credit, adjust the account"
        )
    else:
        return False
    return True


def _returns_money_without_refund(credit_note: Json) -> bool:
    return bool(get_field(credit_note, "customer_balance_transaction", "out_of_band_amount"))


def list_kept_events(connection: Connection, limit: int | None = None) -> list[KeptEvent]:
    """Return the events that could not be placed, in the order of their arrival."""
    kept_events = []
    for row in connection.execute(select(stripe_events).order_by(stripe_events.c.received_at).limit(limit)):
        subject = exact_json.loads(row.body)["data"]["object"]
        minor_units = get_field(subject, "amount_total", "amount_paid", "amount_refunded", "amount")
        currency = str(subject.get("currency") or "").upper() or None
        amount = None
        if isinstance(minor_units, int) and currency:
            amount = to_major_units(minor_units, currency)
        kept_events.append(
            KeptEvent(
                id=row.id,
                type=row.type,
                received_at=row.received_at,
                problem=row.problem,
                amount=amount,
                currency=currency,
                customer=get_id(subject, "customer"),
            )
        )
    return kept_events


def count_unplaced(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(stripe_events)) or 0


def read_kept_event(connection: Connection, event_id: str) -> Json | None:
    """Return a kept event as Stripe sent it, or None if no such event is kept."""
    text = connection.scalar(select(stripe_events.c.body).where(stripe_events.c.id == event_id))
    return None if text is None else dict(exact_json.loads(text))


def dismiss_events(connection: Connection, ids: Sequence[str]) -> int:
    """Delete kept events, and return how many there were."""
    return connection.execute(stripe_events.delete().where(stripe_events.c.id.in_(ids))).rowcount
