"""Invoices that can be paid, Stripe's payments, keys with roles, and more figures in the usage log."""

import json
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

MONEY = sa.Numeric(38, 12).with_variant(sa.Text(), "sqlite")
COUNTS = ("output_tokens", "cached_tokens", "images", "made_ms")
ADDED: dict[str, dict[str, Any]] = {
    "tasks": {"client": sa.Text},
    "revisions": {"made_by": sa.Text},
    "accounts": {"details": sa.Text, "paid_plan": MONEY, "paid_until": sa.BigInteger},
    "entries": {"made_by": sa.Text}
    | dict.fromkeys((*COUNTS, "latency_ms", "first_token_ms", "streamed"), sa.BigInteger),
    "invoices": {
        **dict.fromkeys(("number", "due_at"), sa.BigInteger),
        **dict.fromkeys(("credit_applied", "amount_due"), MONEY),
        **dict.fromkeys(("issuer", "customer"), sa.Text),
    },
    "credentials": {"name": sa.Text},
}
# The first column is the key, and only `intent` may be null.
MADE: dict[str, dict[str, Any]] = {
    "remembered": {"name": sa.Text, "value": sa.Text},
    "stripe_customers": {"id": sa.Text, "account": sa.Text, "linked_at": sa.BigInteger},
    "stripe_payments": {
        **dict.fromkeys(("id", "intent", "account"), sa.Text),
        **dict.fromkeys(("credit", "reversed"), MONEY),
        **dict.fromkeys(("paid", "refunded", "disputed"), sa.BigInteger),
        "dispute_closed": sa.Boolean,
    },
    "stripe_subscriptions": {
        **dict.fromkeys(("id", "account"), sa.Text),
        "plan": MONEY,
        "as_of": sa.BigInteger,
        "ended": sa.Boolean,
        "periods": sa.Text,
    },
    "stripe_events": {
        "id": sa.Text,
        "type": sa.Text,
        "received_at": sa.BigInteger,
        "problem": sa.Text,
        "body": sa.Text,
    },
}
OUTPUT_TOKENS = ("completion", "internal_reasoning", "audio_output", "image_output")


def upgrade() -> None:
    for table, columns in ADDED.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    for table, columns in MADE.items():
        op.create_table(
            table,
            *(
                sa.Column(name, kind, primary_key=not place, nullable=name == "intent")
                for place, (name, kind) in enumerate(columns.items())
            ),
        )
    for table, column in (("invoices", "number"), ("credentials", "name")):
        op.create_index(f"{table}_{column}", table, [column], unique=True)
    for table, column in (("customers", "account"), ("payments", "intent"), ("subscriptions", "account")):
        op.create_index(f"stripe_{table}_{column}", f"stripe_{table}", [column])
    _count_what_was_measured()


def _count_what_was_measured() -> None:
    """The journal's guard is lifted for this alone. No amount is touched."""
    connection = op.get_bind()
    if sqlite := connection.dialect.name == "sqlite":
        guards = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'entries'"
        triggers = connection.exec_driver_sql(guards).all()
        for name, _ in triggers:
            op.execute(f'DROP TRIGGER "{name}"')
    else:
        op.execute("ALTER TABLE entries DISABLE TRIGGER USER")
    page = sa.text(
        "SELECT entries.id, billing FROM entries JOIN tasks ON seq = task_seq "
        "WHERE kind = 'charge' AND entries.id > :after ORDER BY entries.id LIMIT 2000"
    )
    update = sa.text(f"UPDATE entries SET {', '.join(f'{name} = :{name}' for name in COUNTS)} WHERE id = :id")
    after = 0
    while rows := connection.execute(page, {"after": after}).all():
        after = rows[-1].id
        counted = [(row.id, _counts(json.loads(row.billing)["measurements"])) for row in rows]
        if changes := [{"id": which} | counts for which, counts in counted if any(counts.values())]:
            connection.execute(update, changes)
    if sqlite:
        for _, text in triggers:
            connection.exec_driver_sql(text)
    else:
        op.execute("ALTER TABLE entries ENABLE TRIGGER USER")


def _counts(measurements: list[dict[str, str]]) -> dict[str, int | None]:
    def of(*meters: str) -> list[Decimal]:
        return [Decimal(each["quantity"]) for each in measurements if each["meter"] in meters]

    seconds = sum(of("output_video_seconds") or of("output_audio_seconds"))
    figures = (
        sum(of(*OUTPUT_TOKENS)),
        sum(of("input_cache_read")),
        len(of("image") or of("output_megapixels")),
        seconds * 1000,
    )
    return {name: min(int(figure), 10**12) or None for name, figure in zip(COUNTS, figures, strict=True)}
