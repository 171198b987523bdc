"""Applies Stripe's events to accounts, although the events repeat and come in any order.

An event's effect is keyed on its payment or invoice, so a repeat does nothing. An event that cannot be applied
("placed") is kept, and is tried again whenever another names the same payment, invoice, subscription or customer.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import Connection, false, func, or_, select

from ledger.accounts import queries as account_queries
from ledger.columns import shorten_for_index
from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_customers, stripe_events
from ledger.stripe import payments, subscriptions
from ledger.stripe.objects import CreditRates, get_field, get_id, list_ids, to_major_units
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.common.results import Payable, Result, Timestamp
from pricing.errors import BadValue, NotFound, Refused, brief

_ADVISORY_LOCK = 0x73747270  # The letters "strp".
_UNIX_TIME_LIMIT = 2**35  # About the year 3058.

_CHECKOUT_EVENTS = ("checkout.session.completed", "checkout.session.async_payment_succeeded")
_PAID_INVOICE_EVENTS = ("invoice.paid", "invoice.payment_succeeded")
_SUBSCRIPTION_EVENTS = (
    "customer.subscription.created",
    "customer.subscription.updated",
    "customer.subscription.deleted",
)
_ACCOUNT_NAME_PATHS = (
    "client_reference_id",
    "metadata.account",
    "subscription_details.metadata.account",
    "parent.subscription_details.metadata.account",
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
    connection: Connection, event: Json, credits: CreditRates, now: datetime, account: str | None = None
) -> EventOutcome:
    """Place, ignore or keep an event, and then retry the kept events that may have been waiting for it.

    `account` overrules the account that the event names.
    """
    if connection.dialect.name == "postgresql":
        # Two events of one payment could otherwise each miss the other, and one would stay kept.
        connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    outcome = _place_or_keep(connection, event, credits, now, account)
    if outcome.result == "placed":
        _retry_related_events(connection, event, credits, now)
    return outcome


def _retry_related_events(connection: Connection, placed_event: Json, credits: CreditRates, now: datetime) -> None:
    """Retry the kept events that are related to a placed one, and in turn those related to any that now succeeds."""
    newly_placed = [placed_event]
    while newly_placed:
        for event in _list_related_events(connection, newly_placed.pop()):
            if _place_or_keep(connection, event, credits, now).result == "placed":
                newly_placed.append(event)


def _list_related_events(connection: Connection, event: Json) -> list[Json]:
    """Return the kept events that mention this event's object, payment or customer, oldest first."""
    ids = list_ids(get_field(event, "data.object"), "id", "payment_intent", "customer", "payment.payment_intent")
    mentions = [stripe_events.c.body.contains(exact_json.dumps(stripe_id), autoescape=True) for stripe_id in ids]
    bodies = connection.scalars(select(stripe_events.c.body).where(or_(false(), *mentions))).all()
    return sorted(map(exact_json.loads, bodies), key=_get_sent_time)


def _place_or_keep(
    connection: Connection, event: Json, credits: CreditRates, now: datetime, account: str | None = None
) -> EventOutcome:
    event_id = shorten_for_index(str(event["id"]))
    try:
        with connection.begin_nested():
            is_handled = _apply_event(connection, event, credits, now, account)
    except (BadValue, NotFound, Refused) as error:
        _keep_event(connection, event_id, event, str(error), now)
        return EventOutcome(id=event_id, result="kept", problem=str(error))
    dismiss_events(connection, [event_id])
    return EventOutcome(id=event_id, result="placed" if is_handled else "ignored", problem=None)


def _keep_event(connection: Connection, event_id: str, event: Json, problem: str, now: datetime) -> None:
    """Store an event for a later try. One that is kept already gets the new problem, and keeps its time."""
    row = {"id": event_id, "type": event["type"], "received_at": now, "problem": "", "body": exact_json.dumps(event)}
    insert_missing_rows(connection, stripe_events, [row])
    connection.execute(stripe_events.update().where(stripe_events.c.id == event_id).values(problem=problem))


def _get_sent_time(event: Json) -> datetime:
    """Return when Stripe created an event. One without a plausible time counts as older than all others."""
    created = event.get("created")
    if isinstance(created, int) and 0 < created < _UNIX_TIME_LIMIT:
        return datetime.fromtimestamp(created, UTC)
    return timestamps.EPOCH


def _apply_event(
    connection: Connection, event: Json, credits: CreditRates, now: datetime, chosen_account: str | None
) -> bool:
    """Book an event's effect. Return False if it is of a type that has none."""
    event_type = event["type"]
    subject = event["data"]["object"]
    sent_at = _get_sent_time(event)

    if event_type in _CHECKOUT_EVENTS:
        # Even a Checkout that tops nothing up links its customer to the account.
        account = _resolve_account(connection, subject, now, chosen_account)
        if subject.get("mode", "payment") == "payment" and subject.get("payment_status") == "paid":
            payments.book_checkout(connection, subject, account, credits, now)
    elif event_type in _PAID_INVOICE_EVENTS and subscriptions.get_subscription_id(subject):
        subscription_id = subscriptions.get_subscription_id(subject)
        account = _resolve_account(connection, subject, now, chosen_account, subscription_id=subscription_id)
        subscriptions.book_invoice(connection, subject, account, credits, sent_at=sent_at, now=now)
    elif event_type in _SUBSCRIPTION_EVENTS:
        account = _resolve_account(connection, subject, now, chosen_account, subscription_id=get_id(subject, "id"))
        if event_type == "customer.subscription.deleted":
            subject = subject | {"status": "canceled"}
        subscriptions.update_subscription(connection, subject, account, credits, sent_at=sent_at, now=now)
    elif event_type == "invoice_payment.paid":
        payments.link_intent(connection, subject)
    elif event_type == "charge.refunded":
        payments.book_refund(connection, subject, now)
    elif event_type.startswith("charge.dispute."):
        payments.book_dispute(connection, subject, now)
    elif event_type == "refund.failed":
        raise Refused("a refund has failed; if its credit was taken back, adjust the account")
    else:
        return False
    return True


def _resolve_account(
    connection: Connection,
    subject: Json,
    now: datetime,
    chosen_account: str | None,
    *,
    subscription_id: str | None = None,
) -> str:
    """Return the account that an event belongs to, and link the event's customer to it if that has no link yet."""
    customer = get_id(subject, "customer")
    linked_account = connection.scalar(select(stripe_customers.c.account).where(stripe_customers.c.id == customer))
    account = (
        chosen_account
        or get_field(subject, *_ACCOUNT_NAME_PATHS)
        or subscriptions.find_account(connection, subscription_id)
        or linked_account
    )
    if not isinstance(account, str):
        problem = "it names no account"
        if customer:
            problem += f", and the customer {brief(customer)} is linked to none"
        raise Refused(problem)

    account_queries.get_account(connection, account, now)  # This raises NotFound for an unknown account.
    if customer:
        link = {"id": shorten_for_index(customer), "account": account, "linked_at": now}
        insert_missing_rows(connection, stripe_customers, [link])
    return account


def find_customer(connection: Connection, account: str) -> str | None:
    """Return the id of the Stripe customer that was last linked to an account."""
    query = select(stripe_customers.c.id).where(stripe_customers.c.account == account)
    customer: str | None = connection.scalar(query.order_by(stripe_customers.c.linked_at.desc()).limit(1))
    return customer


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
