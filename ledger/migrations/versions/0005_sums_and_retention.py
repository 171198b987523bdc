"""Running sums for reports and holds, batches that take turns by account, and the removal of content."""

import json
from collections import defaultdict
from decimal import Decimal, localcontext
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

EXACT = sa.Numeric().with_variant(sa.Text(), "sqlite")
DAY = 86_400_000_000
NAMES = ("account", "key", "rate_group", "model", "currency")
COUNTS = ("tokens", "output_tokens", "cached_tokens", "images", "made_ms", "streamed", "latency_ms", "first_token_ms")
TIMED = ("latency_ms", "first_token_ms")
LINE_FIGURES = ("quantity", "list_amount", "amount")
INDEXES = {
    "day_sums_day": ("day_sums", "zone", "day"),
    "day_sums_account": ("day_sums", "account", "day"),
    "day_sums_month": ("day_sums", "account", "month"),
    "line_sums_month": ("line_sums", "account", "month"),
    "hold_sums_account": ("hold_sums", "account"),
    "entries_task": ("entries", "task_seq"),
    "holds_account": ("holds", "account", "lapses_at"),
}


def _columns(kind: Any, *names: str, nullable: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names]


def _table(name: str, *columns: sa.Column[Any]) -> sa.Table:
    return op.create_table(name, sa.Column("id", sa.Text, primary_key=True), *columns)


def upgrade() -> None:
    sqlite = op.get_bind().dialect.name == "sqlite"
    op.add_column("tasks", sa.Column("forgotten", sa.Boolean))
    op.add_column("batches", sa.Column("account", sa.Text, nullable=False, server_default=""))
    unclaimed, of_no_task = sa.text("worker IS NULL"), sa.text("task_seq IS NULL")
    op.create_index("entries_system", "entries", ["at", "id"], sqlite_where=of_no_task, postgresql_where=of_no_task)
    op.create_index(
        "batches_turn", "batches", ["account", "due_at"], sqlite_where=unclaimed, postgresql_where=unclaimed
    )
    for name in ("entries_month", "entries_task", "holds_account"):
        op.drop_index(name)
    _table(
        "day_sums",
        *_columns(sa.Text, "zone", "kind", "month"),
        *_columns(sa.Text, *NAMES, nullable=True),
        *_columns(EXACT, "house"),
        *_columns(sa.BigInteger, "day", "count", *COUNTS, *(f"{name}_count" for name in TIMED), "at", "last_at"),
    )
    lines = _table(
        "line_sums", *_columns(sa.Text, "account", "month", "model", "item"), *_columns(EXACT, *LINE_FIGURES)
    )
    _table(
        "hold_sums",
        *_columns(sa.Text, "account"),
        *_columns(sa.Text, "key", nullable=True),
        *_columns(EXACT, "amount"),
        *_columns(sa.BigInteger, "count"),
    )
    for name, (table, *columns) in INDEXES.items():
        op.create_index(name, table, columns)
    _sum_entries_and_holds("money_sum" if sqlite else "sum")
    op.bulk_insert(lines, _line_sums(str if sqlite else Decimal))
    _let_records_of_revisions_change(sqlite)


def _sum_entries_and_holds(exact_sum: str) -> None:
    """Later sums for the same things get rows of their own, which readers add to these."""
    groups = {name: f'"{name}"' for name in ("kind", "month", *NAMES)} | {"day": f"at - (at % {DAY} + {DAY}) % {DAY}"}
    figures = {"id": "'entry ' || min(id)", "zone": "'UTC'", "house": f"{exact_sum}(house)", "count": "count(*)"}
    figures |= {name: f"coalesce(sum({name}), 0)" for name in COUNTS} | {"at": "min(at)", "last_at": "max(at)"}
    figures |= {f"{name}_count": f"count({name})" for name in TIMED}
    names, values = ", ".join(f'"{name}"' for name in groups | figures), ", ".join((groups | figures).values())
    op.execute(f"INSERT INTO day_sums ({names}) SELECT {values} FROM entries GROUP BY {', '.join(groups.values())}")
    op.execute(
        'INSERT INTO hold_sums (id, account, "key", amount, count) '
        f"""SELECT 'hold ' || min(task), account, "key", {exact_sum}(amount), count(*) FROM holds """
        'GROUP BY account, "key"'
    )


def _line_sums(stored: Any) -> list[dict[str, Any]]:
    first_billed = "SELECT billing FROM revisions WHERE task_seq = seq AND state = 'billed' ORDER BY id LIMIT 1"
    page = sa.text(
        f"SELECT entries.id, entries.account, month, entries.model, coalesce(({first_billed}), billing) AS billing "
        "FROM entries JOIN tasks ON seq = task_seq WHERE kind || '' = 'charge' AND entries.id > :after "
        "ORDER BY entries.id LIMIT 2000"
    )
    sums: dict[tuple[str, ...], list[Decimal]] = defaultdict(lambda: [Decimal(0)] * 3)
    after = 0
    with localcontext(prec=200):
        while rows := op.get_bind().execute(page, {"after": after}).all():
            after = rows[-1].id
            for _, account, month, model, billing in rows:
                for line in json.loads(billing)["ratingDetails"] if account is not None else ():
                    figures = sums[account, month, model or "", line["feeItemCode"]]
                    figures[0] += Decimal(line["quantity"])
                    figures[1] += Decimal(line["originAmount"])
                    figures[2] += Decimal(line["billAmount"]) - Decimal(line["discountAmount"])
    names = ("id", "account", "month", "model", "item", *LINE_FIGURES)
    return [
        dict(zip(names, (f"line {number}", *key, *map(stored, figures)), strict=True))
        for number, (key, figures) in enumerate(sums.items())
    ]


def _let_records_of_revisions_change(sqlite: bool) -> None:
    fixed = "UPDATE OF id, task_seq, at, cause, reason, state, account, billing, made_by"
    if sqlite:
        op.execute("DROP TRIGGER IF EXISTS revisions_no_update")
        refusal = "SELECT RAISE(ABORT, 'revisions is append-only')"
        op.execute(f"CREATE TRIGGER revisions_no_update BEFORE {fixed} ON revisions BEGIN {refusal}; END")
    else:
        op.execute("DROP TRIGGER revisions_no_change ON revisions")
        op.execute(
            f"CREATE TRIGGER revisions_no_change BEFORE {fixed} OR DELETE OR TRUNCATE ON revisions "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
