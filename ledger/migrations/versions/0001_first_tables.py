"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

MONEY = sa.Numeric(38, 12).with_variant(sa.Text(), "sqlite")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
APPEND_ONLY = ("entries", "price_books", "price_schedule", "invoices")


def _index(name: str, table: str, columns: list[str], where: str | None = None, unique: bool = False) -> None:
    clause = None if where is None else sa.text(where)
    op.create_index(name, table, columns, unique=unique, sqlite_where=clause, postgresql_where=clause)


def upgrade() -> None:
    op.create_table(
        "tasks",
        sa.Column("seq", SERIAL, primary_key=True),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("batch", sa.Text),
        sa.Column("received_at", sa.BigInteger, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("account", sa.Text),
        sa.Column("key", sa.Text),
        sa.Column("token_digest", sa.Text),
        sa.Column("folder", sa.Text),
        sa.Column("pinned_version", sa.Text),
        sa.Column("turns_taken", MONEY, nullable=False),
        sa.Column("totalcost", MONEY),
        sa.Column("billing", sa.Text),
        sa.Column("record", sa.Text, nullable=False),
        sa.CheckConstraint("(state = 'pending') = (batch IS NOT NULL)", name="tasks_pending_in_a_batch"),
    )
    _index("tasks_account", "tasks", ["account", "seq"], "account IS NOT NULL")
    _index("tasks_batch", "tasks", ["batch"], "batch IS NOT NULL")
    _index("tasks_id", "tasks", ["id"], unique=True)
    _index("tasks_review", "tasks", ["seq"], "state = 'review'")
    _index("tasks_token", "tasks", ["token_digest"], "token_digest IS NOT NULL")
    op.create_table(
        "batches",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("due_at", sa.BigInteger, nullable=False),
        sa.Column("queued_at", sa.BigInteger),
        sa.Column("worker", sa.Text),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("losses", sa.Integer, nullable=False),
    )
    _index("batches_due", "batches", ["due_at"])
    _index("batches_worker", "batches", ["worker"], "worker IS NOT NULL")
    op.create_table(
        "workers",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("host", sa.Text, nullable=False),
        sa.Column("seen_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "rejections",
        sa.Column("job", sa.Text, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("problem", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "price_books",
        sa.Column("version", sa.Text, primary_key=True),
        sa.Column("currency", sa.Text, nullable=False),
        sa.Column("model_count", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "price_schedule",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("starts_at", sa.BigInteger, nullable=False),
        sa.Column("loaded_at", sa.BigInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
    )
    op.create_table(
        "accounts",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("prepaid", sa.Boolean, nullable=False),
        sa.Column("currency", sa.Text),
        sa.Column("balance", MONEY, nullable=False),
        sa.Column("unpaid", MONEY, nullable=False),
        sa.Column("spent", MONEY, nullable=False),
        sa.Column("suspended", sa.Boolean, nullable=False),
        sa.Column("rate_group", sa.Text),
        sa.Column("discount", MONEY, nullable=False),
        sa.Column("high_usage_models", sa.Text, nullable=False),
        sa.Column("high_usage_chosen_at", sa.BigInteger),
        sa.Column("concurrency_rule", sa.Boolean, nullable=False),
        sa.Column("alert_below", MONEY),
        sa.Column("expires", sa.Boolean, nullable=False),
        sa.Column("funded_at", sa.BigInteger),
        sa.Column("expiry_warned", sa.Boolean, nullable=False),
        sa.Column("expired_at", sa.BigInteger),
        sa.Column("grant_amount", MONEY),
        sa.Column("grant_months", sa.Integer, nullable=False),
        sa.Column("grant_anchor", sa.BigInteger),
        sa.Column("grant_count", sa.Integer, nullable=False),
        sa.Column("granted_left", MONEY, nullable=False),
        sa.Column("closed_month", sa.Text),
        sa.Column("due_at", sa.BigInteger),
    )
    _index("accounts_due", "accounts", ["due_at"], "due_at IS NOT NULL")
    op.create_table(
        "keys",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("account", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("secret_digest", sa.Text, nullable=False),
        sa.Column("rate_group", sa.Text),
        sa.Column("quota", MONEY),
        sa.Column("spent", MONEY, nullable=False),
        sa.Column("revoked", sa.Boolean, nullable=False),
    )
    _index("keys_account", "keys", ["account"])
    _index("keys_secret", "keys", ["secret_digest"], unique=True)
    op.create_table(
        "entries",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("posted_at", sa.BigInteger, nullable=False),
        sa.Column("month", sa.Text, nullable=False),
        sa.Column("account", sa.Text),
        sa.Column("currency", sa.Text),
        sa.Column("balance", MONEY, nullable=False),
        sa.Column("unpaid", MONEY, nullable=False),
        sa.Column("house", MONEY, nullable=False),
        sa.Column("task_seq", sa.BigInteger),
        sa.Column("key", sa.Text),
        sa.Column("rate_group", sa.Text),
        sa.Column("model", sa.Text),
        sa.Column("tokens", sa.BigInteger, nullable=False),
        sa.Column("ref", sa.Text),
        sa.Column("note", sa.Text),
    )
    _index("entries_account", "entries", ["account", "at", "id"], "account IS NOT NULL")
    _index("entries_at", "entries", ["at", "id"])
    _index("entries_group", "entries", ["rate_group", "at", "id"], "rate_group IS NOT NULL")
    _index("entries_key", "entries", ["key", "at", "id"], '"key" IS NOT NULL')
    _index("entries_model", "entries", ["model", "at", "id"], "model IS NOT NULL")
    _index("entries_month", "entries", ["account", "month"], "account IS NOT NULL")
    _index("entries_one_charge", "entries", ["task_seq"], "kind = 'charge'", unique=True)
    _index("entries_one_ref", "entries", ["kind", "ref"], "ref IS NOT NULL", unique=True)
    _index("entries_task", "entries", ["task_seq", "at", "id"])
    op.create_table(
        "holds",
        sa.Column("task", sa.Text, primary_key=True),
        sa.Column("account", sa.Text, nullable=False),
        sa.Column("key", sa.Text),
        sa.Column("amount", MONEY, nullable=False),
        sa.Column("lapses_at", sa.BigInteger, nullable=False),
    )
    _index("holds_account", "holds", ["account"])
    op.create_table(
        "invoices",
        sa.Column("account", sa.Text, primary_key=True),
        sa.Column("month", sa.Text, primary_key=True),
        sa.Column("closed_at", sa.BigInteger, nullable=False),
        sa.Column("total", MONEY, nullable=False),
    )
    op.create_table(
        "outbox",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("message_id", sa.Text, nullable=False),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("task_seq", sa.BigInteger),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("due_at", sa.BigInteger),
        sa.Column("delivered_at", sa.BigInteger),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("payload", sa.Text),
    )
    _index("outbox_due", "outbox", ["topic", "due_at"], "due_at IS NOT NULL")
    _index("outbox_task", "outbox", ["task_seq", "id"])
    op.create_table(
        "credentials",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("key_digest", sa.Text),
        sa.Column("lapses_at", sa.BigInteger),
    )
    _refuse_changes()


def _refuse_changes() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in APPEND_ONLY:
            for verb in ("update", "delete"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in APPEND_ONLY:
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
