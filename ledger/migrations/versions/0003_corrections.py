"""Revisions of tasks, seals on their records, kinds of credit, limits, and names that look alike."""

import hashlib
import unicodedata
from typing import Any

import sqlalchemy as sa
from alembic import op

from ledger.columns import AnyText

revision = "0003"
down_revision = "0002"

MONEY = sa.Numeric(38, 12).with_variant(sa.Text(), "sqlite")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ADDED: dict[str, dict[str, Any]] = {
    "tasks": {"seal": sa.Text},
    "batches": {"retry": sa.Text},
    "accounts": {
        "folded": sa.Text,
        "credit_limit": MONEY,
        "lapsed_at": sa.BigInteger,
        "period_grant": MONEY,
        "next_grant": MONEY,
    },
    "keys": {"folded": sa.Text, "reset": sa.Text, "period_start": sa.BigInteger},
    "entries": {"granted": MONEY, "lapsed": MONEY},
    "holds": {"placed_at": sa.BigInteger},
}


def upgrade() -> None:
    for table, columns in ADDED.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.add_column("accounts", sa.Column("lapsed_left", MONEY, nullable=False, server_default="0"))
    op.add_column("keys", sa.Column("period_spent", MONEY, nullable=False, server_default="0"))
    op.create_table(
        "revisions",
        sa.Column("id", SERIAL, primary_key=True),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("task_seq", "at")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("cause", "reason", "state", "billing")),
        *(sa.Column(name, sa.Text) for name in ("account", "record")),
    )
    op.create_index("revisions_task", "revisions", ["task_seq", "id"])
    op.execute(
        "UPDATE accounts SET period_grant = grant_amount, lapsed_at = CASE WHEN expires THEN "
        "(SELECT max(at) FROM entries WHERE account = accounts.name AND kind = 'expiry') END"
    )
    for table in ("accounts", "keys"):
        _fold_names(table)
    _seal_and_guard()


def _short_digest(text: str) -> str:
    return hashlib.md5(text.encode("utf-8", "surrogatepass"), usedforsecurity=False).hexdigest()[:16]


def _fold_names(name: str) -> None:
    connection, table = op.get_bind(), sa.table(name, sa.column("name", AnyText), sa.column("folded"))
    rows = [
        {"which": each, "new": _short_digest("".join(unicodedata.normalize("NFKC", each).casefold().split()))}
        for each in connection.scalars(sa.select(table.c.name))
    ]
    if rows:
        update = table.update().where(table.c.name == sa.bindparam("which")).values(folded=sa.bindparam("new"))
        connection.execute(update, rows)
    op.create_index(f"{name}_folded", name, ["folded"])


def _seal_and_guard() -> None:
    guards = [("revisions", "UPDATE"), ("revisions", "DELETE"), ("tasks", "DELETE")]
    if op.get_bind().dialect.name == "sqlite":
        driver: Any = op.get_bind().connection.driver_connection
        driver.create_function("short_digest", 1, _short_digest)
        op.execute("UPDATE tasks SET seal = short_digest(record)")
        for table, verb in guards:
            refusal = f"SELECT RAISE(ABORT, '{table} is append-only')"
            op.execute(f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} BEGIN {refusal}; END")
        return
    op.execute("UPDATE tasks SET seal = left(md5(record), 16)")
    for table, verbs in (("revisions", "UPDATE OR DELETE"), ("tasks", "DELETE")):
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE {verbs} OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
