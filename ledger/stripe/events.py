"""Places Stripe's events, which repeat and come in any order.

What an event does is keyed on its payment or invoice, so a repeat does nothing. One that cannot be placed is kept, and
tried again whenever another names the same payment, invoice, subscription or customer.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from sqlalchemy import Connection, false, func, or_, select

from ledger.accounts import queries as account_queries
from ledger.columns import shorten_for_index
from ledger.database.bulk import insert_missing_rows
from ledger.schema import stripe_customers, stripe_events
from ledger.stripe import payments, subscriptions
from ledger.stripe.objects import Credits, at, id_at, places
from pricing.common import exact_json, timestamps
from pricing.common.exact_json import Json
from pricing.errors import BadValue, NotFound, Refused, brief

_LOCK = 0x73747270
_CHECKOUTS = ("checkout.session.completed", "checkout.session.async_payment_succeeded")
_INVOICES = ("invoice.paid", "invoice.payment_succeeded")
_NAMING = (
    *("client_reference_id", "metadata.account"),
    *("subscription_details.metadata.account", "parent.subscription_details.metadata.account"),
)


def receive(connection: Connection, event: Json, credits: Credits, now: datetime, account: str | None = None) -> Json:
    """Says whether it was placed, ignored or kept. `account` overrules the one that the event names."""
    if connection.dialect.name == "postgresql":  # Two events of one payment must not pass each other unseen.
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
    answer = _attempt(connection, event, credits, now, account)
    placed = [event] if answer["result"] == "placed" else []
    while placed:
        subject = at(placed.pop(), "data.object")
        ids = filter(
            None, (id_at(subject, name) for name in ("id", "payment_intent", "customer", "payment.payment_intent"))
        )
        about = [stripe_events.c.body.contains(exact_json.dumps(each), autoescape=True) for each in ids]
        waiting = connection.scalars(select(stripe_events.c.body).where(or_(false(), *about))).all()
        for other in sorted(map(exact_json.loads, waiting), key=_sent_at):
            placed += [other] * (_attempt(connection, other, credits, now)["result"] == "placed")
    return answer


def _attempt(connection: Connection, event: Json, credits: Credits, now: datetime, account: str | None = None) -> Json:
    event_id = shorten_for_index(str(event["id"]))
    try:
        with connection.begin_nested():
            result = "placed" if _place(connection, event, credits, now, account) else "ignored"
    except (BadValue, NotFound, Refused) as error:
        row = {
            "id": event_id,
            "type": event["type"],
            "received_at": now,
            "problem": "",
            "body": exact_json.dumps(event),
        }
        insert_missing_rows(connection, stripe_events, [row])
        connection.execute(stripe_events.update().where(stripe_events.c.id == event_id).values(problem=str(error)))
        return {"id": event_id, "result": "kept", "problem": str(error)}
    dismiss(connection, [event_id])
    return {"id": event_id, "result": result, "problem": None}


def _sent_at(event: Json) -> datetime:
    created = event.get("created")
    return datetime.fromtimestamp(
        created if isinstance(created, int) and 0 < created < 2**35 else 0, timestamps.EPOCH.tzinfo
    )


def _place(connection: Connection, event: Json, credits: Credits, now: datetime, account: str | None) -> bool:
    kind, subject, sent_at = event["type"], event["data"]["object"], _sent_at(event)

    def payer(subscription: str | None = None) -> str:
        return _account(connection, subject, account, subscription, now)

    if kind in _CHECKOUTS:
        name = payer()
        if subject.get("mode", "payment") == "payment" and subject.get("payment_status") == "paid":
            payments.top_up(connection, subject, name, credits, now)
    elif kind in _INVOICES and (subscription := subscriptions.of_invoice(subject)):
        subscriptions.grant(connection, subject, payer(subscription), credits, sent_at, now)
    elif kind in ("customer.subscription.created", "customer.subscription.updated", "customer.subscription.deleted"):
        given = subject | {"status": "canceled"} if kind.endswith("deleted") else subject
        subscriptions.change(connection, given, payer(id_at(subject, "id")), credits, sent_at, now)
    elif kind == "invoice_payment.paid":
        payments.link_intent(connection, subject)
    elif kind == "charge.refunded":
        payments.refund(connection, subject, now)
    elif kind.startswith("charge.dispute."):
        payments.dispute(connection, subject, now)
    elif kind == "refund.failed":
        raise Refused("a refund has failed; if its credit was taken back, adjust the account")
    else:
        return False
    return True


def _account(connection: Connection, subject: Json, chosen: str | None, subscription: str | None, now: datetime) -> str:
    customer = id_at(subject, "customer")
    linked = connection.scalar(select(stripe_customers.c.account).where(stripe_customers.c.id == customer))
    name = chosen or at(subject, *_NAMING) or subscriptions.account_of(connection, subscription) or linked
    if not isinstance(name, str):
        raise Refused(
            "it names no account" + f", and the customer {brief(customer)} is linked to none" * bool(customer)
        )
    account_queries.describe(connection, name, now)
    if customer:
        insert_missing_rows(
            connection, stripe_customers, [{"id": shorten_for_index(customer), "account": name, "linked_at": now}]
        )
    return name


def customer_of(connection: Connection, account: str) -> str | None:
    query = select(stripe_customers.c.id).where(stripe_customers.c.account == account)
    customer: str | None = connection.scalar(query.order_by(stripe_customers.c.linked_at.desc()).limit(1))
    return customer


def kept(connection: Connection, limit: int | None = None) -> list[Json]:
    found = []
    for row in connection.execute(select(stripe_events).order_by(stripe_events.c.received_at).limit(limit)):
        subject = exact_json.loads(row.body)["data"]["object"]
        units = at(subject, "amount_total", "amount_paid", "amount_refunded", "amount")
        currency = str(subject.get("currency") or "").upper() or None
        amount = Decimal(units).scaleb(-places(currency)) if isinstance(units, int) and currency else None
        found.append(
            {
                "id": row.id,
                "type": row.type,
                "receivedAt": timestamps.format_iso(row.received_at),
                "problem": row.problem,
            }
            | {"amount": None if amount is None else f"{amount:f}", "currency": currency}
            | {"customer": id_at(subject, "customer")}
        )
    return found


def count_unplaced(connection: Connection) -> int:
    return connection.scalar(select(func.count()).select_from(stripe_events)) or 0


def body(connection: Connection, event_id: str) -> Json | None:
    text = connection.scalar(select(stripe_events.c.body).where(stripe_events.c.id == event_id))
    return None if text is None else dict(exact_json.loads(text))


def dismiss(connection: Connection, ids: Sequence[str]) -> int:
    return connection.execute(stripe_events.delete().where(stripe_events.c.id.in_(ids))).rowcount
