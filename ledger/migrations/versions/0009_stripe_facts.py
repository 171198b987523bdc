"""What is known of each of Stripe's payments: its other ids, its invoice lines, its refunds and its disputes.

Earlier formats did not record which period an invoice paid for. That is worked out from the order of the grants, so
that a later proration finds the invoice whose time it returns.
"""

import json
from collections import defaultdict
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

Row = dict[str, Any]

MONEY = sa.Numeric(38, 12).with_variant(sa.Text(), "sqlite")
MICROSECONDS = 10**6


def upgrade() -> None:
    old_payments = _query(
        "SELECT p.*, e.id AS entry, e.kind, e.posted_at, e.note FROM stripe_payments p "
        "LEFT JOIN entries e ON e.kind IN ('topup', 'grant') AND e.ref = p.id AND e.account = p.account"
    )
    old_subscriptions = _query("SELECT * FROM stripe_subscriptions ORDER BY as_of DESC")
    payments = {old.id: _convert_payment(old) for old in old_payments}
    aliases = {old.intent: old.id for old in old_payments if old.intent and old.intent not in payments}
    rows = {
        "stripe_lines": _find_lines(old_payments, old_subscriptions, payments),
        "stripe_payments": list(payments.values()),
        "stripe_aliases": [{"id": alias, "payment": payment} for alias, payment in aliases.items()],
        "stripe_losses": [loss for old in old_payments for loss in _list_losses(old)],
        "stripe_subscriptions": [_convert_subscription(old) for old in old_subscriptions],
    }
    op.drop_table("stripe_payments")
    op.drop_table("stripe_subscriptions")
    for table in _create_tables():
        op.bulk_insert(table, rows.get(table.name, []))
    _record_mode(has_payments=bool(payments))


def _create_tables() -> list[sa.Table]:
    tables = [
        op.create_table(
            "stripe_payments",
            *_columns(sa.Text, "id", primary_key=True),
            *_columns(sa.Text, "account", "kind", "ref", nullable=False),
            *_columns(sa.Boolean, "is_presumed", nullable=False),
            *_columns(MONEY, "credit", "reversed", "reversed_by_hand", nullable=False),
            *_columns(sa.Text, "subscription", "currency"),
            *_columns(sa.BigInteger, "created_at", "position", "total", "paid", nullable=False),
        ),
        op.create_table(
            "stripe_lines",
            *_columns(sa.Text, "payment", primary_key=True),
            *_columns(sa.Integer, "position", primary_key=True),
            *_columns(sa.Boolean, "is_return", "is_whole_period", nullable=False),
            *_columns(sa.Text, "price"),
            *_columns(sa.BigInteger, "starts", "ends", "amount", nullable=False),
            *_columns(sa.BigInteger, "net_amount"),
            *_columns(MONEY, "credit", nullable=False),
        ),
        op.create_table(
            "stripe_aliases", *_columns(sa.Text, "id", primary_key=True), *_columns(sa.Text, "payment", nullable=False)
        ),
        op.create_table(
            "stripe_losses",
            *_columns(sa.Text, "payment", "id", primary_key=True),
            *_columns(sa.BigInteger, "amount", "as_of", nullable=False),
            *_columns(sa.Text, "stage", nullable=False),
        ),
        op.create_table(
            "stripe_prices",
            *_columns(sa.Text, "id", "currency", primary_key=True),
            *_columns(sa.BigInteger, "amount", nullable=False),
        ),
        op.create_table(
            "stripe_subscriptions",
            *_columns(sa.Text, "id", primary_key=True),
            *_columns(sa.Text, "account", nullable=False),
            *_columns(MONEY, "plan", nullable=False),
            *_columns(sa.BigInteger, "as_of", nullable=False),
            *_columns(sa.Boolean, "ended", nullable=False),
            *_columns(sa.BigInteger, "named_at", "paid_until"),
        ),
    ]
    op.create_index("stripe_payments_account", "stripe_payments", ["account", "currency"])
    op.create_index("stripe_payments_subscription", "stripe_payments", ["subscription"])
    op.create_index("stripe_subscriptions_account", "stripe_subscriptions", ["account"])
    return tables


def _columns(column_type: Any, *names: str, **options: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, column_type, **options) for name in names]


def _query(statement: str, **parameters: object) -> list[Any]:
    return list(op.get_bind().execute(sa.text(statement), parameters))


def _convert_payment(old: Any) -> Row:
    return {
        "id": old.id,
        "account": old.account,
        "is_presumed": False,
        "kind": old.kind or ("topup" if old.id == old.intent else "grant"),
        "ref": old.id,
        "credit": old.credit,
        "reversed": old.reversed,
        "reversed_by_hand": "0",
        "subscription": None,
        "currency": None,
        "created_at": old.posted_at or 0,
        "position": old.entry or 0,
        "total": old.paid,
        "paid": old.paid,
    }


def _convert_subscription(old: Any) -> Row:
    period_ends = [int(end) * MICROSECONDS for end in json.loads(old.periods)]
    return {
        "id": old.id,
        "account": old.account,
        "plan": old.plan,
        "as_of": old.as_of,
        "ended": bool(old.ended),
        # A subscription that has been granting credit goes on doing so, even if it never named its account.
        "named_at": 0 if period_ends else None,
        "paid_until": max(period_ends, default=None),
    }


def _list_losses(old: Any) -> list[Row]:
    losses = []
    if old.refunded:
        losses.append({"id": old.intent or old.id, "amount": old.refunded, "stage": "lost", "as_of": 0})
    if old.disputed:
        stage = "lost" if old.dispute_closed else "open"
        losses.append({"id": "dispute", "amount": old.disputed, "stage": stage, "as_of": 0})
    elif old.dispute_closed:
        losses.append({"id": "dispute", "amount": 0, "stage": "won", "as_of": _find_time_of_win(old)})
    return [loss | {"payment": old.id} for loss in losses]


def _find_time_of_win(old: Any) -> int:
    """Return when a won dispute gave credit back, or zero if it gave none."""
    wins = _query(
        "SELECT ref, posted_at FROM entries WHERE kind = 'reversal' AND ref IS NOT NULL AND account = :account "
        "AND note = 'the dispute was won at Stripe'",
        account=old.account,
    )
    return max((win.posted_at for win in wins if win.ref.rpartition("#")[0] == old.id), default=0)


def _find_lines(old_payments: list[Any], old_subscriptions: list[Any], payments: dict[str, Row]) -> list[Row]:
    """Give each granted invoice one line for its period, and set its subscription in `payments`."""
    grants = defaultdict(list)
    for old in sorted((old for old in old_payments if old.kind == "grant"), key=lambda old: -old.entry):
        grants[old.account].append(old)
    live_counts: dict[str, int] = defaultdict(int)
    for subscription in old_subscriptions:
        live_counts[subscription.account] += not subscription.ended and subscription.periods != "{}"

    lines = []
    for subscription in old_subscriptions:
        # The periods were written in the order in which they were first paid for.
        for end, earned in reversed(json.loads(subscription.periods).items()):
            unclaimed = grants[subscription.account]
            for old in _choose_grants(unclaimed, Decimal(earned), is_mixed=live_counts[subscription.account] > 1):
                unclaimed.remove(old)
                payments[old.id] |= {
                    "subscription": subscription.id,
                    "created_at": min(old.posted_at, subscription.as_of),
                }
                line = {"payment": old.id, "position": 0, "is_return": False, "is_whole_period": False, "price": None}
                lines.append(line | {"starts": 0, "ends": int(end), "amount": max(old.paid, 0), "credit": old.credit})
    return lines


def _choose_grants(newest_first: list[Any], earned: Decimal, *, is_mixed: bool) -> list[Any]:
    """Return the grants that make up what a period has earned. `is_mixed` says that some are of other subscriptions."""
    if is_mixed:
        return [old for old in newest_first if Decimal(old.credit) == earned][:1]
    chosen = []
    for old in newest_first:
        if earned <= 0:
            break
        chosen.append(old)
        earned -= Decimal(old.credit)
        if "cut by the cap" in (old.note or ""):
            break
    return chosen


def _record_mode(*, has_payments: bool) -> None:
    """Note whether the store has had live events. Only the events that are kept can tell."""
    if any(json.loads(row.body).get("livemode") is True for row in _query("SELECT body FROM stripe_events")):
        op.execute("INSERT INTO remembered (name, value) VALUES ('stripe_mode', 'live')")
    elif has_payments:
        op.execute("INSERT INTO remembered (name, value) VALUES ('stripe_mode', 'unknown')")
